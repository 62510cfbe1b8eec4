"""The default's one-stage network, for a short blur that was estimated at scale 2."""

import numpy as np
import pytest
from skimage import data

import fastsr
from fastsr.pixels.noise import contrast
from fastsr.solvers.problem import Problem
from fastsr.solvers.unrolled import UnrolledSolver
from naive.scenes import gaussian, photographed, psnr, trail

PHOTO = data.camera()[40:340, 100:400] / 255
KERNEL = gaussian(14, (1.8, 1.3), 0.6).astype(np.float32)
SMALL, TRUTH = photographed(PHOTO, KERNEL, 2, 2 / 255)
PROBLEM = Problem.of(fastsr.Degradation(KERNEL, 2, noise=2 / 255, loss=0.2), contrast([SMALL]))


def test_it_passes_tv_and_comes_close_to_three_stages():
    compact = psnr(UnrolledSolver.of(PROBLEM)(SMALL), TRUTH)
    three, tv = (psnr(fastsr.reconstruct(SMALL, KERNEL, 2, method=method), TRUTH) for method in ("robust", "tv"))
    assert compact > max(tv, three - 0.4)


@pytest.mark.parametrize("change", [{"loss": 0.0}, {"scale": 3}, {"scale": 1}, {"blur": trail(25, 19)}])
def test_a_given_kernel_another_scale_or_a_long_blur_gets_the_full_network(change):
    assert UnrolledSolver.of(PROBLEM).network == "compact"
    assert UnrolledSolver.of(PROBLEM.told(**change)).network == "unrolled"


@pytest.mark.parametrize("tile", [32, 47])
def test_its_tiles_leave_no_seam(tile):
    image = np.rint(255 * SMALL).clip(0, 255).astype(np.uint8)
    whole, tiled = (fastsr.super_resolve(image, 2, tile=side).image.astype(int) for side in (512, tile))
    assert np.abs(whole - tiled).max() <= 1
