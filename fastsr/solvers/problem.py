"""What the solvers are told of one plane: its degradation and its contrast, and the weights that follow."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastsr.imaging.degradation import Degradation
from fastsr.imaging.operators import frequencies, laplacian, squared, transfer
from fastsr.imaging.sharpening import response
from fastsr.pixels.noise import CONTRAST_PROFILE
from fastsr_kernels.fourier import borrow, fast_side

LEAST_PENALTY = 2e-5  # with less, rounding and the guesses outside the frame are amplified into patterns
FACTS = 16


@dataclass(frozen=True, eq=False)
class Problem:
    """The unrolled solver was trained on what this class computes. After a change, train it again.

    Attributes
    ----------
    degradation
        One kernel at a whole scale, with the noise as an intensity.
    sharpness
        The sharp image's typical gradient, as an intensity.
    blocks
        The share of the noise that JPEG made.
    context
        A halo in input pixels, for a window too small to be worth working out its own.
    """

    degradation: Degradation
    sharpness: float
    blocks: float = 0.0
    context: int | None = None

    @classmethod
    def of(cls, degradation: Degradation, contrast: float, blocks: float = 0.0) -> Problem:
        """For a plane whose own typical gradient is `contrast`."""
        return cls(degradation, contrast / passed_contrast(_response(degradation), degradation._whole_scale), blocks)

    @functools.cached_property
    def kernel(self) -> np.ndarray:
        """The blur and the sharpening as one filter."""
        return _response(self.degradation)

    @functools.cached_property
    def scale(self) -> int:
        return self.degradation._whole_scale

    @functools.cached_property
    def spread(self) -> float:
        """The kernel's, in output pixels."""
        return spread(self.kernel)

    @property
    def light(self) -> bool:
        """Whether the plane is linear light, which will be encoded for a display."""
        return self.degradation.tone == "srgb"

    def told(self, **members: Any) -> Problem:
        """The same plane, with other members in its degradation."""
        return replace(self, degradation=self.degradation._with(**members))

    @property
    def penalty(self) -> float:
        """In step with the noise's variance, but more slowly once the noise drowns all but the main edges."""
        penalty = max(7.5 * (self.degradation.noise / self.sharpness) ** 2, LEAST_PENALTY)
        return min(penalty / math.sqrt(1 + 10 * penalty), 100) / self.scale

    @property
    def doubt(self) -> float:
        """The variance of the error in the kernel's spectrum."""
        loss = self.degradation.loss
        return min(0.0007 * loss * (1 + loss / 2), 0.05)

    def facts(self) -> np.ndarray:
        """`FACTS` numbers, each of the order of 1, that steer the networks."""
        area, reach = 1 / float(np.square(self.kernel).sum()), self.spread
        noise = min(max(self.degradation.noise / self.sharpness, 0.003), 1)
        loss = self.degradation.loss
        facts = [
            1,
            *(self.scale == scale for scale in (1, 2, 3, 4)),
            self.light,
            self.blocks,
            math.log(noise) + 3.5,
            3 * math.sqrt(noise),
            math.log(min(max(area, 0.3), 600)) - 3,
            math.log(min(max(reach, 0.3), 20)) - 0.8,
            math.log(min(max(reach**2 / area, 0.03), 2)) + 2,  # large for a thin path, small for a blob
            min(float(np.abs(self.kernel).sum()) - 1, 1.5),
            loss == 0,
            math.log(min(loss, 10) + 0.1) + 1,
            min(loss, 6) / 3,
        ]
        return np.array(facts, np.float32)


def _response(degradation: Degradation) -> np.ndarray:
    return response(degradation.kernel, degradation.sharpening, degradation._zooms)


def passed_contrast(kernel: np.ndarray, scale: int) -> float:
    """The contrast that the blur leaves of an image with a natural spectrum, whose typical gradient is 1."""
    with borrow((fast_side(max(64, 16 * scale, 2 * max(kernel.shape))),) * 2) as fft:
        passed = squared(transfer(fft, kernel)) * laplacian(fft.shape, scale) / laplacian(fft.shape)
    for axis in frequencies(fft.shape):
        passed *= (np.cos(scale * axis[..., None] * np.arange(-2, 3)) * CONTRAST_PROFILE).sum(2) ** 2
    passed[0] /= 2  # the only line without a mirror image
    return math.sqrt(2 * float(passed.sum()) / fft.size + 1e-6)


def spread(kernel: np.ndarray) -> float:
    """The root mean square distance of the taps from their centre."""
    size, places = np.abs(kernel) / np.abs(kernel).sum(), np.indices(kernel.shape)
    return math.sqrt(float((size * np.square(places - (size * places).sum((1, 2), keepdims=True))).sum()))
