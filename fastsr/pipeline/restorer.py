"""The way from a window's intensities to the large ones, under one blur: the camera is undone, and then done again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fastsr.imaging.degradation import Degradation
from fastsr.imaging.geometry import resize
from fastsr.imaging.tiles import Box, Tile
from fastsr.imaging.tone import clipped_light, to_light, to_values
from fastsr.options import Options
from fastsr.pixels.levels import Levels
from fastsr.pixels.noise import Statistics
from fastsr.pixels.planes import luma
from fastsr.pixels.spilling import Bounds, lift, spill
from fastsr.solvers import hues
from fastsr.solvers.choice import PlaneSolver, choose_solver
from fastsr.solvers.colour import ColourSolver
from fastsr.solvers.night import NightSolver
from fastsr.solvers.outliers import Outliers
from fastsr.solvers.problem import Problem
from fastsr.solvers.weighted_choice import WeightedSolver, choose_weighted_solver, is_weighted
from fastsr_kernels.runtime import both, parallel_map

CHANNEL_NOISE = 1.5  # of the luma's, which is the one measured and averages three channels
HIDDEN_NOISE = 0.65  # stored levels; a camera that smooths its noise leaves coarser errors, which go unmeasured


@dataclass(frozen=True, eq=False)
class Group:
    """What a survey found of channels that are restored together: red, green and blue, or just one.

    `samples` are each channel's planes in the probes. `level` is the input's range, and `stored` the result's.
    """

    prior: str
    samples: Sequence[Sequence[np.ndarray]]
    measured: Statistics
    level: Levels
    stored: Levels


@dataclass(frozen=True, eq=False)
class Restorer:
    """Restores a group. With `colour`, its one solver takes the luma. Otherwise each channel has its own."""

    problem: Problem
    outliers: Outliers
    solvers: tuple[PlaneSolver, ...]
    colour: ColourSolver | None = None
    bounds: Bounds | None = None
    clip: bool = True  # whether the tone curve ends at black and white

    @classmethod
    def of(cls, options: Options, found: Degradation, group: Group, context: int | None = None) -> Restorer:
        measured, level, stored = group.measured, group.level, group.stored
        problem = replace(Problem.of(found, max(measured.contrast, 1e-4), measured.blocks), context=context)
        tone = found.tone if level.whole else "linear"  # over a narrow range, the curve is a straight line
        noise, loss = measured.noise / options.strength, found.loss / options.strength
        if loss and not options.knows_noise and problem.scale == 1 and problem.kernel.max() > 0.99:
            tone, noise = "linear", noise / 2  # found to be sharp, so its finest texture may have passed for noise
            if noise < level.step / 2:  # a solve would change less than rounding does
                problem = problem.told(share=0.0)
        elif loss and not options.knows_noise:
            noise = max(noise, HIDDEN_NOISE * level.step / options.strength)
        weighted = is_weighted(options, group.prior)
        if weighted and group.prior == "night" and len(group.samples) == 3 and not options.knows_noise:
            noise *= CHANNEL_NOISE  # each colour is solved on its own
        problem = problem.told(tone=tone, noise=noise, loss=loss)
        clip = level.low <= stored.low and stored.high <= level.high
        if weighted:
            solvers = parallel_map(partial(choose_weighted_solver, options, group.prior, problem, level), group.samples)
            bounds = Bounds.of(level, stored, replace(measured, ground=None))  # these solvers keep to the ground
            return cls(problem, Outliers.of(problem, None), tuple(solvers), None, bounds, clip)
        solver = choose_solver(options, problem, measured.contrast)
        chroma = ColourSolver.of(problem) if len(group.samples) == 3 else None
        bounds = Bounds.of(level, stored, measured)
        return cls(problem, Outliers.of(problem, level.white), (solver,), chroma, bounds, clip)

    @property
    def scale(self) -> int:
        return self.problem.scale

    @property
    def halo(self) -> int:
        reach = max(solver.halo for solver in (*self.solvers, self.colour) if solver)
        return reach + (self.bounds.reach if self.bounds else 0) + hues.REACH * self._guides_hues

    @property
    def _guides_hues(self) -> bool:
        return len(self.solvers) == 3 and isinstance(self.solvers[0], NightSolver)

    @property
    def weighted(self) -> list[WeightedSolver]:
        """Its solvers, if they weigh each pixel."""
        return [solver for solver in self.solvers if isinstance(solver, WeightedSolver)]

    def with_variances(self, variances: np.ndarray) -> Restorer:
        """The restorer for one window, whose pixels have these variances, as intensities."""
        if not self.weighted or self.problem.light:
            return self
        told = (replace(each, exposure=replace(each.exposure, variances=variances)) for each in self.weighted)
        return replace(self, solvers=tuple(told))

    def __call__(self, planes: Sequence[np.ndarray], missing: np.ndarray | None, kept: Box) -> list[np.ndarray]:
        """The `kept` part of each large plane. `missing` marks the pixels that were filled in."""
        if all(plane[0, 0] == plane[-1, -1] and np.ptp(plane) == 0 for plane in planes):  # a blank margin
            shape = [
                len(range(*span.indices(self.scale * side))) for span, side in zip(kept, planes[0].shape, strict=True)
            ]
            return [np.full(shape, plane[0, 0]) for plane in planes]
        if self.colour and all(plane[0, 0] == planes[0][0, 0] and (plane == planes[0]).all() for plane in planes[1:]):
            return self._bounded(planes[:1], missing, kept) * 3
        if not self._guides_hues:
            return self._bounded(planes, missing, kept)
        tile = self._around(kept, hues.REACH, planes[0])
        large = hues.guided_by_luma(self._bounded(planes, missing, tile.window), self.scale)
        return [np.ascontiguousarray(plane[tile.inside()]) for plane in large]

    def _around(self, kept: Box, reach: int, small: np.ndarray) -> Tile:
        """The `kept` part of the large plane, with `reach` input pixels around it."""
        return Tile.around(kept, reach * self.scale, tuple(self.scale * side for side in small.shape))

    def _bounded(self, planes: Sequence[np.ndarray], missing: np.ndarray | None, kept: Box) -> list[np.ndarray]:
        if self.bounds is None:
            return self._restored(planes, missing, kept)
        tile = self._around(kept, self.bounds.reach, planes[0])
        large = self._restored(planes, missing, tile.window)
        for plane, small in zip(large, planes, strict=True):
            lift(plane, self.bounds.floor(small, self.scale, tile.window), self.scale)
            spill(plane, self.bounds.high)
        return [np.ascontiguousarray(plane[tile.inside()]) for plane in large]

    def _restored(self, planes: Sequence[np.ndarray], missing: np.ndarray | None, kept: Box) -> list[np.ndarray]:
        tone, share = self.problem.degradation.tone, self.problem.degradation.share
        if share == 0:
            return [resize(plane, self.scale)[kept].copy() for plane in planes]

        def mended(plane: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
            spike = self.outliers.spikes(plane)
            light = to_light(plane if spike is None else plane - spike, tone)
            return spike, self.outliers.without_lamps(light, clipped_light(tone))

        spikes, light = zip(*parallel_map(mended, planes), strict=True)
        if self.colour and len(light) == 3:
            grey = luma(light)
            solve = partial(self.solvers[0], grey, missing, kept)
            fit = partial(self.colour.fit, [grey, light[2] - grey, light[0] - grey], missing, kept)
            solved, colours = both(solve, fit)
            large = colours(solved)
        else:
            large = parallel_map(lambda at: self.solvers[at](light[at], missing, kept), range(len(light)))
        large = [to_values(plane, tone, clip=self.clip) for plane in large]
        for plane, spike in zip(large, spikes, strict=True):
            if spike is not None:  # it was measured, so it stays, but is not sharpened
                plane += spike.repeat(self.scale, 0).repeat(self.scale, 1)[kept]
        if share < 1:
            mix_in_resize(large, planes, np.float32(1 - share), self.scale, kept)
        return large


def mix_in_resize(
    large: Sequence[np.ndarray], small: Sequence[np.ndarray], weight: np.ndarray | np.float32, scale: int, kept: Box
) -> None:
    """Move each large plane towards the `kept` part of a plain resize of its small one, by `weight`, in place."""
    for plane, source in zip(large, small, strict=True):
        plane += weight * (resize(source, scale)[kept] - plane)
