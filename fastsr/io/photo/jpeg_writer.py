"""Writing JPEG in strips that are compressed side by side, and joined at restart markers.

Without subsampling no block of 8 × 8 depends on another, so the pixels are those of one encoding of the whole.
"""

from __future__ import annotations

import math
import struct
from typing import IO

import imagecodecs
import numpy as np

from fastsr.io.narrowing import Narrowing
from fastsr.io.photo.writer import encode_with_pillow
from fastsr.io.target import Target

STRIP_BLOCKS = 4096  # of 8 × 8 pixels; a restart interval counts them in 16 bits
USUAL_QUALITY = 95
_FRAME, _SCAN, _INTERVAL, _RESTART = 0xC0, 0xDA, 0xDD, 0xD0
_RECORDS = (*range(0xE0, 0xF0), 0xFE)  # the markers of metadata, and of comments
_START, _END = b"\xff\xd8", b"\xff\xd9"
_SPACES = {1: ("gray", "gray"), 3: ("rgb", "ycbcr"), 4: ("cmyk", "cmyk")}  # of the pixels, and in the file

Segments = list[tuple[int, bytes]]


class JpegWriter:
    """A `Writer` whose blocks are as wide as the image. Every strip uses the standard's Huffman tables."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.convert = self._narrowing = Narrowing(target)
        self.metadata, self.notes = self._narrowing.metadata, self._narrowing.notes
        self._across = math.ceil(target.cols / 8)
        self._down = max(1, STRIP_BLOCKS // self._across)

    def block(self, side: int) -> tuple[int, int]:
        return 8 * self._down, self.target.cols

    def held_bytes(self, side: int) -> int:
        rows, cols = self.block(side)
        return 2 * min(side + 2 * rows, self.target.rows) * cols * self._narrowing.channels

    def encode(self, pixels: np.ndarray, block: tuple[int, int]) -> bytes:
        """The strip as a JPEG of its own."""
        given, stored = _SPACES[pixels.shape[2]]
        return imagecodecs.jpeg8_encode(
            np.ascontiguousarray(255 - pixels if given == "cmyk" else pixels),  # readers expect Adobe's inverted inks
            self.target.quality or USUAL_QUALITY,
            colorspace=given,
            outcolorspace=stored,
            subsampling="444",
            optimize=False,
        )

    def start(self, file: IO[bytes], block: tuple[int, int]) -> None:
        """Write the metadata, which Pillow lays out for a picture of one pixel."""
        dot = np.zeros((1, 1, self._narrowing.channels), np.uint8)
        segments, _ = _split(bytes(encode_with_pillow([dot], self.metadata, "JPEG", None)))
        file.write(_START + _joined([(marker, body) for marker, body in segments if marker in _RECORDS]))

    def write(self, file: IO[bytes], plane: int, index: int, encoded: bytes) -> None:
        segments, scan = _split(encoded)
        file.write(bytes([0xFF, _RESTART + (index - 1) % 8]) if index else self._tables(segments))
        file.write(scan)

    def finish(self, file: IO[bytes]) -> None:
        file.write(_END)

    def _tables(self, segments: Segments) -> bytes:
        """The first strip's tables and headers, made to speak for the whole image."""
        whole = [
            (marker, body[:1] + self.target.rows.to_bytes(2) + body[3:] if marker == _FRAME else body)
            for marker, body in segments
            if marker not in _RECORDS
        ]
        return _joined([*whole[:-1], (_INTERVAL, (self._across * self._down).to_bytes(2)), whole[-1]])


def _split(jpeg: bytes) -> tuple[Segments, memoryview]:
    """The segments of a JPEG that has one scan, up to that scan's header, and then its coded data."""
    segments: Segments = []
    position, marker = len(_START), None
    while marker != _SCAN:
        marker, length = struct.unpack_from(">xBH", jpeg, position)
        segments.append((marker, jpeg[position + 4 : position + 2 + length]))
        position += 2 + length
    return segments, memoryview(jpeg)[position : -len(_END)]


def _joined(segments: Segments) -> bytes:
    return b"".join(struct.pack(">BBH", 0xFF, marker, 2 + len(body)) + body for marker, body in segments)
