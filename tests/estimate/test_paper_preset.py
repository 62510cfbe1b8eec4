import numpy as np
import pytest

import fastsr
from fastsr import Degradation, PaperPreset
from fastsr.estimate.crop import Crop
from fastsr.estimate.paper.alternation import estimate_paper
from fastsr.estimate.paper.level import reblurred
from fastsr.guides import make_guide
from fastsr.imaging.geometry import centroid, resize
from naive import paper, scenes


def crop_of(kernel, scale, shape=(200, 220)):
    small, _ = scenes.photographed(scenes.discs(shape), kernel, scale, noise=1 / 255)
    return Crop(small, np.ones(small.shape, bool), None, lambda plane: resize(plane, scale, sharp=True))


def estimate(crops, scale, size, preset):
    return estimate_paper(crops, scale, size, preset, lambda done, total: None)


@pytest.mark.parametrize("scale", [1, 2, 3])
def test_a_tilted_gaussian_is_recovered(scale):
    truth = scenes.gaussian(18 + scale % 2, (3, 1.7), 0.6)
    kernel = fastsr.estimate_kernel(crop_of(truth, scale).observed, scale, preset="paper", kernel_size=19)
    assert scenes.kernel_error(kernel, truth) < 0.08 * np.sum(truth**2)
    assert scenes.kernel_error(kernel, truth[::-1]) > 0.15 * np.sum(truth**2)


@pytest.mark.parametrize("guide", ["anr", "ne", "jsc"])
def test_a_learned_guide_does_not_narrow_the_kernel(guide):
    truth = scenes.gaussian(15, (2.5, 2.5))
    crop = crop_of(truth, 3)
    kernel = estimate(
        [Crop(crop.observed, crop.measured, None, lambda plane: make_guide(plane, 3, guide))], 3, 19, PaperPreset()
    )
    assert scenes.kernel_error(kernel, truth) < 0.03 * np.sum(truth**2)


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
def test_the_reblurred_guide_passes_through_the_small_image(scale):
    scene = scenes.discs((96, 108)).astype(np.float32)
    small = resize(scene, 1 / scale) + np.float32(0.1)
    guide = reblurred(Crop(small, small > 0, None, lambda _: scene), scale).guide
    assert np.abs(Degradation([[1]], scale).forward(guide) - small)[3:-3, 3:-3].max() < 0.02


@pytest.mark.parametrize("size", [3, 8, 15, 101])
@pytest.mark.parametrize("shape", [(1, 1), (5, 3), (40, 33)])
def test_the_kernel_is_a_centred_blur_whatever_the_sizes(shape, size):
    small = scenes.discs((40, 33))[: shape[0], : shape[1]].astype(np.float32)
    kernel = estimate(
        [Crop(small, small > 0, None, lambda plane: resize(plane, 2))], 2, size, PaperPreset(alternations=2)
    )
    assert kernel.shape == (size, size)
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(centroid(kernel), 0, atol=1e-3)


def test_every_path_finds_the_same_kernel():
    truth, settings = scenes.gaussian(12, (2.2, 1.4), 0.6), {"levels": 2, "alternations": 6, "splits": 5}
    crop = crop_of(truth, 2, (110, 120))
    fast = estimate([crop], 2, 13, PaperPreset(**settings))
    matrix_free = estimate([crop], 2, 13, PaperPreset(**settings, matrix_free=True))
    naive = paper.estimate_kernel(crop.observed, crop.guide, 13, PaperPreset(**settings))
    assert scenes.kernel_error(matrix_free, fast) < 0.002 * np.sum(fast**2)
    assert scenes.kernel_error(naive, fast) < 0.02 * np.sum(fast**2)


@pytest.mark.parametrize(
    "change",
    [{"image_l2": 0}, {"kernel_l0": 0}, {"image_decay": 1, "kernel_decay": 1}, {"guide_weight": 0}],
    ids=lambda change: "-".join(change),
)
def test_each_ablation_gives_another_blur(change):
    crop = crop_of(scenes.gaussian(12, (2, 2)), 2, (110, 120))
    full, reduced = (estimate([crop], 2, 15, preset) for preset in (PaperPreset(), PaperPreset(**change)))
    assert reduced.sum() == pytest.approx(1, abs=1e-5)
    assert np.abs(reduced - full).sum() > 0.005
