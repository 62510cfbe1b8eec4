"""From an array to an array, in blocks."""

from __future__ import annotations

import math
from contextlib import closing
from typing import Any

import numpy as np

from fastsr.imaging.volumes import Block
from fastsr.job.shipping import Shipped
from fastsr.job.volume.blocks import Blocks
from fastsr.job.volume.plan import Recipes, Task, VolumePlan, read_and_restore, restore_block
from fastsr.pixels.arrays import View
from fastsr.progress import Progress, report
from fastsr_kernels import runtime


def restore_array(
    plan: VolumePlan[View], blocks: Blocks, ahead: int, out: np.ndarray, progress: Progress | None
) -> None:
    """Write into `out`, with at most `ahead` blocks in hand, on the threads of the enclosing `runtime.threads`."""
    planes, total = plan.source.planes_of(out), len(plan.columns) * math.prod(blocks.counts)

    def solve(task: Task) -> None:
        column, recipes, block = task
        restored = read_and_restore(column.volume, recipes, blocks, block)
        for index, plane in zip(column.planes[block[0]], restored, strict=True):
            planes[index][block[1:]] = plane

    report(progress, "blocks", 0, total)
    with closing(runtime.ordered_map(solve, plan.tasks(blocks), ahead)) as solved:
        for done, _ in enumerate(solved, 1):
            report(progress, "blocks", done, total)


def restore_lazily(plan: VolumePlan[View], blocks: Blocks) -> Any:
    """A Dask array's result, with one task for each block. They are those of a local job, whatever its chunks are."""
    import dask.array

    from fastsr.job.dask.lazy import stacked

    given, volumes = plan.source, []
    for column in plan.columns:
        recipes, parts = Shipped(plan.recipes(column)), np.empty((*blocks.counts, 1), object)
        for cell, block in zip(np.ndindex(parts.shape), blocks, strict=True):
            task = dask.delayed(_solve)(column.volume[blocks.window(block)], recipes, blocks, block)
            shape = *(span.stop - span.start for span in block), len(column.channels)
            parts[cell] = dask.array.from_delayed(task, shape, plan.dtype)
        volumes.append(dask.array.block(parts.tolist()))
    depth = given.axes.index("Z")
    whole = stacked(volumes, given.stack[:depth] + given.stack[depth + 1 :])
    return given.as_given(dask.array.moveaxis(whole, len(given.stack) - 1, depth))


def _solve(window: np.ndarray, recipes: Shipped[Recipes], blocks: Blocks, block: Block) -> np.ndarray:
    with runtime.threads(1):  # Dask runs as many tasks as it has threads
        return restore_block(window, recipes.value, blocks, block)
