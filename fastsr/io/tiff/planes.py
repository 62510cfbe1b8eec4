"""One page of a TIFF as a raster that decodes only the tiles or strips under each window."""

from __future__ import annotations

import copy
import functools
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile

from fastsr.errors import decoding
from fastsr.imaging.tiles import Box
from fastsr.io.photo import jpeg2000_codestream, segments
from fastsr.io.tiff.cache import BlockCache
from fastsr.io.tiff.colour import JPEG, JPEG_2000

SMALLEST_BLOCK_BYTES = 256 << 10  # thin strips are read together, so that a window takes few steps in Python
LARGEST_BAND_BYTES = 64 << 20
_BYTE_CODECS = (5, 8, 32773, 32946, 34925, 50000)  # LZW, Deflate, PackBits, Deflate again, LZMA and Zstandard
_MOST_PADDING = 1024  # rows


class TiffPlane:
    """A page, read in blocks: tiles, or runs of strips. It opens the file for each block, so threads share no handle.

    `start` is the offset of plain pixels that lie in one run, which can be read by rows however long their strips.
    `room` is the memory that may be spent to decode no block twice, and `sideways` says that windows will go down the
    page and not across. `remake` is the call that makes this plane again in another process.
    """

    def __init__(
        self,
        page: Any,
        start: int | None,
        fill: float,
        cache: BlockCache,
        room: int,
        sideways: bool,
        remake: tuple[Callable, tuple],
    ) -> None:
        header = page.keyframe
        self._groups, _, rows, cols, samples = header.shaped  # a planar page has a group of segments for each channel
        self.shape, self.dtype = (rows, cols, self._groups * samples), np.dtype(header.dtype)
        self._path = Path(page.parent.filehandle.path)
        self._stored_dtype = self.dtype.newbyteorder(page.parent.byteorder)
        self._start, self._fill, self._cache, self._remake = start, fill, cache, remake
        self._room, self._sideways = room if sideways else min(room // 4, LARGEST_BAND_BYTES), sideways
        self._offsets, self._lengths = page.dataoffsets, page.databytecounts
        self._decode = _decoder(page)
        self._decode_padded = _padded_decoder(header)
        if header.is_tiled and start is None:
            self._segment = self._block = (header.tilelength, header.tilewidth)
        else:
            strip = 1 if start is not None else min(rows, header.rowsperstrip or rows)
            strips = math.ceil(SMALLEST_BLOCK_BYTES / (strip * cols * self.shape[2] * self.dtype.itemsize))
            self._segment, self._block = (strip, cols), (min(rows, strip * strips), cols)
        self._block_bytes = math.prod(self._block) * self.shape[2] * self.dtype.itemsize
        self._grid = (math.ceil(rows / self._segment[0]), math.ceil(cols / self._segment[1]))
        self._check_extent(page.parent.filehandle.size)

    def __reduce__(self) -> tuple[Callable, tuple]:
        return self._remake

    def __getitem__(self, window: Box, /) -> np.ndarray:
        (top, bottom, _), (left, right, _) = window[0].indices(self.shape[0]), window[1].indices(self.shape[1])
        pixels = np.empty((bottom - top, right - left, self.shape[2]), self.dtype)
        (height, width), capacity = self._block, self._capacity(pixels.shape[self._sideways])
        tops, lefts = range(top - top % height, bottom, height), range(left - left % width, right, width)
        for y, x in itertools.product(tops, lefts):
            block = self._cache.get((id(self), y, x), functools.partial(self._read_block, y, x), capacity)
            part = block[max(top - y, 0) : bottom - y, max(left - x, 0) : right - x]
            pixels[max(y - top, 0) :, max(x - left, 0) :][: len(part), : part.shape[1]] = part
        return pixels

    def reading_bytes(self, side: int, planes: int) -> int:
        """The memory taken while `planes` pages like this are read in windows of that side."""
        blocks = min(self._capacity(side), planes * self._blocks_under(*self.shape[:2]))
        return (blocks + 2) * self._block_bytes  # the block being decoded is held packed and unpacked too

    def _capacity(self, side: int) -> int:
        """Room for two windows, and if it can be had for a line of windows, whose blocks the next line overlaps."""
        window = self._blocks_under(side, side)
        line = self._blocks_under(self.shape[0], side) if self._sideways else self._blocks_under(side, self.shape[1])
        return window + (line if line * self._block_bytes <= self._room else window)

    def _blocks_under(self, rows: int, cols: int) -> int:
        sides = zip((rows, cols), self._block, self.shape, strict=False)
        return math.prod(min(math.ceil(span / block) + 1, math.ceil(side / block)) for span, block, side in sides)

    def _check_extent(self, file_size: int) -> None:
        """Find a truncated file now, and not when the job reaches its end."""
        if self._start is not None:
            end = self._start + math.prod(self.shape) * self.dtype.itemsize
        elif min(len(self._offsets), len(self._lengths)) < self._groups * math.prod(self._grid):
            raise ValueError("it lists too few tiles or strips for its size")
        else:
            end = max(offset + length for offset, length in zip(self._offsets, self._lengths, strict=False))
        if end > file_size:
            raise ValueError("the file ends early")

    def _read_block(self, top: int, left: int) -> np.ndarray:
        rows, cols, channels = self.shape
        block = np.empty((min(self._block[0], rows - top), min(self._block[1], cols - left), channels), self.dtype)
        with decoding(self._path, f"TIFF at row {top}, column {left}"), self._path.open("rb") as file:
            for group, samples in enumerate(np.split(block, self._groups, axis=2)):
                if self._start is not None:
                    file.seek(self._start + (group * rows + top) * samples[0].nbytes)
                    samples[:] = np.frombuffer(file.read(samples.nbytes), self._stored_dtype).reshape(samples.shape)
                    continue
                height, width = self._segment
                for y in range(0, len(block), height):
                    index = (group * self._grid[0] + (top + y) // height) * self._grid[1] + left // width
                    part = samples[y : y + height]
                    if self._offsets[index] and self._lengths[index]:
                        file.seek(self._offsets[index])
                        decoded = self._decoded(file.read(self._lengths[index]), index)
                        part[:] = decoded[0, : len(part), : part.shape[1]]
                    else:  # a sparse file leaves out what is blank
                        part[:] = self._fill
        return block

    def _decoded(self, data: bytes, index: int) -> np.ndarray:
        try:
            return self._decode(data, index)
        except RuntimeError:
            if self._decode_padded is None or index % self._grid[0] < self._grid[0] - 1:
                raise
            return self._decode_padded(data, index)


def _decoder(page: Any) -> Callable[[bytes, int], np.ndarray]:
    """From the bytes and the index of a tile or strip to its (1, rows, cols, samples)."""
    header = page.keyframe
    if header.compression in JPEG_2000:  # tifffile refuses these if a tag says that their chroma is subsampled
        return lambda data, index: jpeg2000_codestream.decode(data)[None]
    unpack = functools.partial(header.decode, jpegtables=page.jpegtables, jpegheader=header.jpegheader)

    def decode(data: bytes, index: int) -> np.ndarray:
        pixels = unpack(data, index)[0]
        if header.compression in JPEG:
            segments.check_scan(data, pixels, lambda jpeg: unpack(jpeg, index)[0])
        return pixels

    return decode


def _padded_decoder(header: Any) -> Callable[[bytes, int], np.ndarray] | None:
    """For a last strip that goes on below the picture, for which tifffile gives its codec too little room."""
    if header.is_tiled or header.compression not in _BYTE_CODECS:
        return None
    rows = min(header.tags.valueof("RowsPerStrip", 0), 2 * header.imagelength + _MOST_PADDING)
    room = rows * header.imagewidth * header.shaped[-1] * header.dtype.itemsize
    plain = copy.copy(header)
    plain.compression, plain.fillorder = 1, 1
    for cached in ("decode", "hash"):
        vars(plain).pop(cached, None)
    decompress, unpack = tifffile.TIFF.DECOMPRESSORS[header.compression], plain.decode

    def decode(data: bytes, index: int) -> np.ndarray:
        data = imagecodecs.bitorder_decode(data) if header.fillorder == 2 else data
        return unpack(bytearray(decompress(data, out=room)), index)[0]

    return decode
