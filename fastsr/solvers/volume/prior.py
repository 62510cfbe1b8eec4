"""How strong a volume's prior is, and the penalties with which ADMM soon nears its minimum. Both follow the data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.geometry import bell
from fastsr.imaging.volumes import centred, smoothed
from fastsr.solvers.weighted import Observation

ASPECT = 0.6  # a difference between planes counts for less, since they lie further apart than the pixels do
WEIGHT = 0.13  # over the noise, where the PSF passes all the detail and that is as strong as the noise
PASSED_POWER, SIGNAL_POWER = 0.7, -0.4  # the more the specimen's own detail must be, the less it is smoothed
KNEE = 1.2  # of the mean light; what is brighter is smoothed less, and stays a line or a point
DATA_PENALTY, HESSIAN_PENALTY, SIGN_PENALTY = 0.1, 3.0, 25.0
FAINTEST = 0.05  # noises; less detail than this can't be told from none
COARSE_SIGN = 3  # on a coarser grid a stiffer sign converges as fast, and keeps each step more local
PSF_CORE = 25, 41, 41  # holds all of a PSF's fine detail


@dataclass(frozen=True)
class HessianPrior:
    """`weight` × the Hessian's norm / √(1 + light / `knee`), with the penalty of each of the three splits."""

    weight: float
    knee: float
    data_penalty: float
    hessian_penalty: float
    sign_penalty: float

    @classmethod
    def of(cls, samples: Sequence[Observation], psf: np.ndarray, caution: float) -> HessianPrior:
        """From pieces of the volume that show the specimen. The prior is `caution` times as strong as they ask."""
        light, variance, squares, fourths = np.mean(list(map(_moments, samples)), axis=0).tolist()
        noise_share = float(np.square(_detail(centred(np.ones((1, 1, 1), np.float32), PSF_CORE))).sum())
        passed = math.sqrt(float(np.square(_detail(centred(psf, PSF_CORE))).sum()) / noise_share)
        signal = math.sqrt(max(squares / variance - noise_share, FAINTEST**2))
        peaks = max(math.sqrt(fourths / max(squares, 1e-30) / variance), signal)  # they set how far ADMM must go
        weight = caution * WEIGHT * passed**PASSED_POWER * signal**SIGNAL_POWER / math.sqrt(variance)
        return cls(
            weight=weight,
            knee=KNEE * max(light, math.sqrt(variance)),
            data_penalty=DATA_PENALTY / variance,
            hessian_penalty=HESSIAN_PENALTY * weight * passed / (peaks * math.sqrt(variance)),
            sign_penalty=SIGN_PENALTY * DATA_PENALTY * passed**2 / (peaks * variance),
        )

    def halved(self) -> HessianPrior:
        """On a grid of half the size. A voxel there stands for 8, and its second differences are 4 times as large."""
        return HessianPrior(
            2 * self.weight,
            self.knee,
            8 * self.data_penalty,
            self.hessian_penalty / 2,
            COARSE_SIGN * 8 * self.sign_penalty,
        )


def _moments(sample: Observation) -> list[float]:
    """The mean of the light, of its variance, and of its fine detail's second and fourth powers."""
    known = np.isfinite(sample.dark)
    squares = np.square(_detail(sample.light))
    terms = sample.light, sample.variance(np.maximum(sample.light, 0)), squares, np.square(squares, dtype=float)
    return [float((term if known.all() else term[known]).mean(dtype=float)) for term in terms]


def _detail(volume: np.ndarray) -> np.ndarray:
    """What lies between the noise of single voxels and the haze."""
    fine = smoothed(volume)
    return fine - smoothed(fine, bell(1.5), bell(3.0))
