"""The bytes of a TIFF or BigTIFF directory. In memory, its entries are little-endian."""

from __future__ import annotations

import os
import struct
from collections.abc import Container, Mapping
from fractions import Fraction
from typing import IO, Any

import numpy as np

BYTE, TEXT, SHORT, LONG, RATIONAL, OPAQUE, DOUBLE, LONG8 = 1, 2, 3, 4, 5, 7, 12, 16
LARGEST_LONG = 2**32 - 1
MOST_ENTRIES, LARGEST_VALUES = 4096, 16 << 20  # in one directory of metadata
_DTYPES = {SHORT: "<u2", LONG: "<u4", DOUBLE: "<f8", LONG8: "<u8"}
# For each type, the bytes in a word and the words in a value. Type 129 is EXIF's UTF-8.
_WORDS = {
    **dict.fromkeys((BYTE, TEXT, 6, OPAQUE, 129), (1, 1)),
    **dict.fromkeys((SHORT, 8), (2, 1)),
    **dict.fromkeys((LONG, 9, 11, 13), (4, 1)),
    **dict.fromkeys((RATIONAL, 10), (4, 2)),
    **dict.fromkeys((DOUBLE, LONG8, 17, 18), (8, 1)),
}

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


def read_directory(
    file: IO[bytes], offset: int, order: str, *, bigtiff: bool, codes: Container[int] | None
) -> dict[int, Entry]:
    """The sound entries of the directory at `offset`, or those in `codes`, made little-endian."""
    counter, field = (struct.Struct(order + form) for form in (("Q", "HHQ8s") if bigtiff else ("H", "HHI4s")))
    length, entries = file.seek(0, os.SEEK_END), {}
    if offset + counter.size > length:
        return {}
    file.seek(offset)
    listed = min(counter.unpack(file.read(counter.size))[0], (length - file.tell()) // field.size, MOST_ENTRIES)
    room = min(length, LARGEST_VALUES)
    for code, kind, count, value in field.iter_unpack(file.read(listed * field.size)):
        word, words = _WORDS.get(kind, (0, 0))
        size, start = word * words * count, int.from_bytes(value, "little" if order == "<" else "big")
        if not size or (codes is not None and code not in codes):
            continue
        if size > len(value):
            if size > room or start + size > length:
                continue
            file.seek(start)
            value, room = file.read(size), room - size
        entries[code] = kind, count, np.frombuffer(value[:size], f"{order}u{word}").astype(f"<u{word}").tobytes()
    return entries


def header(first: int, *, bigtiff: bool) -> bytes:
    """The start of a file whose first directory is at `first`."""
    return struct.pack("<2sHHHQ", b"II", 43, 8, 0, first) if bigtiff else struct.pack("<2sHI", b"II", 42, first)


def directory(
    entries: Mapping[int, Entry], offset: int, *, bigtiff: bool, order: str = "<", following: int | None = 0
) -> bytes:
    """The directory that will stand at `offset`, with its long values.

    `following` is the offset of the next directory: 0 if there is none, and None if it comes straight after.
    """
    counter, pointer = (struct.Struct(order + form) for form in ("QQ" if bigtiff else "HI"))
    table, values = [counter.pack(len(entries))], []
    position = offset + counter.size + len(entries) * (4 + 2 * pointer.size) + pointer.size
    for code, (kind, count, data) in sorted(entries.items()):
        if order == ">":
            data = np.frombuffer(data, f"u{_WORDS[kind][0]}").byteswap().tobytes()
        inline = len(data) <= pointer.size
        field = data.ljust(pointer.size, b"\0") if inline else pointer.pack(position)
        table.append(struct.pack(f"{order}HH", code, kind) + pointer.pack(count) + field)
        if not inline:
            values.append(data + bytes(len(data) % 2))
            position += len(values[-1])
    return b"".join([*table, pointer.pack(position if following is None else following), *values])
