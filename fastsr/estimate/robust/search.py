"""The robust estimator's schedule: one climb up the pyramid for most images, and more where its result is in doubt."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.alternation import Guess, refine
from fastsr.estimate.robust.pyramid import Stage, stages
from fastsr.estimate.robust.scrutiny import MOST_EXCESS, Scrutiny
from fastsr.estimate.shaping import gaussian, normalised, width
from fastsr.model.network import shipped
from fastsr.presets import RobustPreset

USUAL_EXTENT = 31  # taps on the finest grid; the network was trained on about this many
LARGEST_AREA = 250  # taps; a finer level can add nothing to a kernel that would cover more
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Search:
    """`finest` is the zoom of the finest grid, and `limit` is the widest kernel allowed on it."""

    crops: Sequence[Crop]
    noise: float
    finest: int
    limit: int
    preset: RobustPreset
    tick: Callable[[int, int], None]
    _levels_done: Iterator[int] = field(default_factory=itertools.count)

    def run(self) -> Guess:
        """Climb once. Then, the higher the expected loss, the more ways out of a false minimum are tried."""
        best, scrutiny = self._fresh(USUAL_EXTENT, 8), Scrutiny(self.crops[0], self.noise, self.finest)
        retries: list[tuple[float, Callable[[Guess], Guess | None]]] = [
            (0.7, self._longer),
            (0.7, lambda guess: self._turned(guess, 15)),
            (1.0, lambda _: self._fresh(13, 9)),
            (1.0, lambda guess: self._fresh(9, 7) if scrutiny.excess(guess) > MOST_EXCESS / 2 else None),
            (1.0, lambda _: self._from_half(0, 1)),
            (1.0, lambda _: self._from_half(1, 1)),
            (1.3, lambda _: self._fresh(23, 5.5)),
            (1.3, lambda _: self._from_half(1, 0)),
            (1.6, lambda _: self._from_half(0, 0)),
            (1.6, lambda guess: self._turned(guess, 11)),
        ]
        for done, (worth, retry) in enumerate(retries):
            if scrutiny.worry(best) > worth and (other := retry(best)):
                log.debug("retry %d: a loss of %.2f against %.2f", done, other.loss, best.loss)
                best = min(best, other, key=scrutiny.cost)
        best = scrutiny.restrained(best)
        # Too wide a kernel rings, and too narrow a one is only soft. So the skirt goes, and more of it in doubt.
        return replace(best, kernel=normalised(best.kernel - min(0.008 + 0.008 * best.loss, 0.1) * best.kernel.max()))

    def _fresh(self, extent: int, coarsest: float) -> Guess:
        return self._climb(stages(self.finest, min(extent, self.limit), coarsest))

    def _from_half(self, axis: int, half: int) -> Guess | None:
        """Start on one half of the best crop, which may lack whatever misled the whole, and finish on all the crops."""
        crop, plan = self.crops[0], stages(self.finest, min(USUAL_EXTENT, self.limit))
        length = crop.observed.shape[axis] // 2
        if length * self.finest < 2 * USUAL_EXTENT or len(plan) < 2:
            return None

        def cut(plane: np.ndarray) -> np.ndarray:
            taken = length * len(plane) // len(crop.observed)
            return plane.take(range(half * taken, (half + 1) * taken), axis)

        part = replace(self, crops=[Crop(cut(crop.observed), cut(crop.guide), cut(crop.measured))])
        return self._climb(plan[-2:], part._climb(plan[:-1]))

    def _turned(self, guess: Guess, coarsest: int) -> Guess | None:
        """A kernel and its half turn differ only in phase, so a climb can settle on the wrong one, or on a mix."""
        turned, extent = guess.kernel[::-1, ::-1], len(guess.kernel)
        if guess.zoom < self.finest:
            return None
        return self._climb(
            stages(self.finest, extent, coarsest * max(1, extent / USUAL_EXTENT)), replace(guess, kernel=turned)
        )

    def _longer(self, _: Guess) -> Guess | None:
        """Look for a blur past the usual extent on a shrunken image, and follow one up the pyramid."""
        if self.limit < USUAL_EXTENT + 6:
            return None
        scout = self._climb([stage for stage in stages(self.finest, self.limit) if stage.side <= 27 and stage.depth])
        length = (width(scout.kernel, 0.05) + 1) * self.finest / scout.zoom
        if length < USUAL_EXTENT:
            return None
        for stage in stages(self.finest, min(round(1.2 * length + 8), self.limit), 4):
            if 1 < (stage.zoom / scout.zoom) ** 2 < LARGEST_AREA * np.square(scout.kernel).sum():
                finer = self._climb([stage], scout)
                if finer.loss > 4 * max(scout.loss, 0.6):  # a real photo's finest detail may follow no blur at all
                    return replace(scout, loss=1.5 * scout.loss)
                scout = finer
        return scout

    def _climb(self, plan: Sequence[Stage], guess: Guess | None = None) -> Guess:
        """Refine a guess, or else a small Gaussian, on each stage in turn."""
        guess = guess or Guess(gaussian(0.6, 5), plan[0].zoom)
        for stage in plan:
            done = next(self._levels_done)
            self.tick(done, done + 3)  # how many there will be is not known
            *_, (guess, _) = refine(self.crops, self.noise, guess, stage, self.preset.alternations, shipped("blend"))
        return guess
