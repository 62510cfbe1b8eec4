"""From file to file on one machine: each thread reads, solves and compresses a tile, while the caller writes."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from typing import IO, TypeVar

import numpy as np

from fastsr.imaging.tiles import Box
from fastsr.io.target import Span, Writer
from fastsr.job.stack import Plan, Task, tasks
from fastsr.job.stream.blocks import Blocks
from fastsr.pipeline.recipe import Recipe
from fastsr.progress import Progress, report
from fastsr_kernels.runtime import ordered_map

FLUSH_BYTES = 16 << 20

Item = TypeVar("Item")
Part = tuple[int, Box, np.ndarray]  # a plane's index, a box in it, and its pixels as the format holds them


def stream(plan: Plan, tile: int, writer: Writer, file: IO[bytes], progress: Progress | None) -> None:
    """Enlarge every plane into `file`, in tiles of this side, on the threads of the enclosing `runtime.threads`."""
    planes, grid, flipped = plan.source.planes, plan.grid, writer.target.flipped

    def solve(task: Task) -> Iterator[Part]:
        plane, recipe, piece = task
        pixels, (rows, cols) = piece.enlarge(recipe, planes[plane][piece.tile.window]), piece.target
        if flipped:
            pixels, rows = pixels[::-1], slice(grid.large[0] - rows.stop, grid.large[0] - rows.start)
        yield plane, (rows, cols), writer.convert(pixels, _black_and_white(recipe))

    total = len(planes) * math.prod(grid.counts(tile))
    pieces = tasks(plan.recipe, len(planes), grid, tile, upward=flipped)
    write_parts(solve, pieces, grid.square(tile), writer, file, lambda done: report(progress, "tiles", done, total))


def write_parts(
    solve: Callable[[Item], Iterable[Part]],
    items: Iterable[Item],
    side: int,
    writer: Writer,
    file: IO[bytes],
    tick: Callable[[int], None],
    ahead: int = 0,
) -> None:
    """Write the squares of this side that `solve` makes of each item. Each plane's must come row by row.

    `tick` hears how many items are done, and at most `ahead` are in hand.
    """
    block, flushed = writer.block(side), 0
    blocks = Blocks((writer.target.rows, writer.target.cols), block, lambda pixels: writer.encode(pixels, block))

    def encode(item: Item) -> list[tuple[int, Box]]:
        places = []
        for plane, box, pixels in solve(item):
            blocks.put(plane, box, pixels)
            places.append((plane, box))
        return places

    tick(0)
    writer.start(file, block)
    with closing(ordered_map(encode, items, ahead)) as solved:
        for done, places in enumerate(solved, 1):
            for plane, box in places:
                for index, encoded in blocks.take(plane, box):
                    writer.write(file, plane, index, encoded)
            if file.tell() - flushed >= FLUSH_BYTES:
                flushed = _start_flush(file, flushed)
            tick(done)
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
