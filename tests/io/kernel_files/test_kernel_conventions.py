"""Conversions, against the way that KernelGAN and USRNet each make a small image."""

import numpy as np
import pytest
from scipy import ndimage

from fastsr import Degradation, FastsrWarning, convert_kernel, reconstruct
from fastsr.imaging.geometry import centroid

FILTERS = {"kernelgan": ndimage.correlate, "usrnet": ndimage.convolve}
INNER = (slice(9, -9),) * 2
each_convention = pytest.mark.parametrize("convention", FILTERS)
each_scale = pytest.mark.parametrize("scale", [1, 2, 3, 4])


def theirs(convention, image, kernel, scale):
    return FILTERS[convention](image, kernel / kernel.sum())[::scale, ::scale]


def gaussian(side, sigma, centre):
    profile = np.exp(-((np.arange(side) - centre) ** 2) / (2 * sigma**2))
    return np.outer(profile, profile)


@each_convention
@each_scale
@pytest.mark.parametrize("shape", [(5, 5), (6, 6), (3, 8), (1, 1)], ids=str)
def test_their_kernel_makes_the_same_small_image_here(rng, convention, scale, shape):
    image, kernel = rng.random((24 * scale, 26 * scale)), rng.random(shape)
    converted = convert_kernel(kernel, scale, source=convention)
    ours = converted.sum() * Degradation(converted, scale).forward(image)  # which alone would hide a wrong sum
    np.testing.assert_allclose(ours[INNER], theirs(convention, image, kernel, scale)[INNER], atol=1e-5)


@each_convention
@each_scale
@pytest.mark.parametrize("shape", [(5, 5), (6, 6), (3, 8)], ids=str)
def test_our_kernel_makes_the_same_small_image_there(rng, convention, scale, shape):
    image, kernel = ndimage.gaussian_filter(rng.random((24 * scale, 26 * scale)), 1.5), rng.random(shape)
    kernel /= kernel.sum()
    there = theirs(convention, image, convert_kernel(kernel, scale, target=convention), scale)
    exact = all((side + scale) % 2 == 0 for side in shape)
    np.testing.assert_allclose(
        there[INNER], Degradation(kernel, scale).forward(image)[INNER], atol=1e-5 if exact else 4e-3
    )


@each_convention
@each_scale
def test_there_and_back_changes_nothing(rng, convention, scale):
    stack = convert_kernel(rng.random((2, scale + 2, scale + 4)), scale)
    there = convert_kernel(stack, scale, target=convention)
    np.testing.assert_array_equal(convert_kernel(there, scale, source=convention), stack, strict=True)


@each_scale
def test_kernelgan_keeps_its_centroid_past_the_centre(scale):
    moved = convert_kernel(gaussian(15, 1.5, 7), scale, target="kernelgan")
    np.testing.assert_allclose(centroid(moved), (scale - 1) / 2, atol=1e-5)


def test_an_unconverted_kernel_is_warned_of_by_its_shift(rng, recwarn):
    image, kernel = rng.random((16, 16)), gaussian(17, 1.5, 8 + 1.5)
    reconstruct(image, convert_kernel(kernel, 4, source="kernelgan"), 4, method="tv")
    assert not recwarn
    with pytest.warns(FastsrWarning, match=r"\+1\.5 pixels down and \+1\.5 right"):
        reconstruct(image, kernel, 4, method="tv")


def test_bad_arguments():
    with pytest.raises(ValueError, match="target must be one of fastsr, kernelgan, usrnet"):
        convert_kernel([[1]], 2, target="matlab")
    with pytest.raises(ValueError, match="scale"):
        convert_kernel([[1]], 0, source="usrnet")
