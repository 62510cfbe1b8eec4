"""Finding the parts of a plane that a blur cannot have made, such as a sharp subject before a blurred ground."""

from __future__ import annotations

import numpy as np

from fastsr.imaging.borders import faded
from fastsr.imaging.geometry import bell, smooth
from fastsr.imaging.operators import squared, transfer
from fastsr.solvers.periodic import periodic_shape
from fastsr_kernels.fourier import borrow

STOPPED = 0.004  # a frequency of which the blur passes less power than this should hold only noise
RADIUS = 4.0  # input pixels


def too_sharp(plane: np.ndarray, kernel: np.ndarray, noise: float) -> np.ndarray:
    """From 0 to 1: how far the energy in the kernel's stop band passes the noise and a share of the gradient's."""
    if min(plane.shape) < 2:
        return np.zeros_like(plane)
    with borrow(periodic_shape(plane.shape, 16, 1)) as fft:
        stop = STOPPED / (squared(transfer(fft, kernel)) + np.float32(STOPPED))
        stopped = fft.synthesise(stop * fft.analyse(faded(plane, fft.shape)))[: plane.shape[0], : plane.shape[1]]
        found = smooth(np.square(stopped), bell(RADIUS))
    allowed = 0.02 * smooth(np.square(np.gradient(plane)).sum(0), bell(RADIUS)) + np.float32(3 * noise**2 + 1e-12)
    return smooth((found / allowed - 1).clip(0, 1), bell(RADIUS / 2))
