"""Coarse-to-fine estimation of one hypothesis: which levels it passes through, and which crops each is fitted to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.alternation import Hypothesis, refine
from fastsr.estimate.robust.blend import blender
from fastsr.estimate.robust.level import Prior
from fastsr.estimate.robust.pool import SLIGHT
from fastsr.estimate.robust.pyramid import Stage, stages
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.shaping import gaussian, normalised
from fastsr.imaging.tone import Tone
from fastsr.solvers.problem import spread

USUAL_EXTENT = 31  # taps on the finest grid; most blurs fit in this many
SETTLED = 0.18  # of the kernel; a level ends when all of its steps, at the present pace, would move less
SEED = 0.6  # σ, in taps; next to no blur, since a single tap would explain any image and never move
LIGHTS_SEED = 1.5  # a lamp's streak passes for sharp unless the start is this wide
COARSEST_SIDE = 8  # taps; in so few, any blur is near the seed
SKIRT = 0.03  # of the tap that the typical light falls on; fainter taps are often error, and too wide a kernel rings
SCENE_SOFTNESS = 0.48  # σ, in pixels of the finest grid; even a sharp scene has it, and the fit counts it as blur
RINGING_SHARE = 0.5  # of a fit's loss; the rest is blur that is left, against which caution is of no use
ASSUMED_LOSS = 0.2  # dB; of a kernel that was assumed and not fitted, which is never quite the true one


@dataclass(frozen=True, eq=False)
class Estimator:
    """`finest` is the zoom of the finest grid, `limit` the longest blur allowed in input pixels, and `tones` are
    those that the blur may have acted in: the first is tried first, and the last is a camera's.
    """

    scene: Scene
    finest: int
    limit: float
    tones: Sequence[Tone]
    alternations: int

    def plain(self) -> Hypothesis:
        """No blur. When enlarging, that means a plain resize."""
        share = float(self.finest == 1)
        return Hypothesis(np.ones((1, 1), np.float32), self.finest, tone=self.tones[0], loss=ASSUMED_LOSS, share=share)

    def gaussian(self, sigma: float) -> Hypothesis:
        """A slight, round blur, in input pixels."""
        return Hypothesis(gaussian(sigma * self.finest, 7), self.finest, tone=self.tones[0], loss=ASSUMED_LOSS)

    def levels(self, extent: float, coarsest: float = COARSEST_SIDE) -> list[Stage]:
        """Those for `extent` taps on the finest grid, or as many as the limit allows, and `coarsest` on the first."""
        return stages(self.finest, min(round(extent), max(round(self.limit * self.finest) | 1, 11)), coarsest)

    def seed(self, first: Stage, prior: Prior = "edges") -> Hypothesis:
        kernel = gaussian(LIGHTS_SEED if prior == "lights" else SEED, 7)
        return Hypothesis(kernel, first.zoom, tone=self.tones[0], prior=prior)

    def fresh(self, extent: int = USUAL_EXTENT, crops: Sequence[Crop] = ()) -> Hypothesis:
        """Start from next to no blur, on `crops` or else on the probes."""
        levels = self.levels(extent)
        return self.refined(self.seed(levels[0]), levels, crops or self.scene.near(self.tones[0]))

    def refined(self, found: Hypothesis, levels: Sequence[Stage], crops: Sequence[Crop] = ()) -> Hypothesis:
        """Alternate on each level in turn: on `crops`, or else on those that suit the level."""
        noise, steps = self.scene.statistics.noise, self.alternations
        for stage in levels:
            chosen = crops or self.scene.crops(found.tone, stage.zoom, stage.side)
            *_, (found, _) = refine(chosen, noise, found, stage, steps, blender(), SETTLED / steps)
        return found

    def finished(self, found: Hypothesis) -> Hypothesis:
        """A hypothesis as it is scored. A single tap is no blur: in another tone, it would pass for a gain."""
        found = self._narrowed(found) if found.fitted else found
        return self.plain() if round(found.length * found.scale) == 1 else found

    def _narrowed(self, found: Hypothesis) -> Hypothesis:
        """A fitted kernel without its faint skirt. A short one is also shrunk, until it lacks the scene's variance."""
        kernel = normalised(found.kernel - SKIRT * np.square(found.kernel).sum())
        found = replace(found, blur=kernel, loss=RINGING_SHARE * found.loss)
        if found.length > 2 * SLIGHT:
            return found
        variance = (spread(kernel) * self.finest / found.scale) ** 2 / 2
        if variance <= SCENE_SOFTNESS**2:
            return self.plain()
        shrunk = replace(found, scale=found.scale / math.sqrt(1 - SCENE_SOFTNESS**2 / variance))
        return replace(found, blur=shrunk.kernel_at(found.scale))
