"""Fitting how the noise of a plane follows its light, and finding where its sensor was full. NaN marks a gap."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastsr.imaging.geometry import bell, smooth
from fastsr.imaging.noise import NoiseModel
from fastsr.pixels.noise import FINEST

MOST_SAMPLES = 60_000
DARKEST_SHARE = 0.005  # of the smoothed plane lies below its ground
OUTLIER = 12  # variances; a larger square is the scene's own detail
ROUNDS = 8
NORMAL_MEDIAN = 0.455  # of the square of a normal deviate
FEWEST_FULL = 4  # pixels; noise does not leave this many on the very highest value


def ceiling(planes: Sequence[np.ndarray], white: float | None) -> float:
    """The intensity from which a pixel is only a lower bound: the highest, if several have it, and else white."""
    tops = [float(np.fmax.reduce(plane, None, initial=-np.inf)) for plane in planes]
    if sum(int((plane == max(tops)).sum()) for plane in planes) >= FEWEST_FULL:
        return max(tops)
    return math.inf if white is None else white


def fit_noise(planes: Sequence[np.ndarray], full: float, least: float) -> NoiseModel:
    """The line through the squares of the finest detail, by the level around them. Its offset is the darkest level.

    Pixels near one that is `full` have lost their noise, and are left out. The read noise is `least` or more.
    """
    levels, squares = np.hstack([_samples(plane, full) for plane in planes])
    if len(levels) < 16:
        darkest = min(float(np.fmin.reduce(plane, None, initial=1.0)) for plane in planes)
        return NoiseModel(0.0, darkest, least)
    every = len(levels) // MOST_SAMPLES + 1
    ground = float(np.quantile(levels[::every], DARKEST_SHARE))
    light, squares = np.maximum(levels[::every] - ground, 0), squares[::every]
    # A bright scene has few dark pixels, and the line alone could pass through no variance there.
    darkest = float(np.median(squares[light <= np.quantile(light, 0.1)])) / NORMAL_MEDIAN
    lowest = max(darkest / 2, least**2)
    base, gain = max(float(np.median(squares)) / NORMAL_MEDIAN, lowest), 0.0
    for _ in range(ROUNDS):
        variances = base + gain * light
        base, gain = _line(light, squares, (squares < OUTLIER * variances) * (base / variances) ** 2, lowest)
    return NoiseModel(gain, ground, math.sqrt(base))


def _samples(plane: np.ndarray, full: float) -> np.ndarray:
    """The level around each pixel that can be used, and the square of its finest detail."""
    inner = np.s_[2:-2, 2:-2]
    levels, detail = smooth(plane, bell(1.8))[inner], smooth(plane, FINEST)[inner]
    usable = np.isfinite(levels) & (smooth(plane >= full, np.ones(5))[inner] == 0)
    return np.array([levels[usable], np.square(detail[usable], dtype=float)])


def _line(light: np.ndarray, squares: np.ndarray, weights: np.ndarray, lowest: float) -> tuple[float, float]:
    """The weighted fit of base + gain × light, with a base of at least `lowest` and a gain that is not negative."""
    mean_light, mean_square = (float(np.average(values, weights=weights)) for values in (light, squares))
    spread = float(np.sum(weights * (light - mean_light) ** 2))
    gain = max(float(np.sum(weights * (light - mean_light) * squares)) / spread, 0.0) if spread > 0 else 0.0
    if (base := mean_square - gain * mean_light) >= lowest:
        return base, gain
    moment = float(np.sum(weights * light**2))
    return lowest, max(float(np.sum(weights * light * (squares - lowest))) / moment, 0.0) if moment > 0 else 0.0
