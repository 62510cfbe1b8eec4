import numpy as np
import pytest

from fastsr.imaging.operators import ExactSolve, advance, decimated, lags, laplacian, transfer, undecimated
from fastsr_kernels.fourier import borrow
from fastsr_kernels.gradients import gradient
from naive import operators as naive

SHAPES = [(1, 2), (1, 6), (7, 6), (8, 8), (5, 12), (12, 10)]  # a width is always even
SMALL_SHAPES = [(6, 6), (7, 6), (5, 12), (12, 4), (1, 2)]
SCALES = [1, 2, 3, 4, 5]


def blur_of(kernel, small_shape, scale):
    with borrow(np.multiply(small_shape, scale)) as fft:
        return transfer(fft, kernel, scale)


def forward(image, blur, scale):
    return naive.plane_of(decimated(naive.coefficients(image), blur, scale))


@pytest.mark.parametrize("shape", SHAPES)
def test_gradient_adjoint(shape, rng):
    image, field = rng.random(shape, np.float32), rng.random((2, *shape), np.float32)
    there, back = np.empty_like(field), np.empty_like(image)
    gradient(image, there)
    back[...] = naive.gradient_adjoint(field)
    assert np.vdot(there, field) == pytest.approx(np.vdot(image, back), abs=1e-5)


@pytest.mark.parametrize("taps", [(3, 3), (4, 4), (2, 5)])
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("shape", SMALL_SHAPES)
def test_decimated_convolution_adjoint(shape, scale, taps, rng):
    blur = blur_of(rng.normal(size=taps), shape, scale)
    image, small = rng.normal(size=np.multiply(shape, scale)), rng.normal(size=shape)
    back = naive.plane_of(undecimated(naive.coefficients(small), blur))
    assert np.vdot(forward(image, blur, scale), small) == pytest.approx(np.vdot(image, back), abs=1e-4)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("shape", SMALL_SHAPES)
def test_decimated_convolution_is_the_direct_sum(shape, scale, rng):
    kernel, image = rng.normal(size=(scale + 2, scale + 4)), rng.normal(size=np.multiply(shape, scale))
    found = forward(image, blur_of(kernel, shape, scale), scale)
    np.testing.assert_allclose(found, naive.degrade(image, kernel, scale), atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_lags_are_the_adjoint_of_placing_a_kernel(shape, rng):
    kernel, image = rng.normal(size=(5, 5)), rng.normal(size=shape)
    with borrow(shape) as fft:
        placed = fft.synthesise(transfer(fft, kernel)) / fft.size
        fft.analyse(image)
        assert np.vdot(placed, image) == pytest.approx(np.vdot(kernel, lags(fft, 2)), abs=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_advance_is_a_shift_whose_adjoint_is_the_opposite_shift(shape, rng):
    image, other = rng.normal(size=(2, *shape))
    with borrow(shape) as fft:

        def moved(plane, down, across):
            return fft.synthesise(fft.analyse(plane) * advance(shape, down, across)).copy()

        np.testing.assert_allclose(moved(image, 1, -2), np.roll(image, (-1, 2), (0, 1)), atol=1e-5)
        there, back = moved(image, 0.5, 0.3), moved(other, -0.5, -0.3)
    assert np.vdot(there, other) == pytest.approx(np.vdot(image, back), abs=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_laplacian_is_the_gradient_and_its_adjoint(shape, rng):
    image = rng.normal(size=shape)
    image -= image.mean()
    with borrow(shape) as fft:
        found = fft.synthesise(fft.analyse(image) * laplacian(shape))
        np.testing.assert_allclose(found, naive.laplace(image), atol=1e-5)


@pytest.mark.parametrize("scale", [1, 2, 3])
@pytest.mark.parametrize("shape", [(4, 4), (5, 4), (3, 6)])
def test_exact_solve_matches_a_dense_one(shape, scale, rng):
    large, weight, kernel = tuple(np.multiply(shape, scale)), 7.0, rng.random((scale + 2, scale)) / scale**2
    observed, prior = rng.normal(size=shape), rng.normal(size=large)
    basis = np.eye(prior.size).reshape(-1, *large)
    model = np.array([naive.degrade(pixel, kernel, scale).ravel() for pixel in basis]).T
    precision = np.array([(naive.laplace(pixel) + pixel).ravel() for pixel in basis])
    rhs = weight * model.T @ observed.ravel() + precision @ prior.ravel()
    expected = np.linalg.solve(weight * model.T @ model + precision, rhs)

    spectrum = naive.coefficients(prior)
    solve = ExactSolve(blur_of(kernel, shape, scale), 1 / (1 + laplacian(large)), weight, scale)
    solve(spectrum, naive.coefficients(observed))
    np.testing.assert_allclose(naive.plane_of(spectrum).ravel(), expected, atol=1e-3)
