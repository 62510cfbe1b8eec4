"""Writing PNG in strips that are compressed side by side, and joined into one Deflate stream."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import IO

import numpy as np
from isal import isal_zlib

from fastsr.io.narrowing import Narrowing
from fastsr.io.source import PNG_XMP_KEYWORD, Metadata
from fastsr.io.target import Target

STRIP_BYTES = 1 << 20
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_FROM_LEFT, _FROM_ABOVE = 1, 2  # PNG's filters
_ADLER_BASE = 65521


class PngWriter:
    """A `Writer` whose blocks are as wide as the image."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self.convert = self._narrowing = Narrowing(target, "PNG")
        self.notes = self._narrowing.notes
        self._pixel_bytes = self._narrowing.channels * self._narrowing.dtype.itemsize
        self._checksum = 1

    def block(self, side: int) -> tuple[int, int]:
        return max(8, STRIP_BYTES // (self._target.cols * self._pixel_bytes)), self._target.cols

    def held_bytes(self, side: int) -> int:
        rows, cols = self.block(side)
        return 2 * min(side + 2 * rows, self._target.rows) * cols * self._pixel_bytes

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
        return _chunk(b"IDAT", packed), isal_zlib.adler32(filtered.data), filtered.size

    def start(self, file: IO[bytes], block: tuple[int, int]) -> None:
        depth, colour_type = 8 * self._narrowing.dtype.itemsize, _COLOUR_TYPES[self._narrowing.channels]
        header = struct.pack(">IIBBBBB", self._target.cols, self._target.rows, depth, colour_type, 0, 0, 0)
        file.write(b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", header))
        file.writelines(_chunk(name, body) for name, body in _described(self._narrowing.metadata))
        file.write(_chunk(b"IDAT", b"\x78\x01"))  # zlib's header

    def write(self, file: IO[bytes], plane: int, index: int, encoded: tuple[bytes, int, int]) -> None:
        chunk, checksum, length = encoded
        file.write(chunk)
        self._checksum = _joined_checksum(self._checksum, checksum, length)

    def finish(self, file: IO[bytes]) -> None:
        last_block = b"\x03\x00"
        file.write(_chunk(b"IDAT", last_block + struct.pack(">I", self._checksum)) + _chunk(b"IEND", b""))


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
    if metadata.resolution:
        across, down = metadata.per_metre or (min(max(1, round(count)), 2**31 - 1) for count in metadata.resolution)
        yield b"pHYs", struct.pack(">IIB", across, down, metadata.dpi is not None)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", PNG_XMP_KEYWORD.encode() + bytes(5) + metadata.xmp
    for keyword, words in metadata.text.items():
        name, flags = (b"tEXt", bytes(1)) if words.isascii() else (b"iTXt", bytes(5))
        yield name, keyword.encode("latin-1") + flags + words.encode()
