"""Other ways to minimise |DKu - o|² / 2 + weight TV(u), and the bare FFTs that any Fourier method must pay for.

Both solvers work in float32, and treat the pixels outside the frame as unknowns.
"""

import itertools

import numpy as np
import pyfftw
import pylops
import pyproximal
from PIL import Image
from pyproximal.optimization.primaldual import PrimalDual
from scipy import fft

from fastsr_kernels.gradients import SOFT
from naive import loops, operators
from naive.scenes import psnr

MARGIN = 8  # unknown small pixels on each side of the frame


def _extended(small):
    padding = [
        (MARGIN, fft.next_fast_len(side // 2 + MARGIN + 1, real=True) * 2 - side - MARGIN) for side in small.shape
    ]
    return np.pad(small, padding, "edge")


def _frame(small, scale=1):
    return tuple(slice(scale * MARGIN, scale * (MARGIN + side)) for side in small.shape)


def _response(kernel, scale, shape):
    """The spectrum of `kernel`, whose sides have the parity of `scale`, with the sampling offset folded in."""
    plane = np.pad(kernel, [(0, length - side) for length, side in zip(shape, kernel.shape, strict=True)])
    return fft.rfft2(np.roll(plane, [-((side + scale - 2) // 2) for side in kernel.shape], (0, 1)))


def numpy_tv(small, kernel, scale, weight, iterations=40):
    """ADMM with an exact linear step, from the naive twins. Forty iterations converge."""
    observed, threshold = _extended(small), 0.04
    shape = observed.shape[0] * scale, observed.shape[1] * scale
    stencil = np.float32([[0, -1, 0], [-1, 4, -1], [0, -1, 0]])
    blur, curvature = _response(kernel, scale, shape).T.copy(), np.abs(_response(stencil, 1, shape)).T.copy()
    covariance, variance = 1 / (curvature + np.float32(1e-6)), operators.coefficients(observed)
    loops.decimate(variance, covariance * blur.conj(), blur)
    damping = 1 / (variance.real + np.float32(scale**2 * weight / threshold))
    pull, dual = np.zeros(shape, np.float32), np.zeros((2, *shape), np.float32)
    for _ in range(iterations):
        spectrum, predicted = covariance * operators.coefficients(pull), np.empty_like(variance)
        spectrum[0, 0] = 0
        loops.fit_observed(operators.coefficients(observed), damping, spectrum, blur, covariance, False)
        loops.decimate(predicted, spectrum, blur)
        large, observed = (fft.irfft2(each.T, norm="forward") for each in (spectrum, predicted))
        observed[_frame(small)] = small
        loops.split_gradient(large, dual, False, pull, SOFT, threshold, 1.0, None)
    return large[_frame(small, scale)].clip(0, 1)


def pyproximal_tv(small, kernel, scale, weight, step, share, iterations, callback=None):
    """Chambolle and Pock's method from a bicubic start, with the kernel's spectrum cached and FFTs on two threads.

    `step` is the primal step, and `share` the gradient's part of the stacked operator's squared norm.
    """
    extended = _extended(small)
    shape, frame = (extended.shape[0] * scale, extended.shape[1] * scale), _frame(small, scale)
    start = np.asarray(Image.fromarray(extended).resize(shape[::-1], Image.Resampling.BICUBIC))
    blur = _response(kernel, scale, shape)
    adjoint_blur, sampled = blur.conj(), tuple(slice(part.start, part.stop, scale) for part in frame)

    def degrade(image):
        return fft.irfft2(blur * fft.rfft2(image.reshape(shape), workers=2), workers=2)[sampled].ravel()

    def degrade_adjoint(values):
        image = np.zeros(shape, np.float32)
        image[sampled] = values.reshape(small.shape)
        return fft.irfft2(adjoint_blur * fft.rfft2(image, workers=2), workers=2).ravel()

    balance = (share / 8) ** 0.5 / scale  # |∇|² is 8, and |DK|² about 1 / scale²
    model = pylops.FunctionOperator(degrade, degrade_adjoint, small.size, start.size, dtype="float32")
    gradient = pylops.Gradient(shape, sampling=1 / balance, kind="forward", dtype="float32")
    terms = [pyproximal.L2(b=small.ravel()), pyproximal.L21(ndim=2, sigma=weight / balance)]
    stacked = pyproximal.VStack(terms, nn=[small.size, 2 * start.size])
    watch = callback and (lambda image: callback(image.reshape(shape)[frame]))
    tau, mu = np.float32(step), np.float32(scale**2 / (step * max(1, share) * 1.1))
    operator = pylops.VStack([model, gradient], dtype="float32")
    found = PrimalDual(
        pyproximal.Box(0, 1), stacked, operator, start.ravel(), tau, mu, niter=iterations, callback=watch
    )
    return found.reshape(shape)[frame]


def pyproximal_iterations(problem, steps, truth, goal, limit=80):
    """How many iterations `pyproximal_tv` takes to reach a PSNR of `goal`, or one more than `limit`."""
    scores = []
    pyproximal_tv(*problem, *steps, limit, lambda image: scores.append(psnr(image, truth)))
    return next((count for count, score in enumerate(scores, 1) if score >= goal), limit + 1)


def pyproximal_steps(problem, truth):
    """The `step` and `share` that come within 0.1 dB of the converged result soonest."""
    goal = psnr(numpy_tv(*problem), truth) - 0.1
    grid = itertools.product((20, 40, 60, 80, 120, 160), (0.3, 0.6, 1, 2))
    return min(grid, key=lambda steps: pyproximal_iterations(problem, steps, truth, goal, 40))


def fft_pairs(shape):
    """A forward and inverse real transform by pyFFTW, with measured plans, and the same by `scipy.fft`."""
    image = pyfftw.empty_aligned(shape, np.float32)
    spectrum, back = pyfftw.empty_aligned((shape[0], shape[1] // 2 + 1), np.complex64), pyfftw.empty_aligned(shape, "f")
    there, home = pyfftw.FFTW(image, spectrum, (0, 1)), pyfftw.FFTW(spectrum, back, (0, 1), "FFTW_BACKWARD")
    pyfftw.forget_wisdom()  # or fastsr's own plans would draw on these measurements
    image[...] = np.random.default_rng(0).random(shape)
    return lambda: (there.execute(), home.execute()), lambda: fft.irfft2(fft.rfft2(image), shape, overwrite_x=True)
