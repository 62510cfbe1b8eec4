from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from fastsr import PaperPreset
from fastsr.estimate.crop import Crop
from fastsr.estimate.paper import kernel_step as kernel_steps
from fastsr.estimate.paper.cg import ConjugateGradients
from fastsr.estimate.paper.image_step import image_step
from fastsr.estimate.paper.kernel_step import kernel_step
from fastsr.estimate.paper.level import PaperLevel
from fastsr.imaging.geometry import resize
from fastsr_kernels.fourier import borrow
from naive import paper, scenes
from naive.operators import plane_of

KERNEL = scenes.gaussian(7, (1.6, 0.9), 0.5).astype(np.float32)
# The paper's λ is a ten-thousandth of its η, so a mistake in the data term would hide behind the guide's.
CONVERGED = PaperPreset(data_weight=60.0, splits=3, cg_tolerance=1e-7, cg_iterations=200)


@pytest.fixture(params=[1, 2, 3])
def make_level(request):
    scale = request.param
    small, _ = scenes.photographed(scenes.discs((60, 70)), scenes.gaussian(8 + scale % 2, (2, 1.2)), scale, 0.004)
    crop = Crop(small, np.ones(small.shape, bool), None, lambda plane: resize(plane, scale))
    with ExitStack() as stack:
        yield lambda: PaperLevel(stack, crop, scale, 1, KERNEL)


def test_conjugate_gradients_solve_one_system_after_another(rng):
    factor = rng.normal(size=(12, 12))
    matrix, solution = (factor @ factor.T + 5 * np.eye(12)).astype(np.float32), np.ones((3, 4), np.float32)
    solve = ConjugateGradients(lambda x: (matrix @ x.ravel()).reshape(3, 4), solution, 1e-6, 40)
    for rhs in (*rng.random((3, 3, 4), np.float32), np.zeros((3, 4), np.float32)):
        solve(rhs)
        np.testing.assert_allclose(solution.ravel(), np.linalg.solve(matrix, rhs.ravel()), atol=1e-5)


@pytest.mark.parametrize("guide_weight", [100.0, 0.0])
def test_image_step_by_conjugate_gradients_matches_the_closed_form(make_level, guide_weight):
    exact, iterated, preset = make_level(), make_level(), replace(CONVERGED, guide_weight=guide_weight)
    image_step(exact, KERNEL, 2, preset)
    image_step(iterated, KERNEL, 2, replace(preset, matrix_free=True))
    np.testing.assert_allclose(plane_of(iterated.image), plane_of(exact.image), atol=2e-4)


def test_image_step_matches_the_naive_one(make_level):
    level = make_level()
    guide = plane_of(level.guide)
    expected = paper.image_step(guide, KERNEL, plane_of(level.observed), guide, 2, CONVERGED)
    image_step(level, KERNEL, 2, CONVERGED)
    assert np.abs(expected - guide).max() > 0.05
    np.testing.assert_allclose(plane_of(level.image), expected, atol=2e-4)


@pytest.mark.parametrize(("matrix_free", "data_weight"), [(True, 60.0), (False, 0.01)])
def test_kernel_step_matches_the_naive_one(make_level, matrix_free, data_weight):
    level = make_level()
    preset = replace(CONVERGED, matrix_free=matrix_free, data_weight=data_weight, kernel_penalty=1e4, kernel_l0=0.02)
    image_step(level, KERNEL, 5, preset)
    planes = (plane_of(spectrum) for spectrum in (level.image, level.observed, level.guide))
    expected = paper.kernel_step(KERNEL.astype(float), *planes, 5, preset)
    assert np.abs(expected - KERNEL).max() > 2e-3
    np.testing.assert_allclose(kernel_step([level], KERNEL, 5, preset), expected, atol=2e-5)


def test_toeplitz_equations_share_their_slope_with_the_matrix_free_ones_and_bound_them(make_level, rng):
    levels = [make_level(), make_level()]
    for step, level in enumerate(levels):
        image_step(level, KERNEL, 4 * step, CONVERGED)
    with borrow((16, 16)) as fft:
        fast, fast_rhs = kernel_steps.toeplitz(fft, levels, 7, 60.0, 100.0, 5.0)
        slow, slow_rhs = kernel_steps.matrix_free(fft, levels, 7, 60.0, 100.0, 5.0)
        np.testing.assert_allclose(fast(KERNEL) - fast_rhs, slow(KERNEL) - slow_rhs, atol=1e-5 * slow_rhs.max())
        for change in rng.normal(size=(5, 7, 7)).astype(np.float32):
            assert np.vdot(change, fast(change)) >= 0.9999 * np.vdot(change, slow(change))
