"""The way from a window's intensities to the large ones, under one blur: the camera is undone, and then done again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fastsr.estimate.policy import Estimate
from fastsr.imaging.camera import CLIPPED, Camera
from fastsr.imaging.geometry import resize
from fastsr.imaging.tiles import Box, Tile
from fastsr.options import Options
from fastsr.pixels.levels import Levels
from fastsr.pixels.noise import Statistics
from fastsr.pixels.planes import luma
from fastsr.pixels.spilling import Bounds, lift, spill
from fastsr.solvers.choice import PlaneSolver, choose_solver
from fastsr.solvers.colour import ColourSolver
from fastsr.solvers.outliers import Outliers
from fastsr.solvers.problem import Problem, passed_contrast
from fastsr_loops.runtime import both, parallel_map

HIDDEN_NOISE = 0.65  # stored levels; a camera that smooths its noise leaves coarser errors, which go unmeasured


@dataclass(frozen=True, eq=False)
class Restorer:
    """Restores one channel; or with `colour`, red, green and blue, of which `solver` takes the luma."""

    scale: int
    camera: Camera
    outliers: Outliers
    solver: PlaneSolver
    colour: ColourSolver | None
    bounds: Bounds | None = None
    share: float = 1.0

    @classmethod
    def of(cls, options: Options, found: Estimate, measured: Statistics, level: Levels, colour: bool) -> Restorer:
        scale, strength = options.scale, options.strength
        camera = found.camera if level.whole else replace(found.camera, tone="linear")
        kernel = camera.response(found.kernel, scale)
        sharpness = max(measured.contrast, 1e-4) / passed_contrast(kernel, scale)
        noise, loss = measured.noise / strength, found.loss / strength
        if loss and options.noise is None and scale == 1 and kernel.max() > 0.99:
            camera, noise = Camera(), noise / 2  # found to be sharp, so its finest texture may have passed for noise
        elif loss and options.noise is None:
            noise = max(noise, HIDDEN_NOISE * level.step / strength)
        problem = Problem(kernel, scale, noise, sharpness, measured.blocks, loss, camera.tone == "srgb")
        solver = choose_solver(options, problem, measured.contrast)
        outliers, chroma = Outliers.of(problem, level.white), ColourSolver.of(problem) if colour else None
        return cls(scale, camera, outliers, solver, chroma, Bounds.of(level, measured), found.share)

    @property
    def halo(self) -> int:
        return max(self.solver.halo, self.colour.halo if self.colour else 0) + (self.bounds.reach if self.bounds else 0)

    def __call__(self, planes: Sequence[np.ndarray], missing: np.ndarray | None, kept: Box) -> list[np.ndarray]:
        """The `kept` part of each large plane. `missing` marks the pixels that were filled in."""
        if all(plane[0, 0] == plane[-1, -1] and np.ptp(plane) == 0 for plane in planes):  # a blank margin
            shape = [
                len(range(*span.indices(self.scale * side))) for span, side in zip(kept, planes[0].shape, strict=True)
            ]
            return [np.full(shape, plane[0, 0]) for plane in planes]
        if self.colour and all(plane[0, 0] == planes[0][0, 0] and (plane == planes[0]).all() for plane in planes[1:]):
            return self._bounded(planes[:1], missing, kept) * 3
        return self._bounded(planes, missing, kept)

    def _bounded(self, planes: Sequence[np.ndarray], missing: np.ndarray | None, kept: Box) -> list[np.ndarray]:
        if self.bounds is None:
            return self._restored(planes, missing, kept)
        tile = Tile.around(kept, self.bounds.reach * self.scale, tuple(self.scale * side for side in planes[0].shape))
        large = self._restored(planes, missing, tile.window)
        for plane, small in zip(large, planes, strict=True):
            lift(plane, self.bounds.floor(small, self.scale, tile.window), self.scale)
            spill(plane, self.bounds.high)
        return [np.ascontiguousarray(plane[tile.inside()]) for plane in large]

    def _restored(self, planes: Sequence[np.ndarray], missing: np.ndarray | None, kept: Box) -> list[np.ndarray]:
        clipped = float(self.camera.light(np.full((1, 1), CLIPPED, np.float32))[0, 0])

        def mended(plane: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
            spike = self.outliers.spikes(plane)
            light = self.camera.light(plane if spike is None else plane - spike)
            return spike, self.outliers.without_lamps(light, clipped)

        spikes, light = zip(*parallel_map(mended, planes), strict=True)
        grey = luma(light)
        solve = partial(self.solver, grey, missing, kept)
        if self.colour and len(light) == 3:
            fit = partial(self.colour.fit, [grey, light[2] - grey, light[0] - grey], missing, kept)
            solved, colours = both(solve, fit)
            large = colours(solved)
        else:
            large = [solve()]
        large = list(map(self.camera.values, large))
        for plane, spike in zip(large, spikes, strict=True):
            if spike is not None:  # it was measured, so it stays, but is not sharpened
                plane += spike.repeat(self.scale, 0).repeat(self.scale, 1)[kept]
        if self.share < 1:
            for plane, small in zip(large, planes, strict=True):
                plane += np.float32(1 - self.share) * (resize(small, self.scale)[kept] - plane)
        return large
