"""Where the input holds nothing but noise, the default solver's few stages would leave some of it as a texture."""

from __future__ import annotations

import numpy as np

from fastsr.imaging.geometry import bell, smooth
from fastsr.imaging.tone import SRGB_GAIN
from fastsr.solvers.problem import Problem

WINDOW = bell(3.0)
FINEST, COARSEST = 1.5, 4.0  # input pixels; the radius of what counts as detail
FLAT, DETAILED = 1.0, 1.4  # the variance of the detail over that of noise alone


def calmed(small: np.ndarray, problem: Problem) -> np.ndarray:
    """`small` with half of its detail wherever that is no more than the noise would give.

    Detail is as coarse as the blur is wide: under a defocus, even a textured area has little that is finer.
    """
    taps = bell(min(max(problem.spread / problem.scale, FINEST), COARSEST))
    passed = 1 - 2 * taps.max() ** 2 + np.square(taps).sum() ** 2  # of white noise's variance, into the detail
    level = smooth(small, taps)
    detail, noise = small - level, np.float32(passed * problem.degradation.noise**2)
    variance = noise * (SRGB_GAIN * np.maximum(level, 1e-3) if problem.light else 1)
    flatness = ((DETAILED - smooth(detail * detail, WINDOW) / variance) / (DETAILED - FLAT)).clip(0, 1)
    return small - flatness * detail / 2
