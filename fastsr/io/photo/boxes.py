"""The boxes of which HEIC, AVIF, JPEG XL and JPEG 2000 files are made."""

from __future__ import annotations

import mmap
import struct
from collections.abc import Iterator
from pathlib import Path


def mapped(path: Path) -> memoryview:
    """A file's bytes, of which only those that are looked at are read."""
    with path.open("rb") as file:
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The name and the body of each box. One that is cut short is the last."""
    return ((name, data[start:end]) for name, start, end in _spans(data))


def is_cut_short(data: memoryview, name: bytes) -> bool:
    """Whether a box of this name claims to go on past the end."""
    return any(found == name and end > len(data) for found, _, end in _spans(data))


def _spans(data: memoryview) -> Iterator[tuple[bytes, int, int]]:
    position = 0
    while position + 8 <= len(data):
        (length, name), start = struct.unpack_from(">I4s", data, position), position + 8
        if length == 1:
            length, start = int.from_bytes(data[start : start + 8]), start + 8
        end = position + length if length else len(data)
        if end < start:
            return
        yield name, start, end
        position = end


def box(name: bytes, body: bytes) -> bytes:
    if len(body) + 8 < 2**32:
        return struct.pack(">I4s", len(body) + 8, name) + body
    return struct.pack(">I4sQ", 1, name, len(body) + 16) + body


def name_of(name: bytes) -> str:
    """What a warning calls a box."""
    known = {b"jumb": "content credentials", b"jhgm": "HDR gain map", b"asoc": "GML", b"mpvd": "motion photo video"}
    return known.get(name, f"{name.decode('latin-1').strip()} box")
