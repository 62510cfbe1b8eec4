"""How much each pixel of a frame counts: little where the scene explains it badly, nothing where it shows another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.solvers.frames.model import Observation

OUTLIER = 6.0  # times the usual misfit; a pixel with that much counts half
OWN_ERROR = 0.4  # the share of a local misfit that is put down to the frame, and not to the scene


@dataclass(frozen=True)
class Tolerance:
    """The misfit of a frame that shows the scene: a `variance`, and a `share` of the detail for the scene's errors."""

    variance: float
    share: float

    @classmethod
    def of(cls, observations: Sequence[Observation], noise: float) -> list[Tolerance]:
        """Each frame's. No frame is trusted more than the usual one, or than the `noise` allows."""
        variances, shares = [], []
        for seen in observations:
            errors, details = seen.misfit[seen.usable][::3], seen.detail[seen.usable][::3]
            if not len(errors):
                errors = details = np.ones(1)
            edges = details >= np.median(details)
            variances.append(float(np.median(errors)))
            shares.append(float(np.median(errors[edges] / (details[edges] + noise**2))))
        least, share = max(float(np.median(variances)), noise**2), float(np.median(shares))
        return [cls(max(variance, least), share) for variance in variances]

    def usual(self, seen: Observation) -> np.ndarray:
        """The misfit that each pixel should have."""
        return np.float32(self.variance) + np.float32(self.share) * seen.detail

    def trust(self, seen: Observation) -> np.ndarray:
        """From 1 for a pixel that shows the scene, to 0 for one that shows something else."""
        excess = np.minimum(seen.misfit / (OUTLIER * self.usual(seen)), 1e4)
        return seen.usable / (1 + np.square(np.square(excess)))

    def weights(self, seen: Observation, *, trusted: bool = False) -> np.ndarray:
        """Each pixel's precision. The frame that is `trusted` says what the scene is, so it has no outliers."""
        return (seen.usable if trusted else self.trust(seen)) / (np.float32(self.variance) + OWN_ERROR * seen.misfit)
