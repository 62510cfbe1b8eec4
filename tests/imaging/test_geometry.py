import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import fastsr
from fastsr import Degradation
from fastsr.imaging.geometry import centroid, resize, smooth
from naive import operators, scenes


@pytest.mark.parametrize("sharp", [False, True])
@pytest.mark.parametrize("zoom", [1 / 4, 1 / 3, 1 / 2, 1.5, 2, 3, 4])
def test_resize_overlays_pillow(zoom, sharp, rng):
    image, window = rng.random((48, 60), np.float32), Image.Resampling.LANCZOS if sharp else Image.Resampling.BICUBIC
    expected = np.asarray(Image.fromarray(image).resize((round(60 * zoom), round(48 * zoom)), window))
    edge = int(3 * max(zoom, 1))  # Pillow renormalises at the frame, where we repeat the last pixel
    inside = np.s_[edge:-edge, edge:-edge]
    np.testing.assert_allclose(resize(image, zoom, sharp=sharp)[inside], expected[inside], atol=1e-5)


def test_smooth_matches_scipy(rng):
    image, profile = rng.random((9, 70)), np.array([1, 3, 8, 3, 1]) / 16
    expected = ndimage.convolve(image, np.outer(profile, profile), mode="nearest")
    np.testing.assert_allclose(smooth(image, profile), expected, atol=1e-6)


@pytest.mark.parametrize("scale", [1, 2, 3, 4, 5])
def test_a_box_kernel_bins_pixels_as_pillow_does(scale, rng):
    image = rng.random((6 * scale, 9 * scale), np.float32)
    found = Degradation(np.ones((scale, scale)), scale).forward(image)
    np.testing.assert_allclose(found, Image.fromarray(image).reduce(scale), atol=1e-5)


@pytest.mark.parametrize("scale", [1, 2, 3, 4, 5])
def test_forward_is_a_direct_convolution(scale, rng):
    image, kernel = rng.random((10 * scale, 12 * scale)), rng.random((scale + 2, scale + 4))
    inside = np.s_[2:-2, 2:-2]
    expected = operators.degrade(image, kernel, scale)
    found = kernel.sum() * Degradation(kernel, scale).forward(image)  # it gives its kernel unit sum
    np.testing.assert_allclose(found[inside], expected[inside], atol=1e-4)


def test_centroid_is_measured_from_the_centre_of_the_array():
    kernel = np.zeros((4, 5))
    kernel[0, 3] = 2
    np.testing.assert_allclose(centroid(kernel), (-1.5, 1))


def comet(shape, scale):
    """A bright head with a faint tail, off centre, and band-limited so that it can be sampled on either parity."""
    y, x = np.indices(shape) - (np.array(shape)[:, None, None] - 1) / 2
    width = max(0.9, 0.45 * scale)
    blobs = ((1, 1.3, -1.6), (0.5, 0.2, 0.9), (0.25, -2.0, 1.5))
    kernel = sum(mass * np.exp(-((y - down) ** 2 + (x - right) ** 2) / (2 * width**2)) for mass, down, right in blobs)
    return kernel / kernel.sum()


@pytest.mark.filterwarnings("ignore:the kernel is off centre")
@pytest.mark.parametrize("shape", [(19, 19), (20, 20), (19, 22)])
@pytest.mark.parametrize("scale", [1, 2, 3, 4, 5])
def test_tv_lands_on_the_truth(scale, shape):
    """The blur is applied directly, on taps of the scale's parity, and given to the solver on taps of `shape`."""
    scene = scenes.discs((150, 170))
    small, truth = scenes.photographed(scene, comet((22 + scale % 2,) * 2, scale), scale, noise=0.002)
    large = fastsr.reconstruct(small, comet(shape, scale), scale, method="tv")
    assert np.hypot(*scenes.best_shift(large, truth)) < 0.15
    assert scenes.psnr(large, truth) > scenes.aligned_psnr(resize(small, scale), truth) + 1


def test_the_shift_is_measured():
    scene = scenes.discs((120, 130))
    np.testing.assert_allclose(scenes.best_shift(scene, scenes.shifted(scene, (0.3, -1.5))), (0.3, -1.5), atol=0.03)
