"""The work of a Zarr job, cut into tasks that can run on any thread of any machine. A tile makes one chunk."""

from __future__ import annotations

import functools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastsr.io.reading import recognise
from fastsr.io.zarr.chunks import Cell, Chunks, halve
from fastsr.io.zarr.stage import Stage
from fastsr.job.dask.shipping import Shipped
from fastsr.job.stack import Plan
from fastsr.job.zarr.resume import agree
from fastsr.pipeline.recipe import Recipe
from fastsr.pixels.raster import Layout, Raster
from fastsr.pixels.tiles import Tile
from fastsr_kernels.runtime import ordered_map

if TYPE_CHECKING:
    from fastsr.io.zarr.target import ZarrTarget

Task = Callable[[], int]  # returns the number of chunks that it wrote


@dataclass(frozen=True)
class Work:
    """`plan` into `stage`, in tiles of `side` input pixels."""

    plan: Plan
    target: ZarrTarget
    stage: Stage
    side: int

    def planes(self, level: int) -> list[Chunks]:
        where = (self.stage.store, self.stage.scratch, self.side * self.plan.widest.scale, level)
        return [self.target.chunks(*where, plane) for plane in range(len(self.plan.source.planes))]

    def repeats_itself(self) -> bool:
        """Whether the most detailed chunk that is there comes out the same when it is solved again."""
        planes = self.planes(0)
        sizes = ((chunks.stored_bytes(cell), at, cell) for at, chunks in enumerate(planes) for cell in chunks.cells())
        size, plane, cell = max(sizes)
        if not size:
            return True
        raster, recipe = self.plan.source.planes[plane], self.plan.recipe(plane)
        tile = self._tile(cell, recipe)
        solved = recipe.enlarge(raster[tile.window], tile)
        try:
            return agree(planes[plane].read(cell), solved, recipe)
        except (RuntimeError, ValueError):  # it does not decode
            return False

    def tasks(self, level: int, missing: Sequence[Sequence[Cell]], batch: int) -> Generator[Task]:
        """Tasks of up to `batch` chunks, for the `missing` cells of each plane."""
        planes, wanted = self.planes(level), [plane for plane, cells in enumerate(missing) if cells]
        if level:
            finer, layout = self.planes(level - 1), self.plan.source.layout
            for plane in wanted:
                for cells in _batches(missing[plane], batch):
                    yield functools.partial(_halve, finer[plane], planes[plane], layout, cells)
            return
        streams = _streams(self.plan.source.path)
        with closing(ordered_map(self.plan.recipe, wanted)) as recipes:
            for plane, recipe in zip(wanted, recipes, strict=True):
                raster, shipped = self.plan.source.planes[plane], Shipped(recipe)
                reader = Shipped(raster)
                for cells in _batches(missing[plane], batch):
                    tiles = {cell: self._tile(cell, recipe) for cell in cells}
                    if streams and not isinstance(raster, np.ndarray):
                        yield functools.partial(_read_and_solve, reader, shipped, planes[plane], tiles)
                    else:  # a worker is sent its windows, not the whole image
                        windows = [raster[tile.window] for tile in tiles.values()]
                        yield functools.partial(_solve, windows, shipped, planes[plane], tiles)

    def _tile(self, cell: Cell, recipe: Recipe) -> Tile:
        shape = self.plan.source.planes[0].shape
        rows, cols = (slice(at * self.side, min(n, (at + 1) * self.side)) for at, n in zip(cell, shape, strict=False))
        return Tile.around((rows, cols), recipe.halo, shape)


def _streams(path: Path) -> bool:
    """Whether the image is read a window at a time, and so can be by any worker."""
    return path.is_dir() or recognise(path) == "TIFF"


def _batches(cells: Sequence[Cell], size: int) -> Iterator[Sequence[Cell]]:
    return (cells[start : start + size] for start in range(0, len(cells), size))


def _read_and_solve(raster: Shipped[Raster], recipe: Shipped[Recipe], chunks: Chunks, tiles: dict[Cell, Tile]) -> int:
    return _solve((raster.value[tile.window] for tile in tiles.values()), recipe, chunks, tiles)


def _solve(windows: Iterable[np.ndarray], recipe: Shipped[Recipe], chunks: Chunks, tiles: dict[Cell, Tile]) -> int:
    for window, (cell, tile) in zip(windows, tiles.items(), strict=True):
        chunks.write(cell, recipe.value.enlarge(window, tile))
    return len(tiles)


def _halve(finer: Chunks, coarser: Chunks, layout: Layout, cells: Sequence[Cell]) -> int:
    for cell in cells:
        halve(finer, coarser, layout, cell)
    return len(cells)
