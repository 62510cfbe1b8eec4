"""The markers of a JPEG 2000 codestream, in a file or a TIFF tile, for what OpenJPEG's binding does not tell."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator

import imagecodecs
import numpy as np

from fastsr.io.photo import boxes

SYCC = 18  # among the colour spaces of JP2
_START, _CODING, _TILE, _END = b"\xff\x4f", b"\xff\x52", b"\xff\x90", b"\xff\xd9"
_SECOND_CHANNEL_STEP = 46  # where the header has the columns from one of its samples to the next


def parts(data: memoryview) -> dict[bytes, memoryview]:
    """The first box of each name, or of each UUID. A bare codestream counts as the box that would hold it."""
    if data[:2] == _START:
        return {b"jp2c": data}
    found: dict[bytes, memoryview] = {}
    for name, body in boxes.boxes(data):
        found.setdefault(*((bytes(body[:16]), body[16:]) if name == b"uuid" else (name, body)))
    if b"jp2c" not in found:
        raise ValueError("it has no codestream")
    return found


def header_boxes(found: dict[bytes, memoryview]) -> dict[bytes, memoryview]:
    """Those inside the header's box. Where a name comes twice, the first counts."""
    return dict(reversed(list(boxes.boxes(found.get(b"jp2h", memoryview(b""))))))


def colour_space(header: dict[bytes, memoryview]) -> int | None:
    """Its number, if the file gives one and not a profile."""
    colour = header.get(b"colr", b"")
    return int.from_bytes(colour[3:7]) if colour[:1] == b"\1" else None


def measured(codestream: memoryview) -> tuple[int, int, int, int]:
    """The rows, columns, channels and bits."""
    right, bottom, left, top, channels, depth = struct.unpack_from(">8x4I16xHB", codestream)
    return bottom - top, right - left, channels, (depth & 0x7F) + 1


def decode(data: bytes | memoryview, threads: int = 1) -> np.ndarray:
    """A file or a codestream as (rows, cols, channels). OpenJPEG alone would leave absent tiles blank."""
    codestream = parts(memoryview(data))[b"jp2c"]
    right, bottom, width, height, left, top = struct.unpack_from(">8x2I8x4I", codestream)
    needed = math.ceil((right - left) / width) * math.ceil((bottom - top) / height)
    present = {int.from_bytes(body[:2]) for marker, body in _segments(codestream) if marker == _TILE}
    if len(present) < needed:
        raise ValueError(f"it has only {len(present)} of its {needed} tiles")
    return np.atleast_3d(imagecodecs.jpeg2k_decode(data, planar=False, numthreads=threads))


def is_decoded_from_ycbcr(data: bytes) -> bool:
    """Whether `decode` turns it from YCbCr to RGB, as it does where chroma is subsampled or the boxes say so."""
    found = parts(memoryview(data))
    codestream = found[b"jp2c"]
    subsampled = measured(codestream)[2] == 3 and codestream[_SECOND_CHANNEL_STEP] > 1
    return subsampled or colour_space(header_boxes(found)) == SYCC


def has_colour_transform(data: bytes) -> bool:
    """Whether the encoder was given RGB, and made its own luma and chroma."""
    segments = _segments(parts(memoryview(data))[b"jp2c"])
    return any(marker == _CODING and body[4] for marker, body in segments)


def _segments(codestream: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The marker and the body of each segment of the main header, and then of the start of each part of a tile."""
    position = len(_START)
    while (marker := bytes(codestream[position : position + 2])) not in (_END, b""):
        length = int.from_bytes(codestream[position + 2 : position + 4])
        body = codestream[position + 4 : position + 2 + length]
        yield marker, body
        if marker == _TILE:  # its length takes in its data, or is 0 if it runs to the end
            position += int.from_bytes(body[2:6]) or len(codestream)
        else:
            position += 2 + length
