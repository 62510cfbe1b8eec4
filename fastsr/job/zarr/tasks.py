"""The work of a Zarr job, cut into tasks that can run on any thread of any machine. A piece makes one chunk.

No list of chunks is ever held: a sparse slide has millions.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastsr.io.reading import recognise
from fastsr.io.zarr.chunks import Cell, Chunks, halve
from fastsr.io.zarr.stage import Stage
from fastsr.job.shipping import Shipped
from fastsr.job.sizing.grid import Piece
from fastsr.job.stack import Plan
from fastsr.pipeline.recipe import Recipe
from fastsr.pixels.raster import Layout, Raster
from fastsr_kernels.runtime import ordered_map

if TYPE_CHECKING:
    from fastsr.io.zarr.target import ZarrTarget

Task = Callable[[], int]  # returns the number of chunks that it wrote


@dataclass(frozen=True)
class Work:
    """`plan` into `stage`, in tiles of `tile` input pixels."""

    plan: Plan
    target: ZarrTarget
    stage: Stage
    tile: int

    @property
    def side(self) -> int:
        """That of a chunk, in output pixels."""
        return self.plan.grid.square(self.tile)

    def chunks(self, level: int, plane: int) -> Chunks:
        return self.target.chunks(self.stage.store, self.stage.scratch, self.side, level, plane)

    def planes(self, level: int) -> Iterator[tuple[int, Chunks]]:
        return ((plane, self.chunks(level, plane)) for plane in range(len(self.plan.source.planes)))

    def tasks(self, level: int, batch: int, skipped: Callable[[Chunks, Cell], object]) -> Generator[Task]:
        """Tasks of up to `batch` chunks, for all of one level but the `skipped`."""

        def batches(chunks: Chunks) -> Iterator[list[Cell]]:
            cells = (cell for cell in chunks.cells() if not skipped(chunks, cell))
            return iter(lambda: list(itertools.islice(cells, batch)), [])

        if level:
            for plane, chunks in self.planes(level):
                halving = self.chunks(level - 1, plane), chunks, self.plan.source.layout
                yield from (functools.partial(_halve, *halving, cells) for cells in batches(chunks))
            return
        streams = _streams(self.plan.source.path)
        wanted = (plane for plane, chunks in self.planes(0) if any(batches(chunks)))
        with closing(ordered_map(lambda plane: (plane, self.plan.recipe(plane)), wanted)) as recipes:
            for plane, recipe in recipes:
                raster, chunks = self.plan.source.planes[plane], self.chunks(0, plane)
                reader, shipped = Shipped(raster), Shipped(recipe)
                for cells in batches(chunks):
                    pieces = {cell: self.plan.grid.piece(cell, self.tile, recipe.halo) for cell in cells}
                    if streams and not isinstance(raster, np.ndarray):
                        yield functools.partial(_read_and_solve, reader, shipped, chunks, pieces)
                    else:  # a worker is sent its windows, not the whole image
                        windows = [raster[piece.tile.window] for piece in pieces.values()]
                        yield functools.partial(_solve, windows, shipped, chunks, pieces)


def _streams(path: Path) -> bool:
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
