"""The tasks that write volumes to Zarr. A block makes one chunk in each of its planes."""

from __future__ import annotations

import functools
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastsr.imaging.volumes import Block, Volume
from fastsr.io.fingerprints import stamp
from fastsr.io.source import Source
from fastsr.io.volumes import Column
from fastsr.io.zarr.chunks import Cell, Chunks
from fastsr.job.settings import recorded
from fastsr.job.shipping import Shipped
from fastsr.job.volume.blocks import Blocks
from fastsr.job.volume.plan import Recipes, VolumePlan, read_and_restore, restore_block
from fastsr.job.zarr.tasks import Skipped, Task, Work, streams
from fastsr.pixels.levels import Levels

Lacking = dict[int, Chunks]  # by a plane's place in its block


@dataclass(frozen=True)
class VolumeWork(Work):
    plan: VolumePlan[Source]
    depth: int  # of a block
    name = "blocks"

    @property
    def side(self) -> int:
        return self.tile

    @property
    def blocks(self) -> Blocks:
        return Blocks(self.plan.columns[0].volume.shape, self.depth, self.tile)

    def settings(self) -> dict[str, Any]:
        source, options = self.plan.source, replace(self.plan.options, tile=None)
        own = {"optics": self.plan.optics, "nodata": source.layout.nodata, "planes in a block": self.depth}
        return recorded(options, input=stamp([source.path]), **own)

    def solved(self, plane: int, cell: Cell) -> tuple[np.ndarray, Sequence[Levels]]:
        blocks, column = self.blocks, next(column for column in self.plan.columns if plane in column.planes)
        slab, place = divmod(column.planes.index(plane), blocks.depth)
        block, recipes = blocks.at((slab, *cell)), self.plan.recipes(column)
        restored = read_and_restore(column.volume, recipes, blocks, block)
        return restored[place], [recipe.levels for recipe in recipes]

    def solving(self, batch: int, skipped: Skipped) -> Generator[Task]:
        """A block is large enough to be a task, whatever `batch` is."""
        source, blocks = self.plan.source, self.blocks
        is_streamed = streams(source.path) and not isinstance(source.planes[0], np.ndarray)

        def lacking(column: Column, block: Block) -> Lacking:
            every = enumerate(self.chunks(0, plane) for plane in column.planes[block[0]])
            return {place: chunks for place, chunks in every if not skipped(chunks, _cell(blocks, block))}

        last = None
        for column, recipes, block in self.plan.tasks(blocks, lacking):
            if column is not last:
                last, reader, shipped = column, Shipped(column.volume), Shipped(recipes)
            rest = shipped, blocks, block, lacking(column, block)
            if is_streamed:
                yield functools.partial(_read_and_solve, reader, *rest)
            else:  # a worker is sent its window, not the whole volume
                yield functools.partial(_solve, column.volume[blocks.window(block)], *rest)


def _cell(blocks: Blocks, block: Block) -> Cell:
    return block[1].start // blocks.side, block[2].start // blocks.side


def _read_and_solve(
    volume: Shipped[Volume], recipes: Shipped[Recipes], blocks: Blocks, block: Block, to: Lacking
) -> int:
    return _solve(volume.value[blocks.window(block)], recipes, blocks, block, to)


def _solve(window: np.ndarray, recipes: Shipped[Recipes], blocks: Blocks, block: Block, to: Lacking) -> int:
    restored = restore_block(window, recipes.value, blocks, block)
    for place, chunks in to.items():
        chunks.write(_cell(blocks, block), restored[place])
    return len(to)
