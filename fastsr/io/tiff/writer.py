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

from fastsr.io.maps import masks
from fastsr.io.metadata import exif
from fastsr.io.target import Span, Target
from fastsr.io.tiff.directory import LARGEST_LONG, LONG, LONG8, SHORT, Entry, directory, entry, header
from fastsr.io.tiff.entries import first_entries, is_planar, page_entries

CLASSIC_BYTES = LARGEST_LONG  # the largest file that 32-bit offsets reach
USUAL_TILE = 256
# ImageJ reads no tiles, so a small plane is written in strips, and so is a larger one that came from ImageJ.
LARGEST_STRIPPED_BYTES, LARGEST_IMAGEJ_BYTES = 64 << 20, 256 << 20
STRIP_BYTES = 256 << 10
_UNCOMPRESSED, _DEFLATE = 1, 8
_MASK = 4  # both as a kind of page and as its interpretation
_AS_IT_IS, _DIFFERENCES, _FLOAT_DIFFERENCES = 1, 2, 3  # TIFF's predictors


class TiffWriter:
    """A `Writer` of pages in strips or tiles, compressed with Deflate, which every TIFF reader knows."""

    def __init__(self, target: Target) -> None:
        self.target, self._pixel_bytes = target, target.channels * target.dtype.itemsize
        self._first, self.metadata, self.notes = first_entries(target)
        self._groups = target.channels if is_planar(target) else 1
        largest = LARGEST_IMAGEJ_BYTES if self.metadata.imagej else LARGEST_STRIPPED_BYTES
        self._tiled = target.rows * target.cols * self._pixel_bytes > largest
        self._packed = self._tiled or target.dtype != "f8"  # ImageJ reads doubles only as they are
        if not self._tiled or target.dtype.str[1:] in ("i8", "u8", "f2"):  # readers disagree on their differences
            self._predictor = _AS_IT_IS
        else:
            self._predictor = _FLOAT_DIFFERENCES if target.dtype.kind == "f" else _DIFFERENCES

    def block(self, side: int) -> tuple[int, int]:
        rows, cols = self.target.rows, self.target.cols
        if not self._tiled:
            return min(rows, max(1, STRIP_BYTES // (cols * self._pixel_bytes))), cols
        # A tile that divides the squares never waits for its neighbours.
        dividing = [length for length in range(USUAL_TILE // 2, 4 * USUAL_TILE + 1, 16) if side % length == 0]
        length = min(dividing, key=lambda length: abs(math.log(length / USUAL_TILE)), default=USUAL_TILE)
        return min(length, 16 * math.ceil(rows / 16)), min(length, 16 * math.ceil(cols / 16))

    def held_bytes(self, side: int) -> int:
        height, width = self.block(side)
        if self._tiled and side % height == side % width == 0 and not self.target.flipped:
            return 0
        waiting = 2 * height if self._tiled else 2 * (side + height)
        return min(waiting, 2 * self.target.rows) * self.target.cols * self._pixel_bytes

    def convert(self, pixels: np.ndarray, span: Span) -> np.ndarray:
        return pixels[..., : self.target.channels]

    def encode(self, pixels: np.ndarray, block: tuple[int, int]) -> list[bytes]:
        parts = map(self._predicted, np.split(self._whole(pixels), self._groups, axis=2))
        return [isal_zlib.compress(part.data, 1) if self._packed else part.tobytes() for part in parts]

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
        count = math.ceil(self.target.rows / block[0]) * math.ceil(self.target.cols / block[1])
        self._block = block
        self._offsets, self._lengths = np.zeros((2, len(self.target.source.planes), self._groups, count), np.uint64)
        file.write(bytes(len(header(0, bigtiff=True))))  # until it is whole, the file is not a TIFF

    def write(self, file: IO[bytes], plane: int, index: int, encoded: list[bytes]) -> None:
        for group, data in enumerate(encoded):
            self._offsets[plane, group, index], self._lengths[plane, group, index] = file.tell(), len(data)
            file.write(data)

    def finish(self, file: IO[bytes]) -> None:
        common = {**page_entries(self.target, self.metadata), **self._storage()}
        pages = [(common, *blocks) for blocks in zip(self._offsets, self._lengths, strict=True)]
        pages += [self._write_mask(file)] if self.target.mask_apart else []
        tags, first = self.metadata.exif, dict(self._first)
        described = sum(20 + len(data) for *_, data in (*common.values(), *first.values()))
        upper_bound = file.tell() + len(pages) * (described + 1024) + 32 * self._offsets.size
        bigtiff = upper_bound + len(exif.tree(tags, 0, bigtiff=True)) > CLASSIC_BYTES
        pointer = LONG8 if bigtiff else LONG
        for group in exif.DIRECTORIES:
            if group in tags:
                first[group] = entry(pointer, _aligned(file))
                file.write(exif.tree(tags[group], file.tell(), bigtiff=bigtiff))
        start = _aligned(file)
        codes = (Base.TileOffsets, Base.TileByteCounts) if self._tiled else (Base.StripOffsets, Base.StripByteCounts)
        for page, (own, offsets, lengths) in enumerate(pages):
            entries = {**own, codes[0]: entry(pointer, offsets), codes[1]: entry(LONG, lengths)}
            entries |= first if page == 0 else {}
            file.write(
                directory(entries, file.tell(), bigtiff=bigtiff, following=0 if page == len(pages) - 1 else None)
            )
        file.seek(0)
        file.write(header(start, bigtiff=bigtiff))

    def _write_mask(self, file: IO[bytes]) -> tuple[dict[int, Entry], list[int], list[int]]:
        """Store the mask's blocks, and return its page's entries and their offsets and lengths."""
        offsets, lengths = [], []
        for valid in masks.blocks(self.target, self._block):
            offsets.append(file.tell())
            lengths.append(file.write(isal_zlib.compress(np.packbits(self._whole(valid), axis=1).data, 1)))
        sides = {Base.NewSubfileType: _MASK, Base.ImageWidth: self.target.cols, Base.ImageLength: self.target.rows}
        codes = {Base.PhotometricInterpretation: _MASK, Base.BitsPerSample: 1, Base.Compression: _DEFLATE}
        entries: dict[int, Entry] = {code: entry(LONG, value) for code, value in sides.items()}
        return (
            {**entries, **{code: entry(SHORT, value) for code, value in codes.items()}, **self._grid()},
            offsets,
            lengths,
        )

    def _whole(self, pixels: np.ndarray) -> np.ndarray:
        """A tile at the edge is padded to its full size, and a strip is not."""
        if not self._tiled or pixels.shape[:2] == self._block:
            return pixels
        return np.pad(
            pixels,
            [(0, full - side) for full, side in zip((*self._block, *pixels.shape[2:]), pixels.shape, strict=True)],
        )

    def _grid(self) -> dict[int, Entry]:
        sides = (Base.TileLength, Base.TileWidth) if self._tiled else (Base.RowsPerStrip,)
        return {code: entry(LONG, side) for code, side in zip(sides, self._block, strict=False)}

    def _storage(self) -> dict[int, Entry]:
        entries = self._grid()
        entries[Base.Compression] = entry(SHORT, _DEFLATE if self._packed else _UNCOMPRESSED)
        entries[Base.Predictor] = entry(SHORT, self._predictor)
        entries[Base.PlanarConfiguration] = entry(SHORT, 1 if self._groups == 1 else 2)
        return entries


def _aligned(file: IO[bytes]) -> int:
    """Pad the file to an even length, where a directory may start, and return that."""
    file.write(bytes(file.tell() % 2))
    return file.tell()
