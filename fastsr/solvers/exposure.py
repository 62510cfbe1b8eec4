"""What the weighted solvers are told of one channel: its noise and where it is full."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.geometry import bell, smooth
from fastsr.imaging.noise import NoiseModel
from fastsr.imaging.tone import SRGB_GAIN, SRGB_TOE, Tone, clipped_light
from fastsr.solvers.weighted import Observation

SLACK = 0.1  # read noises between the darkest level and the floor
LEAST_NOISE_SHARE = 1e-5  # of the range; single precision can't weigh a cleaner pixel against the brightest
LEAST_VARIANCE = 0.01  # of the usual one; no pixel is exact


@dataclass(frozen=True, eq=False)
class Exposure:
    """`noise` has a read noise above 0. From `full` up, a pixel is only a lower bound. Both are intensities.

    `variances` are those of each pixel of the one window that is to be solved, if the caller gave a map.
    """

    noise: NoiseModel
    full: float
    variances: np.ndarray | None = None

    @classmethod
    def of_display(cls, deviation: float, tone: Tone) -> Exposure:
        """Values that were encoded for a display have even noise: the curve levels that of photons, and JPEG's is."""
        deviation = max(deviation, LEAST_NOISE_SHARE)
        if tone == "linear":
            return cls(NoiseModel(0.0, 0.0, deviation), clipped_light(tone))
        return cls(NoiseModel(SRGB_GAIN * deviation**2, 0.0, deviation / SRGB_TOE), clipped_light(tone))

    @property
    def unit(self) -> np.float32:
        """The solvers count light in read noises, which keeps single precision far from its limits."""
        return np.float32(self.noise.read_noise)

    def floor(self, small: np.ndarray, slack: float) -> np.ndarray:
        """No light is less than this: `slack` read noises under the offset, or under any part that is well below it."""
        local = smooth(small, bell(3.0)) + self.unit / 2
        return np.minimum(local, np.float32(self.noise.offset)) - np.float32(slack) * self.unit

    def observe(self, small: np.ndarray, missing: np.ndarray | None, floor: np.ndarray, doubt: float) -> Observation:
        """`doubt` is the share of a pixel's light by which the kernel may be wrong."""
        dark = (self.noise.variance(floor) if self.variances is None else self.variances) / self.unit**2
        dark = np.maximum(dark, np.float32(LEAST_VARIANCE))
        if missing is not None:
            dark[missing] = math.inf
        return Observation(
            (small - floor) / self.unit, dark, small >= self.full, self.noise.gain / float(self.unit), doubt
        )
