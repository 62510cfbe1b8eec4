"""Writing PNG in strips that are compressed side by side, and joined into one Deflate stream for each frame."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Iterator
from typing import IO

import numpy as np
from isal import isal_zlib

from fastsr.io.metadata import exif_record
from fastsr.io.metadata.record import Metadata
from fastsr.io.narrowing import Narrowing
from fastsr.io.png.chunks import XMP_KEYWORD
from fastsr.io.target import Target

STRIP_BYTES = 1 << 20
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_FROM_LEFT, _FROM_ABOVE = 1, 2  # PNG's filters
_ADLER_BASE = 65521


class PngWriter:
    """A `Writer` whose blocks are as wide as the image."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.convert = self._narrowing = Narrowing(target)
        self.metadata, self.notes = self._narrowing.metadata, self._narrowing.notes
        self._pixel_bytes = self._narrowing.channels * self._narrowing.dtype.itemsize
        self._checksum, self._frame, self._sequence = 1, 0, itertools.count()

    def block(self, side: int) -> tuple[int, int]:
        return max(8, STRIP_BYTES // (self.target.cols * self._pixel_bytes)), self.target.cols

    def held_bytes(self, side: int) -> int:
        rows, cols = self.block(side)
        return 2 * min(side + 2 * rows, self.target.rows) * cols * self._pixel_bytes

    def encode(self, pixels: np.ndarray, block: tuple[int, int]) -> tuple[bytes, int, int]:
        """The strip as Deflate blocks that end on a byte, and the checksum and length of what they hold."""
        lines = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(">")).view(np.uint8).reshape(len(pixels), -1)
        filtered, step = np.empty((len(lines), 1 + lines.shape[1]), np.uint8), self._pixel_bytes
        filtered[0, 0], filtered[1:, 0] = _FROM_LEFT, _FROM_ABOVE  # the line above the first is another strip's
        filtered[0, 1:] = lines[0]
        filtered[0, 1 + step :] -= lines[0, :-step]
        np.subtract(lines[1:], lines[:-1], out=filtered[1:, 1:])
        deflater = isal_zlib.compressobj(1, wbits=-15)
        packed = deflater.compress(filtered.data) + deflater.flush(isal_zlib.Z_FULL_FLUSH)
        return packed, isal_zlib.adler32(filtered.data), filtered.size

    def start(self, file: IO[bytes], block: tuple[int, int]) -> None:
        depth, colour_type = 8 * self._narrowing.dtype.itemsize, _COLOUR_TYPES[self._narrowing.channels]
        header = struct.pack(">IIBBBBB", self.target.cols, self.target.rows, depth, colour_type, 0, 0, 0)
        file.write(b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", header))
        file.writelines(_chunk(name, body) for name, body in _described(self.metadata))
        if timing := self.metadata.timing:
            file.write(_chunk(b"acTL", struct.pack(">II", len(timing.milliseconds), timing.plays)))
        self._start_frame(file, 0)

    def write(self, file: IO[bytes], plane: int, index: int, encoded: tuple[bytes, int, int]) -> None:
        if plane != self._frame:
            self._finish_frame(file)
            self._start_frame(file, plane)
        packed, checksum, length = encoded
        self._write_data(file, packed)
        self._checksum = _joined_checksum(self._checksum, checksum, length)

    def finish(self, file: IO[bytes]) -> None:
        self._finish_frame(file)
        file.write(_chunk(b"IEND", b""))

    def _start_frame(self, file: IO[bytes], frame: int) -> None:
        self._frame, self._checksum = frame, 1
        if timing := self.metadata.timing:
            shown = timing.milliseconds[frame]
            delay = (round(shown), 1000) if shown < 65_535 else (min(round(shown / 1000), 65_535), 1)
            control = struct.pack(">III8xHH2x", next(self._sequence), self.target.cols, self.target.rows, *delay)
            file.write(_chunk(b"fcTL", control))
        self._write_data(file, b"\x78\x01")  # zlib's header

    def _finish_frame(self, file: IO[bytes]) -> None:
        last_block = b"\x03\x00"
        self._write_data(file, last_block + struct.pack(">I", self._checksum))

    def _write_data(self, file: IO[bytes], data: bytes) -> None:
        file.write(_chunk(b"fdAT", next(self._sequence).to_bytes(4) + data) if self._frame else _chunk(b"IDAT", data))


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", len(body), name) + body + struct.pack(">I", isal_zlib.crc32(body, isal_zlib.crc32(name)))


def _joined_checksum(first: int, second: int, second_length: int) -> int:
    """The Adler-32 of two runs of bytes, from that of each."""
    carried = (first & 0xFFFF) - 1
    low = (carried + (second & 0xFFFF)) % _ADLER_BASE
    return ((first >> 16) + (second >> 16) + carried * second_length) % _ADLER_BASE << 16 | low


def _described(metadata: Metadata) -> Iterator[tuple[bytes, bytes]]:
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + isal_zlib.compress(metadata.icc)
    yield from ((name, body) for name, body in metadata.png_colour.items() if not (metadata.icc and name == b"sRGB"))
    if metadata.cicp:
        yield b"cICP", bytes([*metadata.cicp, 0, 1])
    yield from metadata.png_chunks.items()
    if metadata.resolution:
        across, down = metadata.per_metre or (min(max(1, round(count)), 2**31 - 1) for count in metadata.resolution)
        yield b"pHYs", struct.pack(">IIB", across, down, metadata.dpi is not None)
    if record := exif_record.write(metadata):
        yield b"eXIf", record
    if metadata.xmp:
        yield b"iTXt", XMP_KEYWORD.encode() + bytes(5) + metadata.xmp
    described = {"Description": metadata.description} if metadata.description else {}
    for keyword, words in {**metadata.text, **described}.items():
        name, flags = (b"tEXt", bytes(1)) if words.isascii() else (b"iTXt", bytes(5))
        yield name, keyword.encode("latin-1") + flags + words.encode()
