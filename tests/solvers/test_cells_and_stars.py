"""Things that glow: their light and their places are kept, and nothing is added to the dark."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

import fastsr
from naive.camera import page, shake
from naive.emitters import GAIN, OFFSET, READ_NOISE, airy, counted, filaments, likeness, richardson_lucy, stars
from naive.scenes import aligned_psnr, gaussian, psnr

pytestmark = pytest.mark.filterwarnings("error::fastsr.FastsrWarning")
PSF, SEEING = airy(0.3, 17), gaussian(15, (1.6, 1.6))
TRUTH = filaments()
CELLS = counted(ndimage.convolve(TRUTH, PSF))
PHOTONS, PLACES, LIGHT = stars()
SKY = counted(PHOTONS)


def gain(image):
    return psnr((image - OFFSET) / GAIN, TRUTH) - psnr((CELLS - float(OFFSET)) / GAIN, TRUTH)


def restored(image=CELLS, kernel=PSF, scale=1, **options):
    return fastsr.super_resolve(image, scale, kernel=kernel, dtype="float32", **options).image


@pytest.fixture(scope="module")
def best_plain_gain():
    steps = richardson_lucy(CELLS.clip(OFFSET) - float(OFFSET) + 1e-3, PSF)
    return max(gain(light + OFFSET) for light in itertools.islice(steps, 60))


@pytest.mark.parametrize("options", [{}, {"method": "richardson-lucy"}])
def test_cells_gain_what_the_best_count_of_plain_steps_does(options, best_plain_gain):
    image = restored(**options)
    assert best_plain_gain > 2
    assert gain(image) > best_plain_gain - 0.3
    assert image.mean() - OFFSET == pytest.approx(CELLS.mean() - OFFSET, rel=0.02)
    assert image.min() > OFFSET - 3 * READ_NOISE


def test_small_light_print_is_not_taken_for_the_grain_of_few_photons(rng):
    small = np.asarray(Image.fromarray(np.float32(290 - 255 * page())).reduce(3))
    stored = np.rint(rng.normal(small, 2)).clip(0, 255).astype(np.uint8)
    found, told = (fastsr.super_resolve(stored, 2, prior=prior).image for prior in ("auto", "photo"))
    np.testing.assert_array_equal(found, told)


def test_the_prior_is_chosen_and_can_be_overridden():
    assert_array_equal(restored(), restored(prior="emitters"))
    assert_array_equal(restored(SKY, SEEING), restored(SKY, SEEING, prior="points"))
    assert gain(restored(prior="photo")) < gain(restored()) - 0.2


def test_twenty_steps_go_as_far_as_some_seventy_plain_ones():
    image, inside = restored(method="richardson-lucy", iterations=20), np.s_[20:-20, 20:-20]
    steps = itertools.islice(richardson_lucy(CELLS.clip(OFFSET) - float(OFFSET) + 1e-3, PSF), 120)
    distances = [np.std((light + OFFSET - image)[inside]) for light in steps]
    assert 50 < np.argmin(distances) < 90
    assert min(distances) < 0.1 * image.std()


def test_more_iterations_fit_the_input_more_closely():
    images = (restored(method="richardson-lucy", iterations=count) for count in (2, 8, 32))
    few, some, many = (np.std(ndimage.convolve(image, PSF)[10:-10, 10:-10] - CELLS[10:-10, 10:-10]) for image in images)
    assert few > some > many


def test_the_blur_of_cells_is_found_from_their_spectrum():
    result = fastsr.super_resolve(CELLS, 1, dtype="float32")
    assert likeness(result.kernel, PSF) > 0.95
    assert gain(result.image) > 1.5


def shaken(seed):
    """A shake, a scene of lines and spots, and its image."""
    rng, kernel = np.random.default_rng(seed), shake(13, seed)
    spots = (rng.random((200, 200)) < 0.01) * rng.uniform(1e3, 1e4, (200, 200))
    truth = filaments(200, 300, seed) + ndimage.gaussian_filter(spots, 1)
    return kernel, truth, counted(ndimage.convolve(truth, kernel))


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_shaken_emitters_get_their_shake_and_not_a_round_kernel(seed):
    kernel, truth, image = shaken(seed)
    result = fastsr.super_resolve(image, 1, prior="emitters", dtype="float32")
    assert likeness(result.kernel, kernel) > 0.9
    before, after = (aligned_psnr((each - float(OFFSET)) / GAIN, truth) for each in (image, result.image))
    assert after > before + 3


def test_a_round_kernel_that_does_not_fit_brings_a_warning():
    with pytest.warns(fastsr.FastsrWarning, match="probably missed"):
        fastsr.super_resolve(shaken(0)[2], 1, prior="emitters", kernel_size=7)  # too small for the shake


def test_fibres_that_lie_one_way_are_not_taken_for_a_shake(rng):
    lines = ndimage.uniform_filter1d((rng.random((200, 200)) < 0.003) * rng.uniform(0.3, 1, (200, 200)), 45)
    truth = 10 + 40_000 * ndimage.gaussian_filter(ndimage.rotate(lines, 30, reshape=False, order=1, mode="wrap"), 0.6)
    result = fastsr.super_resolve(counted(ndimage.convolve(truth, PSF)), 1, prior="emitters")
    assert likeness(result.kernel, PSF) > 0.9


@pytest.mark.parametrize("scale", [1, 2])
def test_stars_show_their_blur_and_keep_their_light_and_places(scale):
    result = fastsr.super_resolve(SKY, scale, dtype="float32")
    assert likeness(result.kernel, gaussian(15 * scale | 1, (1.6 * scale,) * 2)) > 0.99
    above, sigma = (result.image - OFFSET) / GAIN - 100, np.sqrt(100 + (READ_NOISE / GAIN) ** 2)
    places = (np.indices(above.shape) + 0.5) / scale - 0.5
    empty = np.ones(above.shape, bool)
    for place, light in zip(PLACES, LIGHT, strict=True):
        near = np.hypot(*places - place[:, None, None]) < 7
        empty &= ~near
        assert above[near].sum() / scale**2 == pytest.approx(light, rel=0.04)
        assert_allclose([np.average(axis[near], weights=above[near]) for axis in places], place, atol=0.15)
    assert above.max() > 2 * (PHOTONS.max() - 100)
    assert above.min() > -5.5 * sigma
    assert above[empty].max() < 5.5 * sigma
    assert abs(above[empty].mean()) < 0.1 * sigma


def test_the_noise_is_in_the_degradation_and_a_given_model_is_used():
    found = fastsr.super_resolve(CELLS, 1, kernel=PSF).degradation.noise_model
    true = fastsr.NoiseModel(GAIN, OFFSET, READ_NOISE)
    assert_allclose(found.variance(np.array([230, 400])), true.variance(np.array([230, 400])), rtol=0.25)
    told = fastsr.super_resolve(CELLS, 1, kernel=PSF, noise=fastsr.NoiseModel(10 * GAIN, OFFSET, 20))
    assert told.degradation.noise_model.gain >= 9.99 * GAIN
    assert np.abs(np.diff(told.image.astype(float))).mean() < 0.9 * np.abs(np.diff(restored())).mean()


@pytest.mark.parametrize("tile", [None, 64])
def test_a_map_of_variances_discounts_a_noisy_part(tile, rng):
    variance, part = fastsr.NoiseModel(GAIN, OFFSET, READ_NOISE).variance(CELLS.astype(float)), np.s_[70:110:2, 90:130]
    noisy = CELLS.astype(np.float32)
    noisy[part] += rng.normal(0, 300, noisy[part].shape)
    variance[part] += 300**2
    unaware, aware = (restored(noisy, prior="emitters", tile=tile, variance=each) for each in (None, variance))
    assert np.std((aware - restored())[part]) < 0.5 * np.std((unaware - restored())[part])


@pytest.mark.parametrize("options", [{}, {"method": "richardson-lucy"}])
def test_a_gap_changes_little_around_it(options):
    holed = CELLS.astype(np.float32)
    holed[60:70, 50:75] = np.nan
    change = np.abs(restored(holed, **options) - restored(CELLS.astype(np.float32), **options))
    assert np.isnan(change).sum() == 250
    change[52:78, 42:83] = 0
    assert change.max() < 0.06 * np.ptp(CELLS)


@pytest.mark.parametrize(
    ("image", "kernel", "options"), [(CELLS, PSF, {}), (CELLS, PSF, {"method": "richardson-lucy"}), (SKY, SEEING, {})]
)
def test_tiles_agree_to_well_within_the_noise(image, kernel, options):
    whole, tiled = (restored(image, kernel, tile=side, **options) for side in (4096, 50))
    assert np.abs(whole - tiled).max() < READ_NOISE


@pytest.mark.parametrize(
    "options", [{"prior": "night"}, {"prior": "emitters"}, {"prior": "points"}, {"method": "richardson-lucy"}]
)
@pytest.mark.parametrize(
    "image", [np.full((9, 7), 3.0), np.eye(3), np.full((20, 20), np.nan), 1e-9 * CELLS[:40, :33] - 5]
)
def test_any_image_gets_a_finite_result(image, options):
    large = fastsr.reconstruct(image, gaussian(6, (1, 1)), 2, **options)
    assert_array_equal(np.isfinite(large), np.isfinite(image).repeat(2, 0).repeat(2, 1))


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"prior": "cells"}, ValueError, "prior must be"),
        ({"iterations": 5}, ValueError, "richardson-lucy"),
        ({"iterations": 0, "method": "richardson-lucy"}, ValueError, "iterations"),
        ({"variance": np.ones((3, 3))}, ValueError, r"shape \(3, 3\)"),
        ({"variance": -np.ones(CELLS.shape)}, ValueError, "negative"),
        ({"variance": "map"}, TypeError, "real numbers"),
        ({"variance": np.ones(CELLS.shape), "noise": 2}, ValueError, "either noise or variance"),
    ],
)
def test_bad_options_name_their_cause(options, error, cause):
    with pytest.raises(error, match=cause):
        restored(**options)
