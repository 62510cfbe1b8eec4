"""Noise that follows the light: that of the photons, on top of the sensor's own."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fastsr.checks import check_real


@dataclass(frozen=True)
class NoiseModel:
    """A value v has the variance `gain * (v - offset) + read_noise**2`. All three are in the image's units.

    Attributes
    ----------
    gain : float
        What one photon adds to a value.
    offset : float
        The value of no light. A fit can't tell that from a glow over the whole frame, and gives the darkest level.
    read_noise : float
        The standard deviation at `offset`.

    Examples
    --------
    >>> import fastsr
    >>> float(fastsr.NoiseModel(gain=2, offset=100, read_noise=3).variance(108))
    25.0
    """

    gain: float
    offset: float
    read_noise: float

    def __post_init__(self) -> None:
        for name, least in (("gain", 0), ("offset", -math.inf), ("read_noise", 0)):
            object.__setattr__(self, name, check_real(name, getattr(self, name), least, math.inf))

    def variance(self, values: np.ndarray | float) -> np.ndarray:
        """The variance of pixels that are expected to have these values."""
        return self.gain * np.maximum(values - self.offset, 0) + self.read_noise**2

    def _converted(self, factor: float, shift: float) -> NoiseModel:
        """The model of the values `factor * v + shift`."""
        return NoiseModel(factor * self.gain, factor * self.offset + shift, factor * self.read_noise)

    def _scaled(self, factor: float) -> NoiseModel:
        """The model with `factor` times the variance."""
        return NoiseModel(factor * self.gain, self.offset, math.sqrt(factor) * self.read_noise)
