"""Richardson-Lucy deconvolution (Richardson, 1972; Lucy, 1974), with momentum, and stopped by cross-validation.

Missing pixels and the world outside the frame are left out of the likelihood (Bertero and Boccacci, 2005).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from fastsr.imaging.geometry import bell, resize, smooth
from fastsr.imaging.tiles import WHOLE, Box
from fastsr.solvers.exposure import Exposure
from fastsr.solvers.halo import kernel_width
from fastsr.solvers.weighted import Blur, DataTerm, Observation, data_term
from fastsr_kernels.runtime import parallel_map
from fastsr_kernels.weighted import multiply_light

MOST_STEPS = 60  # with momentum, about as far as 500 plain steps go
PATIENCE = 4  # steps in a row that predict no better
SLACK = 2.0  # read noises between the darkest level and the floor, so that noise seldom falls below it
LEAST_SEEN = 0.05  # light that the frame hardly sees is hardly moved
HELD_EVERY = 8  # pixels each way
HALVED_ROWS = 160  # the halves of a smaller sample would be mostly margin


@dataclass(frozen=True, eq=False)
class RichardsonLucySolver:
    blur: Blur
    exposure: Exposure
    steps: int

    @property
    def halo(self) -> int:
        return 8 + math.ceil((1 + self.steps / 10) * kernel_width(self.blur.kernel, self.blur.scale))

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE) -> np.ndarray:
        floor = self.exposure.floor(small, SLACK)
        with data_term(self._counts(small, missing, floor), self.blur) as data:
            light = next(itertools.islice(_steps(data), self.steps - 1, None))
            return (self.exposure.unit * data.inside(light) + resize(floor, self.blur.scale))[kept].copy()

    def stopped(self, sample: np.ndarray) -> RichardsonLucySolver:
        """The solver with the count of steps that best predicts some pixels of `sample`, which it is not shown.

        The halves of a large sample are solved side by side.
        """
        parts = np.array_split(sample, 2) if len(sample) >= HALVED_ROWS else [sample]
        errors = list[float]()
        with ExitStack() as stack:
            runs = [stack.enter_context(closing(self._errors(part))) for part in parts]
            for _ in range(MOST_STEPS // PATIENCE):
                errors.extend(np.sum(parallel_map(lambda run: list(itertools.islice(run, PATIENCE)), runs), 0))
                if len(errors) - np.argmin(errors) > PATIENCE:
                    break
        return replace(self, steps=int(np.argmin(errors)) + 1)

    def _errors(self, sample: np.ndarray) -> Generator[float]:
        """After each step, the weighted square error on the pixels that are held out."""
        held = np.zeros(sample.shape, bool)
        held[::HELD_EVERY, ::HELD_EVERY] = held[HELD_EVERY // 2 :: HELD_EVERY, HELD_EVERY // 2 :: HELD_EVERY] = True
        hidden = np.where(held, smooth(sample * ~held, np.ones(3)) / np.maximum(smooth(~held, np.ones(3)), 1), sample)
        floor = self.exposure.floor(hidden, SLACK)
        scored = held & (sample < self.exposure.full)
        wanted, variance = (sample - floor)[scored], self.exposure.noise.variance(hidden[scored])
        with data_term(self._counts(hidden, held, floor), self.blur) as data:
            for _ in _steps(data):
                predicted = self.exposure.unit * data.blurred()[data.frame][scored]
                yield float(np.sum((predicted - wanted) ** 2 / variance))

    def _counts(self, small: np.ndarray, missing: np.ndarray | None, floor: np.ndarray) -> Observation:
        """Poisson's variance is the light itself. The weighted misfit is then the usual ratio, less 1."""
        observation = self.exposure.observe(small, missing, floor, 0.0)
        dark = np.where(np.isfinite(observation.dark), np.float32(1e-3), observation.dark)
        return replace(observation, light=observation.light.clip(0), dark=dark, gain=1.0)


def _steps(data: DataTerm) -> Iterator[np.ndarray]:
    """The light after each step. `data.light` then holds the guess at the next."""
    seen = np.maximum(data.seen(), np.float32(LEAST_SEEN))
    light = np.maximum(data.enlarged(smooth(data.smoothed, bell(2.0))), 0.1)
    data.light[...] = light
    for step in itertools.count():
        multiply_light(data.light, light, data.pull(data.blurred()), seen, step / (step + 3))
        yield light
