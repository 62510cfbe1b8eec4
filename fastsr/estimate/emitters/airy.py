"""The blur of emitters that show no points: Airy's pattern, with the cut-off that their power spectrum has."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastsr.estimate.emitters.power_law import EXPONENT_COSTS, LOWEST, costs, power_laws
from fastsr.imaging.geometry import tap_offsets
from fastsr.pixels.spectrum import RadialSpectrum

CUTOFFS = np.geomspace(0.03, 1.2, 50)  # cycles per input pixel
USUAL_CUTOFF, CUTOFF_SPREAD = 0.45, 0.4  # microscopes sample near Nyquist's rate; the spread is of the logarithm
MISFIT = 0.2  # the error of the model itself, in the logarithm of a ring's power
CAUTION = 1.1  # too wide a kernel rings, and too narrow a one is only soft
TOLERANCE = 0.3  # in the logarithm of the cut-off, within which the result is good


def fit_cutoff(planes: Sequence[np.ndarray]) -> tuple[float, float]:
    """The highest frequency that the optics pass, and the chance that it is near enough. The planes have no gaps."""
    spectrum = RadialSpectrum.of(planes)
    used = spectrum.frequency > LOWEST
    frequency, power = spectrum.frequency[used], np.maximum(spectrum.power[used], 1e-30)
    weights, cutoffs = 1 / (2 / spectrum.count[used] + MISFIT**2), CUTOFFS[:, None, None]
    scenes = _passed(frequency, cutoffs) ** 2 * power_laws(frequency)
    nats = costs(scenes, frequency, power, weights, cutoffs) + EXPONENT_COSTS
    nats += (np.log(CUTOFFS[:, None] / USUAL_CUTOFF) / CUTOFF_SPREAD) ** 2 / 2
    chances = np.exp(nats.min() - nats).sum((0, 2))
    mean = float(np.average(np.log(CUTOFFS), weights=chances))
    return CAUTION * math.exp(mean), float(np.average(np.abs(np.log(CUTOFFS) - mean) < TOLERANCE, weights=chances))


def airy(cutoff: float, scale: int, most: int) -> np.ndarray:
    """The pattern as whole input pixels see it, on a grid `scale` times finer, with a side of at most `most`."""
    side = min(2 * math.ceil(scale * (1 + 3.5 / cutoff)) + 1, most)
    frequencies = np.linspace(-cutoff, cutoff, 2 * side + 65)
    waves = np.cos(2 * np.pi * np.outer(tap_offsets(side) / scale, frequencies)) * np.sinc(frequencies)
    return waves @ _pupil_overlap(np.hypot(frequencies[:, None], frequencies) / cutoff) @ waves.T


def _pupil_overlap(shift: np.ndarray) -> np.ndarray:
    """The transfer function of a round pupil, at this share of its cut-off."""
    shift = np.minimum(shift, 1)
    return 2 / np.pi * (np.arccos(shift) - shift * np.sqrt(1 - shift**2))


def _passed(frequency: np.ndarray, cutoff: np.ndarray) -> np.ndarray:
    return _pupil_overlap(frequency / cutoff) * np.sinc(frequency)
