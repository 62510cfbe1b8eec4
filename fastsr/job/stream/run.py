"""From file to file on one machine: each thread reads, solves and compresses a tile, while the caller writes."""

from __future__ import annotations

import math
import os
from contextlib import closing, suppress
from typing import IO

from fastsr.imaging.tiles import Box
from fastsr.io.target import Span, Writer
from fastsr.job.stack import Plan, Task, tasks
from fastsr.job.stream.blocks import Blocks
from fastsr.pipeline.recipe import Recipe
from fastsr.progress import Progress, report
from fastsr_kernels.runtime import ordered_map

FLUSH_BYTES = 16 << 20


def stream(plan: Plan, tile: int, writer: Writer, file: IO[bytes], progress: Progress | None) -> None:
    """Enlarge every plane into `file`, in tiles of this side, on the threads of the enclosing `runtime.threads`."""
    planes, grid, flipped = plan.source.planes, plan.grid, writer.target.flipped
    block = writer.block(grid.square(tile))
    blocks = Blocks(grid.large, block, lambda pixels: writer.encode(pixels, block))

    def solve(task: Task) -> tuple[int, Box]:
        plane, recipe, piece = task
        pixels, (rows, cols) = piece.enlarge(recipe, planes[plane][piece.tile.window]), piece.target
        if flipped:
            pixels, rows = pixels[::-1], slice(grid.large[0] - rows.stop, grid.large[0] - rows.start)
        blocks.put(plane, (rows, cols), writer.convert(pixels, _black_and_white(recipe)))
        return plane, (rows, cols)

    total, flushed = len(planes) * math.prod(grid.counts(tile)), 0
    report(progress, "tiles", 0, total)
    writer.start(file, block)
    with closing(ordered_map(solve, tasks(plan.recipe, len(planes), grid, tile, upward=flipped))) as solved:
        for done, (plane, box) in enumerate(solved, 1):
            for index, encoded in blocks.take(plane, box):
                writer.write(file, plane, index, encoded)
            if file.tell() - flushed >= FLUSH_BYTES:
                flushed = _start_flush(file, flushed)
            report(progress, "tiles", done, total)
    writer.finish(file)


def _black_and_white(recipe: Recipe) -> Span:
    """The range to show: the customary one of 8, 12 or 16 bits, or else that of the data."""
    levels = recipe.levels
    if recipe.dtype.kind == "u" and recipe.dtype.itemsize <= 2:
        return min(level.low for level in levels), max(level.high for level in levels)
    return min(level.offset for level in levels), max(level.offset + level.span for level in levels)


def _start_flush(file: IO[bytes], since: int) -> int:
    """Set the disk to work on what is written, so that the job does not end by waiting for it."""
    with suppress(AttributeError, OSError):
        os.posix_fadvise(file.fileno(), since, file.tell() - since, os.POSIX_FADV_DONTNEED)
    return file.tell()
