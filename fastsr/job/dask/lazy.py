"""A Dask array's result, as a Dask array with one task for each tile."""

from __future__ import annotations

import bisect
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from fastsr.job.shipping import Shipped
from fastsr.job.sizing.grid import Grid, Piece
from fastsr.pipeline.recipe import Recipe
from fastsr.pixels.arrays import View
from fastsr_kernels import runtime


def enlarge_lazily(given: View, recipes: Iterable[Recipe], grid: Grid, tile: int) -> Any:
    """The caller's Dask array, enlarged plane by plane."""
    planes = [_enlarged(plane, recipe, grid, tile) for plane, recipe in zip(given.planes, recipes, strict=True)]
    return given.as_given(stacked(planes, given.stack))


def stacked(arrays: list[Any], shape: Sequence[int]) -> Any:
    """Dask arrays that lie in C order over `shape`, as one with those axes first."""
    for length in reversed(shape):
        arrays = [dask.array.stack(arrays[first : first + length]) for first in range(0, len(arrays), length)]
    return arrays[0]


def _enlarged(array: Any, recipe: Recipe, grid: Grid, tile: int) -> Any:
    """`array`, of (rows, cols, channels), enlarged. The tiles are those of a local job, whatever its chunks are."""
    array, shipped = array.rechunk({2: -1}), Shipped(recipe)
    name, graph = f"fastsr-{shipped.token}", {}
    edges = [[0, *itertools.accumulate(sizes)] for sizes in array.chunks[:2]]
    for cell in np.ndindex(grid.counts(tile)):
        piece = grid.piece(cell, tile, recipe.halo)
        rows, cols = map(_cuts, edges, piece.tile.window)
        solve = functools.partial(_solve, shipped, piece, list(rows.values()), list(cols.values()))
        graph[name, *cell, 0] = (solve, [[(array.name, y, x, 0) for x in cols] for y in rows])
    side = grid.square(tile)
    sides = [[min(side, n - at) for at in range(0, n, side)] for n in grid.large]
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[array])
    meta = np.empty((0, 0, 0), recipe.output.dtype)
    return dask.array.Array(layers, name, (*map(tuple, sides), array.chunks[2]), meta=meta)


def _cuts(edges: Sequence[int], span: slice) -> dict[int, slice]:
    """For each chunk under `span`, the part of it that is."""
    under = range(bisect.bisect_right(edges, span.start) - 1, bisect.bisect_left(edges, span.stop))
    return {index: slice(max(0, span.start - edges[index]), span.stop - edges[index]) for index in under}


def _solve(
    recipe: Shipped[Recipe], piece: Piece, rows: list[slice], cols: list[slice], chunks: list[list[Any]]
) -> np.ndarray:
    strips = [
        np.concatenate([chunk[down, across] for chunk, across in zip(line, cols, strict=True)], axis=1)
        for line, down in zip(chunks, rows, strict=True)
    ]
    with runtime.threads(1):  # Dask runs as many tasks as it has threads
        return piece.enlarge(recipe.value, np.concatenate(strips, dtype=recipe.value.dtype))
