"""A pupil's cut-offs, from the power spectrum of a volume.

The specimen is taken to have one smooth spectrum in every direction: a power law, which may level off at the lowest
frequencies and fall faster at the highest. So whatever depends on direction is the lens's.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from fastsr.estimate.volume.spectrum import HAZY_RINGS, RingSpectrum
from fastsr.imaging.pupil import Pupil

MODEL_ERROR = 0.15  # of the specimen's power in one cell
INDEPENDENT_SHARE = 0.1  # of the cells; the fading and the specimen tie the rest to their neighbours
SPHERICAL_SPREAD, MOST_SPHERICAL = 0.3, 1.3  # radians rms; the spread is about the value that the phase gave
# The specimen's unknowns, as (start, prior's spread, least, most). They are the logarithm of its power; its exponent;
# the logarithm of the frequency at which it levels off; its Gaussian decay; the logarithm of its own elongation; and
# that of the share of its power which flicker and jitter from plane to plane spread over all depths.
SPECIMEN = np.array(
    [(5, 50, -50, 60), (2, 50, -2, 8), (-2, 1, -6, 3), (0, 1, -5, 20), (0, 0.3, -2, 2), (-7, 2, -14, 0)]
)
CUTOFFS = 0.03, 2.0  # cycles per voxel
STEP = 0.01  # for the derivatives
TOLERATED = 0.3  # the error in a cut-off's logarithm with which a restoration is still good


@dataclass(frozen=True)
class Fit:
    """`cost` is minus the posterior's logarithm. `confidence` is the chance that both cut-offs are nearly right."""

    pupil: Pupil
    cost: float
    confidence: float


def fit_cutoffs(spectrum: RingSpectrum, start: Pupil, spreads: tuple[float, float]) -> Fit:
    """Refine `start`, whose lateral and axial cut-offs are known to within these `spreads` of their logarithms."""
    used = spectrum.count > 0
    used[:, :HAZY_RINGS] = False
    power, leakage = np.maximum(spectrum.power[used] / spectrum.noise, 1e-3), spectrum.leakage()
    variances = 2 / spectrum.count[used] + (MODEL_ERROR * np.maximum(1 - 1 / power, 0.1)) ** 2
    weights, axial = np.sqrt(INDEPENDENT_SHARE / variances), np.fft.fftfreq(2 * spectrum.planes)[:, None]
    cutoffs = zip(np.log([start.lateral, start.axial]), spreads, strict=True)
    lens = [(at, spread, *np.log(CUTOFFS)) for at, spread in cutoffs]
    # The power says nothing of the aberration's sign, so that stays.
    lens.append((start.spherical, SPHERICAL_SPREAD, *sorted([0, math.copysign(MOST_SPHERICAL, start.spherical)])))
    usual, spread, least, most = np.vstack([lens, SPECIMEN]).T

    def pupil_of(unknowns: np.ndarray) -> Pupil:
        return replace(start, lateral=math.exp(unknowns[0]), axial=math.exp(unknowns[1]), spherical=float(unknowns[2]))

    @functools.cache
    def passed(pupil: Pupil) -> np.ndarray:
        squares = np.square(np.abs(pupil.transfer(2 * spectrum.planes, spectrum.lateral)))
        return squares / squares[0, 0]

    def residuals(unknowns: np.ndarray) -> np.ndarray:
        pupil, (level, exponent, knee, decay, elongation, flicker) = pupil_of(unknowns), unknowns[len(lens) :]
        squares = (spectrum.lateral**2 + (axial / pupil.aspect / math.exp(elongation)) ** 2) / pupil.lateral**2
        logarithm = level - exponent / 2 * np.log(squares + math.exp(2 * knee)) - decay * squares
        blurred = passed(pupil) * np.exp(np.minimum(logarithm, 100))
        model = 1 + (leakage @ blurred + math.exp(flicker) * blurred.mean(0))[used]
        return np.concatenate([weights * np.log(power / model), (unknowns - usual) / spread])

    def jacobian(unknowns: np.ndarray) -> np.ndarray:
        moved = np.array([residuals(unknowns + step) for step in STEP * np.eye(len(unknowns))])
        return (moved - residuals(unknowns)).T / STEP

    first = usual.copy()
    first[len(lens)] = math.log(power.max()) / 2
    first = first.clip(least + STEP, most - STEP)
    found = least_squares(residuals, first, jacobian, (least, most), ftol=1e-3, max_nfev=14)
    misfit = max(2 * found.cost / (INDEPENDENT_SHARE * len(power)), 1)  # above 1 if the specimen is unlike the model
    slopes = np.vstack([found.jac[: len(power)] / misfit, found.jac[len(power) :]])
    errors = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes))[:2])
    confidence = math.prod(math.erf(TOLERATED / error / math.sqrt(2)) for error in errors)
    return Fit(pupil_of(found.x), float(found.cost), confidence)
