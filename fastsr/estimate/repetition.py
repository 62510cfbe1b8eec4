"""How far a scene is a regular pattern."""

from __future__ import annotations

import numpy as np

from fastsr.imaging.operators import lags, squared
from fastsr_kernels.fourier import borrow, fast_side
from fastsr_kernels.gradients import gradient

NEAR, FAR = 8, 20  # the shifts, in input pixels, at which a pattern is looked for


def patterned(plane: np.ndarray) -> float:
    """0 for photos and print, and 1 for a frame full of grid. A long blur passes for a pattern, until it is undone."""
    return min(max((_repetition(np.ascontiguousarray(plane)) - 0.12) / 0.14, 0), 1)


def _repetition(plane: np.ndarray) -> float:
    """The root mean square correlation of the gradient's direction with itself, a pattern's period away."""
    slopes = np.empty((2, *plane.shape), np.float32)
    gradient(plane, slopes)
    slopes = slopes[:, :-1, :-1]
    energy = np.square(slopes).sum(0)
    slopes /= np.sqrt(energy + energy.mean())
    with borrow(tuple(fast_side(side + FAR) for side in plane.shape)) as fft:
        power = np.zeros(fft.spectrum.shape, np.float32)
        fft.source.fill(0)
        for slope in slopes:
            fft.source[: slope.shape[0], : slope.shape[1]] = slope - slope.mean()
            power += squared(fft.forward())
        fft.spectrum[...] = power
        correlation = lags(fft, FAR)
    distance = np.hypot(*(np.indices(correlation.shape) - FAR))
    ring = correlation[(distance > NEAR) & (distance <= FAR)] / (correlation[FAR, FAR] + 1e-30)
    return float(np.sqrt(np.square(ring).mean()))
