"""The blur of emitters that show no points: Airy's pattern, with the cut-off that their power spectrum has.

Such a scene has no edges to fit a free kernel to. Its spectrum is taken as a power law, times the blur's, plus noise.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastsr.imaging.geometry import tap_offsets
from fastsr.pixels.spectrum import RadialSpectrum

CUTOFFS = np.geomspace(0.03, 1.2, 50)  # cycles per input pixel
USUAL_CUTOFF, CUTOFF_SPREAD = 0.45, 0.4  # microscopes sample near Nyquist's rate; the spread is of the logarithm
EXPONENTS = np.arange(0.5, 5.1, 0.5)
USUAL_EXPONENT, EXPONENT_SPREAD = 2.5, 0.5
LOWEST, KNEE = 0.03, 0.04  # cycles per pixel; broad structure follows no power law
MISFIT = 0.2  # the error of the model itself, in the logarithm of a ring's power
SHOULDER, SHOULDER_PRICE = 1.5, 10  # correlated noise ends this many cut-offs out, and must gain this many nats
CAUTION = 1.1  # too wide a kernel rings, and too narrow a one is only soft
TOLERANCE = 0.3  # in the logarithm of the cut-off, within which the result is good


def fit_cutoff(planes: Sequence[np.ndarray]) -> tuple[float, float]:
    """The highest frequency that the optics pass, and the chance that it is near enough. The planes have no gaps."""
    spectrum = RadialSpectrum.of(planes)
    used = spectrum.frequency > LOWEST
    frequency, power = spectrum.frequency[used], np.maximum(spectrum.power[used], 1e-30)
    weights, cutoffs = 1 / (2 / spectrum.count[used] + MISFIT**2), CUTOFFS[:, None, None]
    scene = _passed(frequency, cutoffs) ** 2 * (frequency**2 + KNEE**2) ** (-EXPONENTS[:, None] / 2) + 1e-30
    scene *= power[:3].sum() / scene[..., :3].sum(2, keepdims=True)
    white = np.full_like(scene, np.median(power[-len(power) // 4 :]))
    shoulder = np.interp(cutoffs, frequency, power) * np.exp(-((frequency / (SHOULDER * cutoffs)) ** 2))
    costs = np.array(
        [_misfit([scene, white], power, weights), _misfit([scene, white, shoulder], power, weights) + SHOULDER_PRICE]
    )
    costs += ((EXPONENTS - USUAL_EXPONENT) / EXPONENT_SPREAD) ** 2 / 2
    costs += (np.log(CUTOFFS[:, None] / USUAL_CUTOFF) / CUTOFF_SPREAD) ** 2 / 2
    chances = np.exp(costs.min() - costs).sum((0, 2))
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


def _misfit(parts: Sequence[np.ndarray], power: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How badly the best sum of these spectra fits the logarithm of `power`, by Gauss-Newton steps on their sizes."""
    terms = np.stack(np.broadcast_arrays(*parts), -2)
    for _ in range(8):
        total = terms.sum(-2, keepdims=True)
        slopes = terms / total
        gram = (weights * slopes) @ slopes.swapaxes(-1, -2) + 0.01 * np.eye(len(parts))
        steps = np.linalg.solve(gram, (weights * slopes) @ np.log(power / total).swapaxes(-1, -2))
        terms = terms * np.exp(steps.clip(-1, 1))
    return (weights * np.log(power / terms.sum(-2)) ** 2).sum(-1) / 2
