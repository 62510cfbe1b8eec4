"""Surveying an image's planes. Each has its own range and noise, and those of one channel share a degradation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from fastsr.checks import check_kernel_count
from fastsr.imaging.degradation import Degradation, joined
from fastsr.job.sizing.grid import Grid, Piece
from fastsr.job.sizing.regridding import output_degradation, solver_options
from fastsr.options import Options
from fastsr.pipeline.recipe import Recipe
from fastsr.pipeline.survey import find_degradations, survey
from fastsr.pixels.probes import take_probes
from fastsr.pixels.raster import Stack
from fastsr.progress import Progress
from fastsr_kernels.runtime import ordered_map

COMPARED_PLANES = 9
COMPARED_SIDE = 128

Image = TypeVar("Image", bound=Stack)
Task = tuple[int, Recipe, Piece]  # a plane's index, its recipe, and one of its pieces


@dataclass(frozen=True)
class Channel:
    """The most informative plane of a channel, and what it gave."""

    plane: int
    options: Options
    recipe: Recipe


@dataclass(frozen=True)
class Plan(Generic[Image]):
    """The degradations of a file or an array, and the means to get the recipe of each of its planes."""

    source: Image
    options: Options  # as the caller gave them
    grid: Grid
    channels: Sequence[Channel]
    owners: np.ndarray  # for each plane, the index of its channel

    @classmethod
    def settle(cls, source: Image, options: Options, grid: Grid, progress: Progress | None = None) -> Plan[Image]:
        """Survey the most informative plane of each channel."""
        solving = solver_options(options, grid)
        owners = _owners(source, solving)
        channels = [
            Channel(plane, own, survey(source.planes[plane], source.layout, own, tick))
            for plane, own, tick in _channels(source, solving, owners, progress)
        ]
        return cls(source, options, grid, channels, owners)

    def recipe(self, plane: int) -> Recipe:
        """The recipe of one plane, surveyed now."""
        channel = self.channels[self.owners[plane]]
        if plane == channel.plane:
            return channel.recipe
        found, priors = channel.recipe.degradations, channel.recipe.priors
        return survey(self.source.planes[plane], self.source.layout, channel.options, found=found, priors=priors)

    @property
    def widest(self) -> Recipe:
        """The recipe with the widest halo. Every plane is cut into its tiles."""
        return max((channel.recipe for channel in self.channels), key=lambda recipe: recipe.halo)

    @cached_property
    def degradation(self) -> Degradation:
        """On the output's grid."""
        solved = [each for channel in self.channels for each in channel.recipe.degradations]
        return output_degradation(solved, self.options, self.grid)

    @property
    def noise(self) -> float:
        return float(np.mean([channel.recipe.noise for channel in self.channels]))

    @property
    def dtype(self) -> np.dtype:
        return self.widest.output.dtype

    @property
    def windows(self) -> list[tuple[float, float]]:
        """The range of the data in each channel."""
        recipes = [channel.recipe for channel in self.channels]
        spans = [(level.offset, level.offset + level.span) for recipe in recipes for level in recipe.levels]
        opacity = recipes[0].output.opacity
        return [*spans, (0.0, opacity.high)] if opacity else spans


def tasks(
    recipe_of: Callable[[int], Recipe], planes: int, grid: Grid, tile: int, *, upward: bool = False
) -> Iterator[Task]:
    """Every piece of every plane. A plane is surveyed shortly before its first piece is wanted."""
    with closing(ordered_map(recipe_of, range(planes))) as recipes:
        for plane, recipe in enumerate(recipes):
            yield from ((plane, recipe, piece) for piece in grid.pieces(tile, recipe.halo, upward=upward))


def find_degradation(source: Stack, options: Options, grid: Grid, progress: Progress | None) -> Degradation:
    """`Plan.degradation` without the noise, and without the work of setting the solvers up."""
    solving, found = solver_options(options, grid), []
    for plane, own, tick in _channels(source, solving, _owners(source, solving), progress):
        found += find_degradations(source.planes[plane], source.layout, own, tick)
    return output_degradation(found, options, grid)


def _owners(source: Stack, options: Options) -> np.ndarray:
    """Each position along the stack's axis C is a channel, unless they are said to be bands, or get one kernel."""
    given = len(options.kernel.channels) if isinstance(options.kernel, Degradation) else None
    within = source.planes[0].shape[2] - source.layout.alpha
    axis = source.axes.find("C")
    if axis < 0 or source.stack[axis] == 1 or options.channels == "bands" or given == 1:
        check_kernel_count(given or 1, within)
        return np.zeros(len(source.planes), int)
    if given not in (None, source.stack[axis] * within):
        check_kernel_count(given or 1, source.stack[axis])
    return np.arange(len(source.planes)) // math.prod(source.stack[axis + 1 :]) % source.stack[axis]


def _channels(
    source: Stack, options: Options, owners: np.ndarray, progress: Progress | None
) -> Iterator[tuple[int, Options, Progress]]:
    """For each channel: its most informative plane, its options, and its part of the progress."""
    count = int(owners.max()) + 1
    for index in range(count):

        def tick(stage: str, done: int, total: int, index: int = index) -> object:
            return progress(stage, index * total + done, count * total) if progress is not None else None

        own = options
        if isinstance(options.kernel, Degradation) and count > 1:
            each = len(options.kernel.channels) // count
            own = replace(options, kernel=joined(options.kernel.channels[index * each : (index + 1) * each]))
        yield _most_informative(source, np.flatnonzero(owners == index)), own, tick


def _most_informative(source: Stack, planes: np.ndarray) -> int:
    """Of a few planes spread through `planes`, the one with the strongest edges: in a focal series, the sharpest."""
    if len(planes) == 1:
        return int(planes[0])
    rows, cols = source.planes[0].shape[:2]

    def score(plane: int) -> float:
        probes = take_probes(source.planes[plane], source.layout, (slice(0, rows), slice(0, cols)), COMPARED_SIDE)
        return probes[0].score

    spread = np.linspace(0, len(planes) - 1, min(len(planes), COMPARED_PLANES)).round().astype(int)
    return max(planes[spread].tolist(), key=score)
