"""Writing TIFF: the compressed blocks as they come, then the directories.

With the directories last, blocks can come in any order, and the file is BigTIFF only if it turns out to need it.
tifffile must know both beforehand, and writes no EXIF.
"""

from __future__ import annotations

import math
from typing import IO

import imagecodecs
import numpy as np
from isal import isal_zlib
from PIL.ExifTags import Base

from fastsr.io.metadata import exif
from fastsr.io.target import Span, Target
from fastsr.io.tiff.directory import LARGEST_LONG, LONG, LONG8, SHORT, Entry, directory, entry, header
from fastsr.io.tiff.entries import first_entries, is_planar, page_entries

CLASSIC_BYTES = LARGEST_LONG  # the largest file that 32-bit offsets reach
USUAL_TILE = 256
LARGEST_STRIPPED_BYTES = 256 << 20  # ImageJ reads no tiles, so it gets strips while a plane is of a size that it opens
STRIP_BYTES = 256 << 10
_DEFLATE = 8
_AS_IT_IS, _DIFFERENCES, _FLOAT_DIFFERENCES = 1, 2, 3  # TIFF's predictors


class TiffWriter:
    """A `Writer` of tiled pages, compressed with Deflate, which every TIFF reader knows."""

    def __init__(self, target: Target) -> None:
        self._target, self._pixel_bytes = target, target.channels * target.dtype.itemsize
        self._first, self.notes = first_entries(target)
        self._groups = target.channels if is_planar(target) else 1
        small = target.rows * target.cols * self._pixel_bytes <= LARGEST_STRIPPED_BYTES
        self._tiled = not (target.metadata.imagej and small)
        if not self._tiled or target.dtype.str[1:] in ("i8", "u8", "f2"):  # readers disagree on their differences
            self._predictor = _AS_IT_IS
        else:
            self._predictor = _FLOAT_DIFFERENCES if target.dtype.kind == "f" else _DIFFERENCES

    def block(self, side: int) -> tuple[int, int]:
        rows, cols = self._target.rows, self._target.cols
        if not self._tiled:
            return min(rows, max(1, STRIP_BYTES // (cols * self._pixel_bytes))), cols
        # A tile that divides the squares never waits for its neighbours.
        dividing = [length for length in range(USUAL_TILE // 2, 4 * USUAL_TILE + 1, 16) if side % length == 0]
        length = min(dividing, key=lambda length: abs(math.log(length / USUAL_TILE)), default=USUAL_TILE)
        return min(length, 16 * math.ceil(rows / 16)), min(length, 16 * math.ceil(cols / 16))

    def held_bytes(self, side: int) -> int:
        height, width = self.block(side)
        if self._tiled and side % height == side % width == 0:
            return 0
        waiting = 2 * height if self._tiled else 2 * (side + height)
        return min(waiting, 2 * self._target.rows) * self._target.cols * self._pixel_bytes

    def convert(self, pixels: np.ndarray, span: Span) -> np.ndarray:
        return pixels

    def encode(self, pixels: np.ndarray, block: tuple[int, int]) -> list[bytes]:
        if self._tiled and pixels.shape[:2] != block:
            pixels = np.pad(pixels, ((0, block[0] - pixels.shape[0]), (0, block[1] - pixels.shape[1]), (0, 0)))
        return [isal_zlib.compress(self._predicted(part).data, 1) for part in np.split(pixels, self._groups, axis=2)]

    def _predicted(self, pixels: np.ndarray) -> np.ndarray:
        pixels = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<"))
        if self._predictor == _FLOAT_DIFFERENCES:
            return imagecodecs.floatpred_encode(pixels, axis=1)
        if self._predictor == _AS_IT_IS:
            return pixels
        differences, step = np.empty_like(pixels), pixels.shape[2]
        np.subtract(pixels.ravel()[step:], pixels.ravel()[:-step], out=differences.ravel()[step:])
        differences[:, 0] = pixels[:, 0]
        return differences

    def start(self, file: IO[bytes], block: tuple[int, int]) -> None:
        count = math.ceil(self._target.rows / block[0]) * math.ceil(self._target.cols / block[1])
        self._block = block
        self._offsets, self._lengths = np.zeros((2, len(self._target.source.planes), self._groups, count), np.uint64)
        file.write(bytes(len(header(0, bigtiff=True))))  # until it is whole, the file is not a TIFF

    def write(self, file: IO[bytes], plane: int, index: int, encoded: list[bytes]) -> None:
        for group, data in enumerate(encoded):
            self._offsets[plane, group, index], self._lengths[plane, group, index] = file.tell(), len(data)
            file.write(data)

    def finish(self, file: IO[bytes]) -> None:
        common, pages = {**page_entries(self._target), **self._storage()}, len(self._offsets)
        described = sum(20 + len(data) for *_, data in (*common.values(), *self._first.values()))
        upper_bound = (
            file.tell() + pages * described + 16 * self._offsets.size + 2 * len(self._target.metadata.exif or b"")
        )
        bigtiff = upper_bound + 1024 * pages > CLASSIC_BYTES
        pointer = LONG8 if bigtiff else LONG
        tags, first = exif.parse(self._target.metadata.exif), dict(self._first)
        for group in exif.DIRECTORIES:
            if group in tags:
                first[group] = entry(pointer, _aligned(file))
                file.write(exif.tree(tags[group], file.tell(), bigtiff=bigtiff))
        start = _aligned(file)
        offsets, lengths = (
            (Base.TileOffsets, Base.TileByteCounts) if self._tiled else (Base.StripOffsets, Base.StripByteCounts)
        )
        for page in range(pages):
            entries = {
                **common,
                offsets: entry(pointer, self._offsets[page]),
                lengths: entry(LONG, self._lengths[page]),
            }
            entries |= first if page == 0 else {}
            file.write(directory(entries, file.tell(), bigtiff=bigtiff, last=page == pages - 1))
        file.seek(0)
        file.write(header(start, bigtiff=bigtiff))

    def _storage(self) -> dict[int, Entry]:
        sides = (Base.TileLength, Base.TileWidth) if self._tiled else (Base.RowsPerStrip,)
        entries: dict[int, Entry] = {code: entry(LONG, side) for code, side in zip(sides, self._block, strict=False)}
        entries[Base.Compression] = entry(SHORT, _DEFLATE)
        entries[Base.Predictor] = entry(SHORT, self._predictor)
        entries[Base.PlanarConfiguration] = entry(SHORT, 1 if self._groups == 1 else 2)
        return entries


def _aligned(file: IO[bytes]) -> int:
    """Pad the file to an even length, where a directory may start, and return that."""
    file.write(bytes(file.tell() % 2))
    return file.tell()
