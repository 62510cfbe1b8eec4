import inspect

import numpy as np
import pytest
from scipy import ndimage, optimize

from fastsr.imaging.operators import transfer
from fastsr_kernels import runtime
from fastsr_kernels.fourier import borrow
from fastsr_kernels.highlights import richardson_lucy
from fastsr_kernels.taps import descend_nonnegative, project_simplex
from naive.calls import CALLS, Inputs
from naive.loops import toeplitz

SIZES = [((1, 1), 1), ((2, 3), 5), ((7, 9), 3), ((8, 8), 2), ((6, 131), 4), ((70, 12), 1)]


@pytest.mark.parametrize(("shape", "scale"), SIZES)
@pytest.mark.parametrize("name", CALLS)
def test_loop_matches_its_twin(name, shape, scale):
    call = CALLS[name]
    arguments = call.arguments(Inputs(shape, scale))
    for found, expected in zip(call.run(call.loop, arguments), call.run(call.twin, arguments), strict=True):
        if expected is not None:
            largest = np.max(np.abs(expected), where=np.isfinite(expected), initial=1)
            np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5 * largest)


@pytest.mark.parametrize("name", [name for name, call in CALLS.items() if inspect.isfunction(call.loop)])
def test_bands_change_no_bit(name, monkeypatch):
    call = CALLS[name]
    arguments = call.arguments(Inputs((101, 140), 3))
    alone = call.run(call.loop, arguments)
    monkeypatch.setattr(runtime, "SMALLEST_BAND_NS", 1)
    with runtime.threads(5):
        np.testing.assert_equal(call.run(call.loop, arguments), alone)


@pytest.mark.parametrize(
    ("values", "nearest"),
    [([0.2, 0.3, 0.5], [0.2, 0.3, 0.5]), ([0, 0], [0.5, 0.5]), ([5, 1, -2], [1, 0, 0]), ([-3, -3.5], [0.75, 0.25])],
)
def test_simplex_projection_of_known_points(values, nearest):
    values = np.array(values, np.float32)
    project_simplex(values)
    np.testing.assert_allclose(values, nearest, atol=1e-6)


def test_descent_reaches_the_nonnegative_least_squares_solution():
    kernel, lags, downhill, prior, price, _ = CALLS["descend_nonnegative"].arguments(Inputs((6, 6)))
    factor = np.linalg.cholesky(toeplitz(lags, 6) + toeplitz(prior, 6))
    expected, _ = optimize.nnls(
        factor.T, np.linalg.solve(factor, toeplitz(lags, 6) @ kernel.ravel() + downhill.ravel())
    )
    descend_nonnegative(kernel, lags, downhill, prior, 0 * price, 100)
    np.testing.assert_allclose(kernel.ravel(), expected, atol=3e-3)


def test_richardson_lucy_matches_its_textbook_form(rng):
    kernel, white = rng.dirichlet(np.ones(15)).reshape(3, 5), np.full((12, 16), 0.8, np.float32)
    observed = np.minimum(ndimage.convolve(rng.uniform(0.1, 1.3, white.shape), kernel, mode="wrap"), white)
    ahead = expected = observed
    for step in range(4):
        ratio = observed / ndimage.convolve(ahead, kernel, mode="wrap")
        moved = ahead * ndimage.correlate(np.where(observed < white, ratio, ratio.clip(1)), kernel, mode="wrap")
        ahead, expected = moved * (1 + step / (step + 3) * ((moved / expected).clip(0, 2) - 1)), moved
    latent = observed.astype(np.float32)
    with borrow(white.shape) as fft:
        richardson_lucy(fft.transform, latent, latent.copy(), white, transfer(fft, kernel) / np.float32(fft.size), 4)
    np.testing.assert_allclose(latent, expected, rtol=1e-4)
