"""Cutting a volume into blocks, and how many of them fit in memory at once."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from fastsr.imaging.volumes import Block
from fastsr.io.limits import PROGRAM_BYTES, shortfall
from fastsr.solvers.volume.pyramid import ALIGNMENT, THINNEST, VOXEL_BYTES, WIDEST_HALO, frame_around, largest_period

SIDES = 256, 192, 128, 96, THINNEST  # with their margins these are quick to transform, and a larger one is no faster
LARGEST_WHOLE = 352  # pixels a side; to cut a smaller volume would only add halos
MOST_PLANES = 512, 256, 128, THINNEST  # the haze ties planes together, so depth is the last thing to be cut
SURVEY_BYTES = 64 << 20  # SciPy's optimiser, and what the allocator keeps of the pieces that were measured
WINDOW_BYTES = 16  # for each voxel that is read: its light, its variance and its marks, with their bins


@dataclass(frozen=True)
class Blocks:
    """A volume of this shape in blocks of `depth` planes and `side` × `side` pixels."""

    shape: tuple[int, ...]
    depth: int
    side: int

    @property
    def sides(self) -> tuple[int, int, int]:
        return self.depth, self.side, self.side

    @property
    def counts(self) -> list[int]:
        return [math.ceil(length / side) for length, side in zip(self.shape, self.sides, strict=False)]

    def __iter__(self) -> Iterator[Block]:
        """In C order."""
        return map(self.at, itertools.product(*map(range, self.counts)))

    def at(self, cell: Sequence[int]) -> Block:
        sides = zip(cell, self.sides, self.shape, strict=False)
        return tuple(slice(index * side, min((index + 1) * side, length)) for index, side, length in sides)

    def window(self, block: Block) -> Block:
        """What is read to restore a block."""
        return frame_around(block, WIDEST_HALO, self.shape)

    def working_bytes(self, value_bytes: int) -> int:
        """The peak while one is restored, if a voxel's channels take so many bytes as they are read and written."""
        periodic = map(largest_period, self.sides, self.shape, range(3))
        axes = zip(self.shape, self.sides, strict=False)
        window = [min(length, max(side, THINNEST) + 2 * WIDEST_HALO) for length, side in axes]
        return VOXEL_BYTES * math.prod(periodic) + (WINDOW_BYTES + value_bytes) * math.prod(window)


def fit_blocks(
    shape: tuple[int, ...], tile: int | None, value_bytes: int, held: Callable[[Blocks], int], limit: int
) -> tuple[Blocks, int]:
    """The usual blocks, or the largest that fit; and how many may be restored at once.

    `held` gives the memory that reading and writing take. `MemoryError` says what is lacking.
    """
    whole = [max(shape[1:3])] if max(shape[1:3]) <= LARGEST_WHOLE else []
    for most, side in itertools.product(MOST_PLANES, [tile] if tile else [*whole, *SIDES]):
        slabs = math.ceil(shape[0] / most)
        blocks = Blocks(shape, ALIGNMENT * math.ceil(shape[0] / slabs / ALIGNMENT), side)
        fixed, working = PROGRAM_BYTES + SURVEY_BYTES + held(blocks), blocks.working_bytes(value_bytes)
        if fixed + working <= limit:
            return blocks, (limit - fixed) // working
    raise MemoryError(f"restoring it in blocks of {side} {shortfall(fixed + working, limit)}")
