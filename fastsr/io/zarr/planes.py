"""One plane of a Zarr array as a raster that decodes only the chunks under each window."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastsr.errors import decoding
from fastsr.imaging.tiles import Box
from fastsr.imaging.volumes import Block
from fastsr.io.tiff.cache import BlockCache
from fastsr.io.zarr.image import ZarrImage

SMALLEST_BLOCK = 256  # small chunks are read together, so that a window takes few steps in Python


def planes_of(path: Path, image: ZarrImage, stack: tuple[int, ...]) -> list[ZarrPlane]:
    """Every plane, in C order over the axes of `stack`. They share one cache."""
    cache = BlockCache()
    return [ZarrPlane(path, image.array, image.letters, position, cache) for position in np.ndindex(stack)]


class ZarrPlane:
    """The plane at `position` in the stack, read in blocks of whole chunks. A pickled one gets a cache of its own."""

    def __init__(
        self, path: Path, array: Any, letters: str, position: tuple[int, ...], cache: BlockCache | None = None
    ) -> None:
        self._path, self._array, self._letters, self._position = path, array, letters, position
        self._cache = cache or BlockCache()
        size, chunk = (dict(zip(letters, sides, strict=True)) for sides in (array.shape, array.chunks))
        self.shape, self.dtype = (size["Y"], size["X"], size.get("S", 1)), array.dtype.newbyteorder("=")
        self._block = [min(size[axis], chunk[axis] * math.ceil(SMALLEST_BLOCK / chunk[axis])) for axis in "YX"]

    def __reduce__(self) -> tuple[type[ZarrPlane], tuple[Any, ...]]:
        return ZarrPlane, (self._path, self._array, self._letters, self._position)

    def __getitem__(self, window: Box, /) -> np.ndarray:
        (top, bottom, _), (left, right, _) = window[0].indices(self.shape[0]), window[1].indices(self.shape[1])
        pixels = np.empty((bottom - top, right - left, self.shape[2]), self.dtype)
        (height, width), capacity = self._block, self._capacity(max(pixels.shape[:2]))
        corners = itertools.product(range(top - top % height, bottom, height), range(left - left % width, right, width))
        for y, x in corners:
            block = self._cache.get((self._position, y, x), functools.partial(self._read_block, y, x), capacity)
            part = block[max(top - y, 0) : bottom - y, max(left - x, 0) : right - x]
            pixels[max(y - top, 0) :, max(x - left, 0) :][: len(part), : part.shape[1]] = part
        return pixels

    def reading_bytes(self, side: int) -> int:
        """The memory taken while windows of that side are read. A chunk is decoded with all its planes."""
        kept = self._capacity(side) * math.prod(self._block) * self.shape[2]
        return (kept + 2 * math.prod(self._array.chunks)) * self.dtype.itemsize

    def volume(self, axis: int) -> ZarrVolume:
        """The planes along one axis of the stack, through this one."""
        return ZarrVolume(self._path, self._array, self._letters, self._position, axis)

    def _capacity(self, side: int) -> int:
        """Room for two windows, or for the whole plane if that is less."""
        under = math.prod(math.ceil(side / block) + 1 for block in self._block)
        return min(
            2 * under, math.prod(math.ceil(n / block) for n, block in zip(self.shape, self._block, strict=False))
        )

    def _read_block(self, top: int, left: int) -> np.ndarray:
        box = slice(top, top + self._block[0]), slice(left, left + self._block[1])
        return _read(self._path, self._array, self._letters, self._position, box)


@dataclass(frozen=True)
class ZarrVolume:
    """A `Volume` along one `axis` of the stack. A chunk that holds many planes is decoded once for them all."""

    path: Path
    array: Any
    letters: str
    position: tuple[int, ...]
    axis: int

    @property
    def shape(self) -> tuple[int, ...]:
        size = dict(zip(self.letters, self.array.shape, strict=True))
        stack = [side for letter, side in zip(self.letters, self.array.shape, strict=True) if letter not in "YXS"]
        return stack[self.axis], size["Y"], size["X"], size.get("S", 1)

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype.newbyteorder("=")

    def __getitem__(self, block: Block, /) -> np.ndarray:
        position = tuple(block[0] if axis == self.axis else at for axis, at in enumerate(self.position))
        return _read(self.path, self.array, self.letters, position, (block[1], block[2])).astype(self.dtype, copy=False)


def _read(path: Path, array: Any, letters: str, position: tuple[int | slice, ...], box: Box) -> np.ndarray:
    """As (rows, cols, channels), after any axis of the stack whose position is a slice."""
    spans, stacked = {"Y": box[0], "X": box[1], "S": slice(None)}, iter(position)
    index = tuple(spans[letter] if letter in spans else next(stacked) for letter in letters)
    with decoding(path, f"Zarr at row {box[0].start}, column {box[1].start}"):
        block = array[index]
    kept = [letter for letter, at in zip(letters, index, strict=True) if isinstance(at, slice)]
    block = block.transpose(sorted(range(len(kept)), key=lambda axis: "YXS".find(kept[axis])))
    return block if "S" in letters else block[..., None]
