"""The compiled image step, against what its normal equations must say."""

import numpy as np
import pytest
from scipy import ndimage

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.level import RobustLevel, examine_levels
from fastsr.estimate.robust.pyramid import Stage
from fastsr_kernels.runtime import threads
from naive.loops import toeplitz
from naive.scenes import discs, gaussian, kernel_error, trail

KERNEL = trail(13, 7)
BLURRED = ndimage.convolve(discs((160, 160)), KERNEL).astype(np.float32)


def examined(kernel, picture=BLURRED, gain=1):
    crop = Crop(picture * np.float32(gain), np.ones(picture.shape, bool), None, None)
    return examine_levels([RobustLevel(crop, Stage(1, 0, 13, 1), gain / 255)], np.ascontiguousarray(kernel, np.float32))


@pytest.mark.parametrize("edges", range(3))
def test_solving_its_equations_moves_a_wrong_kernel_towards_the_truth(edges):
    start = (KERNEL + gaussian(13, (1.5, 1.5))) / 2
    evidence = examined(start)
    matrix = toeplitz(evidence.grams[edges], 13)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-4 * matrix.max())
    step = np.linalg.solve(matrix + 0.05 * matrix.max() * np.eye(169), evidence.slopes[edges].ravel())
    moved = (start + step.reshape(13, 13)).clip(0)
    assert kernel_error(moved / moved.sum(), KERNEL) < 0.8 * kernel_error(start, KERNEL)


def test_it_ignores_the_units_and_follows_a_transposition():
    plain, other = examined(KERNEL), examined(KERNEL.T, BLURRED.T.copy(), 64)
    np.testing.assert_allclose(other.grams.swapaxes(1, 2), plain.grams, atol=0.03 * plain.grams.max())
    assert other.noise == pytest.approx(plain.noise, rel=0.01)


def test_halves_on_two_threads_give_the_same_as_the_whole():
    with threads(2):
        halved = examined(KERNEL)
    np.testing.assert_equal(vars(halved), vars(examined(KERNEL)))
