"""From an array to an array, in tiles."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from fastsr.job.sizing.grid import Grid
from fastsr.job.stack import Task, tasks
from fastsr.pipeline.recipe import Recipe
from fastsr.pixels.arrays import View
from fastsr.progress import Progress, report
from fastsr_kernels.runtime import ordered_map, parallel_map


def enlarge_array(
    given: View,
    recipe_of: Callable[[int], Recipe],
    grid: Grid,
    tile: int,
    dtype: np.dtype,
    out: np.ndarray | None,
    progress: Progress | None,
) -> Any:
    """Each plane under its recipe, on the threads of the enclosing `runtime.threads`. A Dask array's result is lazy."""
    count = len(given.planes)
    if given.lazy:
        from fastsr.job.dask.lazy import enlarge_lazily

        return enlarge_lazily(given, parallel_map(recipe_of, range(count)), grid, tile)
    out = np.empty(given.large_shape(grid.large), dtype) if out is None else out
    large, total = given.planes_of(out), count * math.prod(grid.counts(tile))

    def solve(task: Task) -> None:
        plane, recipe, piece = task
        large[plane][piece.target] = piece.enlarge(recipe, given.planes[plane][piece.tile.window])

    report(progress, "tiles", 0, total)
    with closing(ordered_map(solve, tasks(recipe_of, count, grid, tile))) as solved:
        for done, _ in enumerate(solved, 1):
            report(progress, "tiles", done, total)
    return out
