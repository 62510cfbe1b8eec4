"""The bytes of a TIFF or BigTIFF directory. Those that we write are little-endian."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

BYTE, TEXT, SHORT, LONG, RATIONAL, OPAQUE, DOUBLE, LONG8 = 1, 2, 3, 4, 5, 7, 12, 16
LARGEST_LONG = 2**32 - 1
_DTYPES = {SHORT: "<u2", LONG: "<u4", DOUBLE: "<f8", LONG8: "<u8"}

Entry = tuple[int, int, bytes]  # a tag's type, the count of its values, and the values


def entry(kind: int, value: Any) -> Entry:
    """An entry for text, bytes, a number, or a sequence of numbers."""
    if kind == RATIONAL:
        ratio = Fraction(min(value, LARGEST_LONG)).limit_denominator(max(1, int(LARGEST_LONG / max(1, value))))
        return kind, 1, struct.pack("<II", ratio.numerator, ratio.denominator)
    if kind in _DTYPES:
        numbers = np.asarray(value, _DTYPES[kind])
        return kind, numbers.size, numbers.tobytes()
    data = value.encode() if isinstance(value, str) else bytes(value)
    if kind == TEXT and not data.endswith(b"\0"):
        data += b"\0"
    return kind, len(data), data


def stored_bytes(page: Any, code: int) -> bytes | None:
    """The value of a tag of tifffile's `page` as the file has it, whatever type it claims."""
    if (tag := page.tags.get(code)) is None:
        return None
    page.parent.filehandle.seek(tag.valueoffset)
    return page.parent.filehandle.read(tag.valuebytecount)


def header(first: int, *, bigtiff: bool) -> bytes:
    """The start of a file whose first directory is at `first`."""
    return struct.pack("<2sHHHQ", b"II", 43, 8, 0, first) if bigtiff else struct.pack("<2sHI", b"II", 42, first)


def directory(entries: Mapping[int, Entry], offset: int, *, bigtiff: bool, last: bool) -> bytes:
    """The directory that will stand at `offset`, with its long values. Unless it is the last, the next follows it."""
    counter, pointer = (struct.Struct(form) for form in (("<Q", "<Q") if bigtiff else ("<H", "<I")))
    table, values = [counter.pack(len(entries))], []
    position = offset + counter.size + len(entries) * (4 + 2 * pointer.size) + pointer.size
    for code, (kind, count, data) in sorted(entries.items()):
        inline = len(data) <= pointer.size
        field = data.ljust(pointer.size, b"\0") if inline else pointer.pack(position)
        table.append(struct.pack("<HH", code, kind) + pointer.pack(count) + field)
        if not inline:
            values.append(data + bytes(len(data) % 2))
            position += len(values[-1])
    return b"".join([*table, pointer.pack(0 if last else position), *values])
