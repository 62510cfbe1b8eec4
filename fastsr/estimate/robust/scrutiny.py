"""Judging a finished kernel by the image that it gives, which the blending network never sees."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.alternation import Guess
from fastsr.estimate.robust.edges import RobustLevel
from fastsr.estimate.robust.pyramid import Stage
from fastsr.estimate.shaping import regridded
from fastsr.model.operators import lags, squared
from fastsr_kernels.fourier import borrow, fast_side
from fastsr_kernels.gradients import gradient

NEAR, FAR = 8, 20  # the shifts, in input pixels, at which a pattern is looked for
USUAL_REPETITION = 0.04  # most photos have less, and a frame full of grid has 0.15 to 0.45
MOST_EXCESS = 0.04  # past this, a kernel was more often harmful than right
EXCESS_WEIGHT = 24


@dataclass(frozen=True)
class _Faults:
    density: float
    overshoot: float


class Scrutiny:
    """Deconvolves one crop by each guess that it is shown, once.

    A grid of squares is also a grid of dots blurred by a square, and dots are the sparser image. What gives that
    kernel away is that its dots lie far outside the input's range. Stars and small print overshoot too, and rightly,
    so overshoot counts only as far as the scene repeats. The product of the two is the guess's *excess*.
    """

    def __init__(self, crop: Crop, noise: float, finest: int) -> None:
        self._crop, self._noise, self._finest = crop, noise, finest
        self._repetition = max(repetition(crop.observed) - USUAL_REPETITION, 0)
        self._seen: dict[Guess, _Faults] = {}

    def excess(self, guess: Guess) -> float:
        return self._repetition and self._repetition * self._faults(guess).overshoot

    def worry(self, guess: Guess) -> float:
        """The expected loss, and more for an excess, of which the network knows nothing."""
        return guess.loss + EXCESS_WEIGHT * self.excess(guess)

    def cost(self, guess: Guess) -> float:
        """Of two guesses, the one that costs less is kept."""
        return math.log(guess.loss) + 10 * self._faults(guess).density + EXCESS_WEIGHT * self.excess(guess)

    def restrained(self, guess: Guess) -> Guess:
        """`guess`, shrunk until its excess is harmless, with a loss that says so."""
        found, shrunk = self.excess(guess), guess
        for step in range(1, 17):
            if self.excess(shrunk) <= MOST_EXCESS:
                break
            kernel = regridded(guess.kernel, 0.92**step, len(guess.kernel))
            shrunk = replace(guess, kernel=kernel, loss=guess.loss + EXCESS_WEIGHT * (found - MOST_EXCESS))
        return shrunk

    def _faults(self, guess: Guess) -> _Faults:
        if guess not in self._seen:
            zoom = self._finest / guess.zoom
            kernel = regridded(guess.kernel, zoom, round(len(guess.kernel) * zoom) | 1)
            with ExitStack() as stack:
                level = RobustLevel(stack, self._crop, Stage(self._finest, 0, len(kernel), self._finest), self._noise)
                level.deconvolve(kernel, 0.004)
                self._seen[guess] = _Faults(_density(level), _overshoot(level))
        return self._seen[guess]


def repetition(plane: np.ndarray) -> float:
    """The root mean square correlation of the gradient's direction with itself, a pattern's period away."""
    slopes = np.empty((2, *plane.shape), np.float32)
    gradient(plane, slopes)
    slopes = slopes[:, :-1, :-1]
    energy = np.square(slopes).sum(0)
    slopes /= np.sqrt(energy + energy.mean())
    with borrow(tuple(fast_side(side + FAR) for side in plane.shape)) as fft:
        power = np.zeros(fft.spectrum.shape, np.float32)
        fft.source.fill(0)
        for slope in slopes:
            fft.source[: slope.shape[0], : slope.shape[1]] = slope - slope.mean()
            power += squared(fft.forward())
        fft.spectrum[...] = power
        correlation = lags(fft, FAR)
    distance = np.hypot(*(np.indices(correlation.shape) - FAR))
    ring = correlation[(distance > NEAR) & (distance <= FAR)] / (correlation[FAR, FAR] + 1e-30)
    return float(np.sqrt(np.square(ring).mean()))


def _density(level: RobustLevel) -> float:
    """The mean logarithm of the deconvolved image's squared gradient: low for clean edges, and high for ringing."""
    logarithms = np.log(np.square(level.field / np.float32(level.unit)).sum(0) + np.float32(0.03))
    return float((logarithms * level.trust).sum() / (level.trust.sum() + 1))


def _overshoot(level: RobustLevel) -> float:
    """How far the deconvolved image leaves the picture's range, as a root mean square over the picture's deviation."""
    image = level.fft.image
    beyond = np.square(image - image.clip(*np.quantile(level.picture, [0.002, 0.998]).tolist()))
    return math.sqrt((beyond * level.trust).sum() / (level.trust.sum() + 1)) / float(level.picture.std())
