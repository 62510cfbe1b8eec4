import numpy as np
import pytest
from scipy import ndimage

from fastsr_kernels.flow import PATCH, STRIDE, blend_patches, search_patches

SIDE = 48
COUNT = (SIDE - PATCH) // STRIDE + 1


@pytest.fixture
def plane(rng):
    return ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), 1.5).astype(np.float32)


@pytest.mark.parametrize("shift", [(0.4, -0.3), (2.0, -3.0), (-2.6, 1.2)])
def test_the_search_finds_a_known_shift(plane, shift):
    values = ndimage.shift(plane, np.negative(shift), mode="nearest")
    shifts = np.zeros((2, COUNT, COUNT), np.float32)
    search_patches(shifts, values, plane, np.zeros((COUNT, COUNT), np.float32), 3)
    errors = np.moveaxis(shifts[:, 1:-1, 1:-1], 0, -1) - shift
    assert np.abs(errors).max() < 0.2
    assert np.median(np.abs(errors)) < 0.03


def test_a_patch_that_fits_well_enough_keeps_its_shift(plane):
    shifts, enough = np.zeros((2, COUNT, COUNT), np.float32), np.zeros((COUNT, COUNT), np.float32)
    enough[:5] = 1
    search_patches(shifts, np.roll(plane, -1, 1), plane, enough, 1)
    assert not shifts[:, :5].any()
    np.testing.assert_allclose(shifts[1, 5:, :-1], 1, atol=1e-3)


def test_blending_matches_its_naive_form(plane, rng):
    values, shifts = rng.normal(0, 0.2, plane.shape).astype(np.float32), rng.uniform(-2, 2, (2, COUNT, COUNT))
    found, expected = np.zeros((3, SIDE, SIDE), np.float32), np.zeros((3, SIDE, SIDE))
    blend_patches(found, shifts.astype(np.float32), values, plane, 0.01)
    for row, col in np.ndindex(COUNT, COUNT):
        patch = np.s_[STRIDE * row : STRIDE * row + PATCH, STRIDE * col : STRIDE * col + PATCH]
        corner = np.clip(STRIDE * np.array([row, col]) + shifts[:, row, col], 0, SIDE - PATCH)
        moved = ndimage.map_coordinates(plane, np.indices((PATCH, PATCH)) + corner[:, None, None], order=1)
        expected[:, *patch] += np.multiply.outer([*shifts[:, row, col], 1], 1 / (0.01 + (values[patch] - moved) ** 2))
    np.testing.assert_allclose(found, expected, atol=0.02)
