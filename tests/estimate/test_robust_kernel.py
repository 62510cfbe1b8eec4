"""The default estimator, on drawn scenes and on photos that its network never saw."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import fastsr
from naive.scenes import aligned_psnr, bicubic, discs, gaussian, kernel_error, photographed, through_jpeg, trail

PHOTO = data.camera()[40:400, 100:460] / 255
NOISE = 1 / 255


def relative_error(kernel, truth):
    return kernel_error(kernel, truth) / np.sum(truth**2)


def gain(result, small, truth):
    return aligned_psnr(result.image, truth) - aligned_psnr(bicubic(small, len(truth) // len(small)), truth)


@pytest.mark.parametrize(
    ("scale", "kernel"),
    [
        (1, trail(21, 14)),
        (2, trail(22, 14)),
        (2, gaussian(16, (2.6, 1.2), 0.6)),
        (3, gaussian(19, (2.5, 2.5))),
        (4, gaussian(22, (3.4, 2.0), 2.0)),
    ],
)
def test_a_known_blur_is_found_and_undone(scale, kernel):
    small, truth = photographed(PHOTO, kernel, scale, NOISE)
    result = fastsr.super_resolve(small, scale)
    assert relative_error(result.kernel, kernel) < 0.15
    assert gain(result, small, truth) > 1.2
    assert result.confidence > 0.3
    assert result.noise == pytest.approx(NOISE, rel=0.3)


@pytest.mark.parametrize("kernel_size", [None, 101])
def test_a_blur_longer_than_the_usual_window(kernel_size):
    kernel = trail(55, 44)
    small, _ = photographed(discs((380, 380)), kernel, 1, NOISE)
    found = fastsr.estimate_kernel(small, 1, kernel_size=kernel_size)
    assert relative_error(found, kernel) < 0.3
    assert len(found) == kernel_size or 41 <= len(found) <= 71


def test_the_clocks_real_motion_blur_is_long_and_level():
    kernel = fastsr.estimate_kernel(data.clock(), 1)
    offsets = np.indices(kernel.shape) - (len(kernel) - 1) / 2
    down, across = np.sqrt((offsets**2 * kernel).sum((1, 2)))
    assert across > 8 > 3 > down


def grid():
    y, x = np.indices((300, 300))
    bars = (np.sin((x + 0.2 * y) / (2 + y / 300)) > 0.3) | (np.sin((y - 0.1 * x) / 2.7) > 0.6)
    return ndimage.gaussian_filter(0.2 + 0.6 * bars, 0.5)


def lamps():
    scene = PHOTO.copy()
    scene[tuple(np.random.default_rng(0).integers(360, size=(2, 40)))] = 60
    return scene


TRIALS = {
    "grid": (grid(), lambda small: small),
    "clipped lamps": (lamps(), lambda small: small.clip(0, 1)),
    "jpeg": (PHOTO, lambda small: through_jpeg(small, 70)),
    "noise": (PHOTO, lambda small: small + np.random.default_rng(0).normal(0, 0.03, small.shape)),
    "black border": (PHOTO, lambda small: np.pad(small, ((20, 20), (0, 0)))),
    "dim": (PHOTO, lambda small: 0.4 + small / 50),
    "holes": (PHOTO, lambda small: np.where(discs(small.shape) > 0.8, np.nan, small)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("trial", TRIALS)
def test_the_kernel_survives(trial):
    (scene, spoil), kernel = TRIALS[trial], gaussian(16, (2.2, 1.4), 0.6)
    small = spoil(photographed(scene, kernel, 2, NOISE)[0])
    assert relative_error(fastsr.estimate_kernel(small, 2), kernel) < 0.15


@pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
def test_a_grid_of_squares_is_not_taken_for_blurred_dots():
    small, truth = photographed(grid(), gaussian(12, (1.2, 1.2)), 2, NOISE)
    assert gain(fastsr.super_resolve(small, 2), small, truth) > 0


def test_a_sharp_image_is_left_nearly_alone():
    sharp = ndimage.zoom(discs((500, 500)), 0.4, order=1)
    assert np.abs(fastsr.super_resolve(sharp, 1).image - sharp).mean() < 1 / 255


RNG = np.random.default_rng(0)
MUTE = {
    "flat": np.full((60, 60), 0.3),
    "too small": RNG.random((12, 300)),
    "nothing but noise": RNG.normal(0.5, 0.1, (90, 90)),
    "one way": ndimage.gaussian_filter(np.add.outer(range(90), range(90)) // 14 % 2 * 0.8, 1.2)[5:-5, 5:-5],
    "too few": np.where(np.indices((80, 80)).max(0) < 12, RNG.random((80, 80)), np.nan),
}


@pytest.mark.parametrize("preset", ["robust", "paper"])
@pytest.mark.parametrize("reason", MUTE)
def test_too_little_evidence_gives_a_mild_kernel_and_a_warning(reason, preset):
    with pytest.warns(fastsr.FastsrWarning, match=reason):
        result = fastsr.super_resolve(MUTE[reason], 2, preset=preset)
    assert result.confidence <= 0.1
    assert relative_error(result.kernel, gaussian(7, (0.7, 0.7))) < 0.05


def test_a_miss_gets_a_warning_and_does_no_harm():
    kernel = trail(55, 44)
    small, truth = photographed(PHOTO, kernel, 1, NOISE)
    with pytest.warns(fastsr.FastsrWarning, match="probably missed"):
        result = fastsr.super_resolve(small, 1, kernel_size=9)
    assert result.confidence < 0.5
    assert gain(result, small, truth) > -0.1
