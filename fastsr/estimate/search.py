"""The robust estimator's schedule: one pass for most images, and further ones where its result is in doubt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fastsr.estimate.level import Crop
from fastsr.estimate.pyramid import Stage, stages
from fastsr.estimate.robust import Guess, refine
from fastsr.estimate.shaping import gaussian
from fastsr.network import shipped
from fastsr.presets import RobustPreset

USUAL_EXTENT = 31  # taps on the finest grid; the network was trained on about this many


@dataclass(frozen=True, eq=False)
class Search:
    """`finest` is the zoom of the finest grid, and `limit` is the widest kernel allowed on it."""

    crops: Sequence[Crop]
    noise: float
    finest: int
    limit: int
    preset: RobustPreset
    tick: Callable[[int, int], None]

    def run(self) -> Guess:
        return self.climb(stages(self.finest, min(USUAL_EXTENT, self.limit)))

    def climb(self, plan: Sequence[Stage], guess: Guess | None = None, extra: int = 0) -> Guess:
        """Refine a guess, or else a small Gaussian, on each stage in turn."""
        guess = guess or Guess(gaussian(0.6, 5), plan[0].zoom)
        for done, stage in enumerate(plan):
            steps = self.preset.alternations + (stage.depth == 0) + extra
            for guess, _ in refine(self.crops, self.noise, guess, stage, steps, shipped("blend")):  # noqa: B020
                self.tick(done, len(plan))
        return guess
