"""Spherical aberration, from the phase of a volume.

Fluorescence is bright things on a dark ground, so it is skewed. A wrong phase mixes each voxel with its neighbours,
and makes the whitened volume more symmetric.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastsr.estimate.volume.spectrum import HAZY_RINGS, RingSpectrum
from fastsr.imaging.pupil import Pupil

TRIALS = np.linspace(-1.2, 1.2, 9)  # radians rms


def fit_spherical(spectrum: RingSpectrum, pupil: Pupil) -> Pupil:
    """`pupil` with the aberration whose phase, once it is undone, leaves the most skewness."""
    share = np.maximum(1 - spectrum.noise / np.maximum(spectrum.power, 1e-30), 0)
    share *= share > 3 / np.sqrt(np.maximum(spectrum.count, 1))
    whitening = (share / np.sqrt(np.maximum(spectrum.power, 1e-30)))[spectrum.folded]
    whitening[:, :HAZY_RINGS] = 0
    if not whitening.any():
        return pupil
    whitening /= spectrum.fft.size

    def skewness(spherical: float) -> float:
        passed = replace(pupil, spherical=spherical).transfer(2 * spectrum.planes, spectrum.lateral)[::2]
        undoing = np.pad(whitening * np.exp(-1j * np.angle(passed)), ((0, 0), (0, 1))).T.astype(np.complex64)
        white = spectrum.fft.volume(spectrum.fft.filter(spectrum.spectra.copy(), undoing[spectrum.rings])).ravel()
        squares = np.square(white)
        return float(np.mean(squares * white)) / max(float(squares.mean()), 1e-20) ** 1.5

    scores = np.array([skewness(float(trial)) for trial in TRIALS])
    best = int(np.clip(scores.argmax(), 1, len(TRIALS) - 2))
    left, middle, right = scores[best - 1 : best + 2]
    past = np.clip((right - left) / max(2 * (2 * middle - left - right), 1e-30), -1, 1)
    return replace(pupil, spherical=float(TRIALS[best] + past * (TRIALS[1] - TRIALS[0])))
