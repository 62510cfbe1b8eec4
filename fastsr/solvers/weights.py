"""The weights of each variational method, from the noise, the contrast and the blur."""

from __future__ import annotations

import math

import numpy as np

from fastsr.estimate import Estimate
from fastsr.model.operators import frequencies, laplacian, squared, transfer
from fastsr.pixels.noise import CONTRAST_PROFILE, Statistics
from fastsr.solvers.halo import with_halo
from fastsr.solvers.polished import PolishedSolver
from fastsr.solvers.variational import VariationalSolver
from fastsr_kernels.fourier import borrow, fast_side

LEAST_PENALTY = 2e-5  # with less, rounding and the guesses outside the frame are amplified into patterns


def sparse_solver(
    found: Estimate, scale: int, measured: Statistics, strength: float, exponent: float
) -> VariationalSolver:
    """Total variation at an exponent of 1, and the hyper-Laplacian below it."""
    sharpness = _sharpness(found.kernel, scale, measured)
    penalty = _penalty(measured.noise / strength, sharpness, scale)
    if exponent == 1:
        solver = VariationalSolver(found.kernel, scale, penalty, sharpness / 4, 3, relax=1.4, start_weight=3.5)
        return with_halo(solver, sharpness)
    solver = VariationalSolver(found.kernel, scale, 1.25 * penalty, sharpness / 4, 8, exponent)
    return with_halo(solver, 3 * sharpness)  # a prior that is not convex amplifies small differences


def polished_solver(found: Estimate, scale: int, measured: Statistics, strength: float) -> PolishedSolver:
    """The network was trained on what this function chooses. After a change, train it again."""
    kernel, sharpness = found.kernel, _sharpness(found.kernel, scale, measured)
    noise, loss = measured.noise / strength, found.loss / strength
    penalty, doubt = _penalty(noise, sharpness, scale), _doubt(loss)
    base = with_halo(VariationalSolver(kernel, scale, penalty, sharpness / 4, 4, doubt=doubt), sharpness)
    area, spread = 1 / float(np.square(kernel).sum()), _spread(kernel)
    facts = [
        (math.log(min(max(noise / sharpness, 0.003), 1)) + 3.5),
        math.log(min(area, 600)) - 3,
        math.log(min(max(spread, 0.3), 12)) - 0.8,
        math.log(min(max(spread**2 / area, 0.03), 2)) + 2,  # large for a thin path, small for a blob
        math.log(min(loss, 10) + 0.1) + 1,
        min(loss, 6) / 3,
    ]
    state = [1, scale == 1, scale == 2, math.log(scale) - 0.7, loss == 0, measured.blocks, *facts]
    return PolishedSolver(
        base, sharpness / 3, np.array(state, np.float32), 0.3 * noise**2 / (noise**2 + (0.3 * sharpness) ** 2)
    )


def chroma_solver(found: Estimate, scale: int, luma: Statistics, noise: float, strength: float) -> VariationalSolver:
    """A gentle Wiener filter: the eye sees little detail in colour, and any ringing there is a fringe."""
    sharpness = _sharpness(found.kernel, scale, luma) / 3
    penalty = _penalty(max(noise, luma.noise) / strength, sharpness, scale)
    doubt = 0.01 + 0.15 * luma.blocks + 3 * _doubt(found.loss / strength)  # JPEG mangles colour most
    return with_halo(VariationalSolver(found.kernel, scale, penalty, 0.0, 0, doubt=doubt), sharpness)


def _penalty(noise: float, sharpness: float, scale: int) -> float:
    """In step with the noise's variance, but more slowly once the noise drowns all but the main edges."""
    penalty = max(7.5 * (noise / sharpness) ** 2, LEAST_PENALTY)
    return min(penalty / math.sqrt(1 + 10 * penalty), 100) / scale


def _doubt(loss: float) -> float:
    """The variance of the error in a kernel's spectrum, from what that error is expected to cost in dB."""
    return min(0.0007 * loss * (1 + loss / 2), 0.05)


def _sharpness(kernel: np.ndarray, scale: int, measured: Statistics) -> float:
    """The contrast over the share of it that the blur lets through, for an image with a natural spectrum."""
    with borrow((fast_side(max(64, 16 * scale, 2 * max(kernel.shape))),) * 2) as fft:
        passed = squared(transfer(fft, kernel)) * laplacian(fft.shape, scale) / laplacian(fft.shape)
    for axis in frequencies(fft.shape):
        passed *= (np.cos(scale * axis[..., None] * np.arange(-2, 3)) * CONTRAST_PROFILE).sum(2) ** 2
    passed[0] /= 2  # the only line without a mirror image
    return max(measured.contrast, 1e-4) / math.sqrt(2 * float(passed.sum()) / fft.size + 1e-6)


def _spread(kernel: np.ndarray) -> float:
    """The root mean square distance of the taps from their centre."""
    size, places = np.abs(kernel) / np.abs(kernel).sum(), np.indices(kernel.shape)
    return math.sqrt(float((size * np.square(places - (size * places).sum((1, 2), keepdims=True))).sum()))
