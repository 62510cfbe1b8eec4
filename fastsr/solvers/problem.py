"""What the solvers are told of one plane: its blur, its noise and its contrast, and the weights that follow."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.operators import frequencies, laplacian, squared, transfer
from fastsr.pixels.noise import CONTRAST_PROFILE
from fastsr_loops.fourier import borrow, fast_side

LEAST_PENALTY = 2e-5  # with less, rounding and the guesses outside the frame are amplified into patterns
FACTS = 16


@dataclass(frozen=True, eq=False)
class Problem:
    """The unrolled solver was trained on what this class computes. After a change, train it again.

    Attributes
    ----------
    noise, sharpness
        The noise's standard deviation and the sharp image's typical gradient, as stored intensities.
    blocks
        The share of the noise that JPEG made.
    loss
        What the kernel's error is expected to cost, in dB. It is 0 for a kernel that was given.
    light
        Whether the plane is linear light, which will be encoded for a display.
    """

    kernel: np.ndarray
    scale: int
    noise: float
    sharpness: float
    blocks: float = 0.0
    loss: float = 0.0
    light: bool = False

    @property
    def penalty(self) -> float:
        """In step with the noise's variance, but more slowly once the noise drowns all but the main edges."""
        penalty = max(7.5 * (self.noise / self.sharpness) ** 2, LEAST_PENALTY)
        return min(penalty / math.sqrt(1 + 10 * penalty), 100) / self.scale

    @property
    def doubt(self) -> float:
        """The variance of the error in the kernel's spectrum."""
        return min(0.0007 * self.loss * (1 + self.loss / 2), 0.05)

    def facts(self) -> np.ndarray:
        """`FACTS` numbers, each of the order of 1, that steer the networks."""
        area, reach = 1 / float(np.square(self.kernel).sum()), spread(self.kernel)
        noise = min(max(self.noise / self.sharpness, 0.003), 1)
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
            self.loss == 0,
            math.log(min(self.loss, 10) + 0.1) + 1,
            min(self.loss, 6) / 3,
        ]
        return np.array(facts, np.float32)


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
