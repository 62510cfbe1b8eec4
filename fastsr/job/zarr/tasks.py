"""The work of a Zarr job, cut into tasks that can run on any thread of any machine.

No list of chunks is ever held: a sparse slide has millions.
"""

from __future__ import annotations

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastsr.io.fingerprints import stamp
from fastsr.io.reading import recognise
from fastsr.io.zarr.chunks import Cell, Chunks, halve
from fastsr.io.zarr.stage import Stage
from fastsr.job.settings import recorded
from fastsr.job.shipping import Shipped
from fastsr.job.sizing.grid import Piece
from fastsr.job.stack import Plan
from fastsr.pipeline.recipe import Recipe
from fastsr.pixels.levels import Levels
from fastsr.pixels.raster import Layout, Raster
from fastsr_kernels.runtime import ordered_map

if TYPE_CHECKING:
    from fastsr.io.zarr.target import ZarrTarget

Task = Callable[[], int]  # returns the number of chunks that it wrote
Skipped = Callable[[Chunks, Cell], object]


@dataclass(frozen=True)
class Work(ABC):
    """A job into `stage`, in tiles of `tile` input pixels, of which at most `ahead` are in hand if that is not 0."""

    target: ZarrTarget
    stage: Stage
    tile: int
    ahead: int
    name: ClassVar[str]  # of its stage of the progress

    @property
    @abstractmethod
    def side(self) -> int:
        """That of a chunk, in output pixels."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """All that the user chose, apart from the tile."""

    @abstractmethod
    def solved(self, plane: int, cell: Cell) -> tuple[np.ndarray, Sequence[Levels]]:
        """One chunk's pixels, solved now, and the levels of its channels."""

    @abstractmethod
    def solving(self, batch: int, skipped: Skipped) -> Generator[Task]:
        """The `tasks` of the finest level."""

    def chunks(self, level: int, plane: int) -> Chunks:
        return self.target.chunks(self.stage.store, self.stage.scratch, self.side, level, plane)

    def planes(self, level: int) -> Iterator[tuple[int, Chunks]]:
        return ((plane, self.chunks(level, plane)) for plane in range(len(self.target.source.planes)))

    def tasks(self, level: int, batch: int, skipped: Skipped) -> Generator[Task]:
        """Tasks of up to `batch` chunks, for all of one level but the `skipped`."""
        if not level:
            yield from self.solving(batch, skipped)
            return
        for plane, chunks in self.planes(level):
            halving = self.chunks(level - 1, plane), chunks, self.target.source.layout
            yield from (functools.partial(_halve, *halving, cells) for cells in _batches(chunks, batch, skipped))


@dataclass(frozen=True)
class PlaneWork(Work):
    """Each plane is enlarged alone."""

    plan: Plan
    name = "tiles"

    @property
    def side(self) -> int:
        return self.plan.grid.square(self.tile)

    def settings(self) -> dict[str, Any]:
        plan, layout = self.plan, self.plan.source.layout
        return recorded(
            replace(plan.options, tile=None),
            input=stamp([plan.source.path]),
            scale=plan.grid.scale,
            size=plan.grid.large,
            channels=[layout.channels, layout.alpha, len(plan.channels)],
            nodata=layout.nodata,
        )

    def solved(self, plane: int, cell: Cell) -> tuple[np.ndarray, Sequence[Levels]]:
        raster, recipe = self.plan.source.planes[plane], self.plan.recipe(plane)
        piece = self.plan.grid.piece(cell, self.tile, recipe.halo)
        return piece.enlarge(recipe, raster[piece.tile.window]), recipe.levels

    def solving(self, batch: int, skipped: Skipped) -> Generator[Task]:
        is_streamed = streams(self.plan.source.path)
        wanted = (plane for plane, chunks in self.planes(0) if any(_batches(chunks, batch, skipped)))
        with closing(ordered_map(lambda plane: (plane, self.plan.recipe(plane)), wanted)) as recipes:
            for plane, recipe in recipes:
                raster, chunks = self.plan.source.planes[plane], self.chunks(0, plane)
                reader, shipped = Shipped(raster), Shipped(recipe)
                for cells in _batches(chunks, batch, skipped):
                    pieces = {cell: self.plan.grid.piece(cell, self.tile, recipe.halo) for cell in cells}
                    if is_streamed and not isinstance(raster, np.ndarray):
                        yield functools.partial(_read_and_solve, reader, shipped, chunks, pieces)
                    else:  # a worker is sent its windows, not the whole image
                        windows = [raster[piece.tile.window] for piece in pieces.values()]
                        yield functools.partial(_solve, windows, shipped, chunks, pieces)


def _batches(chunks: Chunks, batch: int, skipped: Skipped) -> Iterator[list[Cell]]:
    cells = (cell for cell in chunks.cells() if not skipped(chunks, cell))
    return iter(lambda: list(itertools.islice(cells, batch)), [])


def streams(path: Path) -> bool:
    """Whether the image is read a window at a time, and so can be by any worker."""
    return path.is_dir() or recognise(path) == "TIFF"


def _read_and_solve(raster: Shipped[Raster], recipe: Shipped[Recipe], chunks: Chunks, pieces: dict[Cell, Piece]) -> int:
    return _solve((raster.value[piece.tile.window] for piece in pieces.values()), recipe, chunks, pieces)


def _solve(windows: Iterable[np.ndarray], recipe: Shipped[Recipe], chunks: Chunks, pieces: dict[Cell, Piece]) -> int:
    for window, (cell, piece) in zip(windows, pieces.items(), strict=True):
        chunks.write(cell, piece.enlarge(recipe.value, window))
    return len(pieces)


def _halve(finer: Chunks, coarser: Chunks, layout: Layout, cells: Sequence[Cell]) -> int:
    for cell in cells:
        halve(finer, coarser, layout, cell)
    return len(cells)
