"""The chunks of an output array, as files.

They are written here and not through Zarr, so that each appears whole or not at all, and so that threads do not queue
for Zarr's one event loop.
"""

from __future__ import annotations

import itertools
import math
import os
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import imagecodecs
import numpy as np

from fastsr.pixels.planes import unknown
from fastsr.pixels.raster import Layout

BLOSC = {"cname": "lz4", "clevel": 5}  # on shuffled bits: nearly as small as Zstandard on bytes, and far faster
BIT_SHUFFLE = 2
Cell = tuple[int, int]  # a chunk's row and column


@dataclass(frozen=True)
class Chunks:
    """The chunks of one plane of `frame` (rows, cols, channels). Each is `side` pixels square, with every channel.

    `place` has an entry for each dimension of the array: the plane's index along it, or one of Y, X and S.
    """

    folder: Path
    scratch: Path
    place: tuple[int | str, ...]
    frame: tuple[int, int, int]
    side: int
    dtype: np.dtype

    @property
    def shape(self) -> tuple[int, int, int]:
        return min(self.side, self.frame[0]), min(self.side, self.frame[1]), self.frame[2]

    def cells(self) -> Iterator[Cell]:
        """Every chunk, row by row."""
        rows, cols = (range(math.ceil(length / self.side)) for length in self.frame[:2])
        return itertools.product(rows, cols)

    def path(self, cell: Cell) -> Path:
        index: dict[int | str, int] = {"Y": cell[0], "X": cell[1], "S": 0}
        return self.folder.joinpath(*(str(index.get(entry, entry)) for entry in self.place))

    def write(self, cell: Cell, pixels: np.ndarray) -> None:
        """Store (rows, cols, channels). It fails once `scratch` is gone, so a run that has ended can add nothing."""
        if pixels.shape != self.shape:
            pixels = np.pad(pixels, [(0, full - side) for full, side in zip(self.shape, pixels.shape, strict=True)])
        stored = np.ascontiguousarray(pixels.transpose(self._order), self.dtype)
        packing = {
            "compressor": BLOSC["cname"],
            "shuffle": BIT_SHUFFLE,
            "typesize": self.dtype.itemsize,
            "numthreads": 1,
        }
        partial, final = self.scratch / uuid.uuid4().hex, self.path(cell)
        partial.write_bytes(imagecodecs.blosc_encode(stored, BLOSC["clevel"], **packing))
        final.parent.mkdir(parents=True, exist_ok=True)
        partial.replace(final)

    def read(self, cell: Cell) -> np.ndarray:
        """A chunk as (rows, cols, channels), without the padding beyond the frame."""
        stored = np.frombuffer(imagecodecs.blosc_decode(self.path(cell).read_bytes(), numthreads=1), self.dtype)
        pixels = stored.reshape([self.shape[axis] for axis in self._order]).transpose(np.argsort(self._order))
        return pixels[: self.frame[0] - cell[0] * self.side, : self.frame[1] - cell[1] * self.side]

    def stored_bytes(self, cell: Cell) -> int:
        """The size of a chunk's file, or 0 if it is missing or, after a power cut, shorter than its header says."""
        try:
            with self.path(cell).open("rb", buffering=0) as file:
                declared = int.from_bytes(file.read(16)[12:], "little")
                return declared if declared == file.seek(0, os.SEEK_END) else 0
        except FileNotFoundError:
            return 0

    def flush(self, cell: Cell) -> None:
        """Wait until a chunk is on the disk."""
        with self.path(cell).open("r+b", buffering=0) as file:
            os.fsync(file.fileno())

    @property
    def _order(self) -> list[int]:
        """The axes of (rows, cols, channels) as they are stored."""
        order = ["YXS".index(entry) for entry in self.place if isinstance(entry, str)]
        return order if len(order) == 3 else [*order, 2]


def halve(finer: Chunks, coarser: Chunks, layout: Layout, cell: Cell) -> None:
    """Write one chunk of a pyramid's next level: the mean of the known pixels among each 2 × 2."""
    spans = [
        [index for index in (2 * at, 2 * at + 1) if index * finer.side < length]
        for at, length in zip(cell, finer.frame, strict=False)
    ]
    pixels = np.concatenate([np.concatenate([finer.read((y, x)) for x in spans[1]], axis=1) for y in spans[0]])
    rows, cols = (side // 2 * 2 for side in pixels.shape[:2])
    corners = [(slice(y, rows, 2), slice(x, cols, 2)) for y in (0, 1) for x in (0, 1)]
    known = np.ones(pixels.shape, bool)
    known[..., : pixels.shape[2] - layout.alpha] = ~unknown(pixels, layout)
    exact = np.float32 if pixels.dtype.itemsize < 4 else np.float64
    quarters = np.multiply(pixels if known.all() else np.where(known, pixels, 0), 0.25, dtype=exact)
    total, count = sum(quarters[corner] for corner in corners), sum(known[corner].view("u1") for corner in corners)
    mean = total * np.divide(4, np.maximum(count, 1), dtype=exact)
    mean = mean if pixels.dtype.kind == "f" else np.rint(mean)
    coarser.write(cell, np.where(count, mean.astype(pixels.dtype), pixels[corners[0]]))
