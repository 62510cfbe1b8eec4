"""One tile of several frames: the reference frame's own result, and then what the others add to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fastsr.estimate.frames.tracking import tracked
from fastsr.estimate.frames.windows import Shot, grey
from fastsr.imaging.geometry import resize
from fastsr.imaging.tiles import Box, Tile, moved
from fastsr.pipeline.frames.burst import Burst
from fastsr.pipeline.recipe import AnyRestorer, Recipe
from fastsr.solvers.frames.colour import colour_changes
from fastsr.solvers.frames.joint import JointProblem, Prior
from fastsr.solvers.frames.model import Canvas, Observation
from fastsr.solvers.frames.weights import Tolerance
from fastsr.solvers.unrolled import LARGEST_SCALE
from fastsr_kernels.runtime import parallel_map

ROUNDS = 2
CONTEXT = 10  # input pixels around a tile, beyond the kernels' reach
FRAME_BYTES = 130, 14  # for each pixel of a frame's window, and for each of its canvas


def frame_bytes(scale: int) -> int:
    """An upper estimate of what a solve holds for each pixel of each frame, on a canvas of this scale."""
    return FRAME_BYTES[0] + FRAME_BYTES[1] * scale**2


@dataclass(frozen=True, eq=False)
class Member:
    """A frame that takes part: its place in the burst, how it was taken, and how well it should fit."""

    index: int
    shot: Shot
    tolerance: Tolerance


@dataclass(frozen=True, eq=False)
class Fusion:
    """The first of the `members` is the reference frame. Each tile has a `canvas` like this one."""

    burst: Burst
    members: Sequence[Member]
    canvas: Canvas
    scale: int
    prior: Prior

    @property
    def halo(self) -> int:
        return self.canvas.margin + CONTEXT

    def fused(self, large: list[np.ndarray], group: slice, box: Box) -> list[np.ndarray]:
        """A group's large planes over a `box` of the reference frame, from those that it gave alone."""
        canvas = replace(self.canvas, box=box)

        def observed(member: Member) -> Observation | None:
            window = self.burst.window(member.index, group, box, member.shot.motion)
            return window.observed(canvas, member.shot) if window else None

        everyone = zip(self.members, parallel_map(observed, self.members), strict=True)
        present = {member: seen for member, seen in everyone if seen}
        if self.members[0] not in present:
            return large
        alone = grey(large, canvas.tone)
        start = canvas.holding(resize(alone, canvas.scale / self.scale, sharp=True))
        problem = self._problem(canvas, start, present)
        for _ in range(ROUNDS - 1):
            if problem.is_settled:
                break
            problem = self._problem(canvas, problem.solve(), dict(zip(present, problem.observations, strict=True)))
        zoom = math.ceil(min(self.scale, LARGEST_SCALE) / canvas.scale)
        rows, cols = (slice(zoom * span.start, zoom * span.stop) for span in canvas.inner)
        change = resize(problem.solve(zoom)[rows, cols], self.scale / canvas.scale / zoom, sharp=True) - alone
        large = [plane + change for plane in large]
        if len(large) == 3:
            hues = colour_changes(problem, [resize(plane, 1 / self.scale, sharp=True) for plane in large])
            for plane, hue in zip(large, hues, strict=True):
                plane += resize(hue, self.scale)
        return large

    def _problem(self, canvas: Canvas, scene: np.ndarray, present: Mapping[Member, Observation]) -> JointProblem:
        """The frames, placed in this scene and weighed by it. The reference frame stays, and has no outliers."""
        light = canvas.light_of(scene)

        def weighed(member: Member) -> tuple[Observation, np.ndarray]:
            seen, is_reference = present[member], member is self.members[0]
            if is_reference:
                seen = replace(seen, predicted=canvas.predict(light, seen.blur, seen.places))
            else:
                seen = tracked(light, seen, member.tolerance)
            return seen, member.tolerance.weights(seen, trusted=is_reference)

        observations, weights = zip(*parallel_map(weighed, list(present)), strict=True)
        return JointProblem(canvas, scene, observations, weights, self.prior)


@dataclass(frozen=True, eq=False)
class FusedRecipe(Recipe):
    """The reference frame's recipe, with a `fusion` after each of its restorers."""

    fusion: Fusion

    @property
    def other_bytes(self) -> int:
        return len(self.fusion.members) * frame_bytes(self.fusion.canvas.scale)

    def _placed(self, restorer: AnyRestorer, group: slice, window: Box) -> Callable[..., list[np.ndarray]]:
        return partial(self._fused, super()._placed(restorer, group, window), group, window)

    def _fused(
        self,
        restore: Callable[..., list[np.ndarray]],
        group: slice,
        window: Box,
        planes: Sequence[np.ndarray],
        missing: np.ndarray | None,
        kept: Box,
    ) -> list[np.ndarray]:
        scale = self.scale
        rows, cols = (slice(span.start // scale, span.stop // scale) for span in kept)
        tile = Tile.around((rows, cols), self.fusion.halo, planes[0].shape)
        rows, cols = (slice(scale * span.start, scale * span.stop) for span in tile.window)
        box = moved(tile.window, [span.start for span in window])
        large = self.fusion.fused(restore(planes, missing, (rows, cols)), group, box)
        return [np.ascontiguousarray(plane[tile.inside(scale)]) for plane in large]
