"""Surveying a file's planes. Each has its own range and noise, and those of one channel share a kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsr.checks import check_kernel_count
from fastsr.estimate.policy import Estimate
from fastsr.imaging.field import KernelField
from fastsr.io.source import Source
from fastsr.job.sizing.grid import Grid
from fastsr.job.sizing.regridding import output_field, output_kernel, solver_options
from fastsr.options import Options
from fastsr.pipeline.recipe import Recipe
from fastsr.pipeline.survey import survey, survey_kernels
from fastsr.pixels.probes import take_probes
from fastsr.progress import Progress

COMPARED_PLANES = 9
COMPARED_SIDE = 128


@dataclass(frozen=True)
class _Channel:
    """The most informative plane of a channel, and what it gave."""

    plane: int
    options: Options
    estimates: Sequence[Estimate]
    recipe: Recipe


@dataclass(frozen=True)
class Plan:
    """The kernels of a file, and the means to get the recipe of each of its planes."""

    source: Source
    options: Options  # as the caller gave them
    grid: Grid
    channels: Sequence[_Channel]
    owners: np.ndarray  # for each plane, the index of its channel

    @classmethod
    def settle(cls, source: Source, options: Options, grid: Grid, progress: Progress | None = None) -> Plan:
        """Find the kernels: one for each position along the stack's axis C, unless they are said to be bands."""
        given = options.kernel if isinstance(options.kernel, np.ndarray) else None
        count, shared = 1, options.channels == "bands"
        owners = np.zeros(len(source.planes), int)
        if (
            "C" in source.axes
            and not shared
            and (options.kernel is None or (given is not None and given.ndim == 3 and len(given) > 1))
        ):
            axis = source.axes.index("C")
            count = source.stack[axis]
            owners = np.arange(len(source.planes)) // math.prod(source.stack[axis + 1 :]) % count
        check_kernel_count(given, count if count > 1 else source.planes[0].shape[2] - source.layout.alpha)

        def channel(index: int) -> _Channel:
            def tick(stage: str, done: int, total: int) -> object:
                return progress and progress(stage, index * total + done, count * total)

            own = options if given is None or count == 1 else replace(options, kernel=given[index])
            own = solver_options(own, grid)
            plane = _most_informative(source, np.flatnonzero(owners == index))
            raster = source.planes[plane]
            if len(source.planes) == 1:
                return _Channel(plane, own, (), survey(raster, source.layout, own, tick))
            estimates = survey_kernels(raster, source.layout, own, tick)
            return _Channel(plane, own, estimates, survey(raster, source.layout, own, estimates=estimates))

        return cls(source, options, grid, [channel(index) for index in range(count)], owners)

    def recipe(self, plane: int) -> Recipe:
        """The recipe of one plane, surveyed now."""
        channel = self.channels[self.owners[plane]]
        if plane == channel.plane:
            return channel.recipe
        return survey(self.source.planes[plane], self.source.layout, channel.options, estimates=channel.estimates)

    @property
    def widest(self) -> Recipe:
        """The recipe with the widest halo. Every plane is cut into its tiles."""
        return max((channel.recipe for channel in self.channels), key=lambda recipe: recipe.halo)

    @property
    def kernel(self) -> np.ndarray:
        kernels = [kernel for channel in self.channels for kernel in channel.recipe.kernels]
        return output_kernel(kernels, self.options, self.grid)

    @property
    def field(self) -> KernelField | None:
        """The first channel's."""
        return output_field(self.channels[0].recipe.field, self.options, self.grid)

    @property
    def noise(self) -> float:
        return float(np.mean([channel.recipe.noise for channel in self.channels]))

    @property
    def confidence(self) -> float:
        return float(min(channel.recipe.confidence for channel in self.channels))


def _most_informative(source: Source, planes: np.ndarray) -> int:
    """Of a few planes spread through `planes`, the one with the strongest edges: in a focal series, the sharpest."""
    if len(planes) == 1:
        return int(planes[0])
    rows, cols = source.planes[0].shape[:2]

    def score(plane: int) -> float:
        probes = take_probes(source.planes[plane], source.layout, (slice(0, rows), slice(0, cols)), COMPARED_SIDE)
        return probes[0].score

    spread = np.linspace(0, len(planes) - 1, min(len(planes), COMPARED_PLANES)).round().astype(int)
    return max(planes[spread].tolist(), key=score)
