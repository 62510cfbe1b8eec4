import inspect

import numpy as np
import pytest
from scipy import optimize

from fastsr_kernels import runtime
from fastsr_kernels.taps import descend_nonnegative, project_simplex
from naive.calls import CALLS, Inputs

SIZES = [((1, 1), 1), ((2, 3), 5), ((7, 9), 3), ((8, 8), 2), ((6, 131), 4), ((70, 12), 1)]


@pytest.mark.parametrize(("shape", "scale"), SIZES)
@pytest.mark.parametrize("name", CALLS)
def test_loop_matches_its_twin(name, shape, scale):
    call = CALLS[name]
    arguments = call.arguments(Inputs(shape, scale))
    for found, expected in zip(call.run(call.loop, arguments), call.run(call.twin, arguments), strict=True):
        if expected is not None:
            np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5 * np.abs(expected).max(initial=1))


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
    kernel, lags, rhs, _ = CALLS["descend_nonnegative"].arguments(Inputs((6, 6)))
    matrix = np.array([lags[5 - y : 11 - y, 5 - x : 11 - x].ravel() for y, x in np.ndindex(6, 6)], float)
    factor = np.linalg.cholesky(matrix)
    expected, _ = optimize.nnls(factor.T, np.linalg.solve(factor, rhs.ravel()))
    descend_nonnegative(kernel, lags, rhs, 100)
    np.testing.assert_allclose(kernel.ravel(), expected, atol=1e-4)
