"""The boxes that describe the picture in a HEIC or an AVIF, for what pillow-heif does not report."""

from __future__ import annotations

import struct
from collections.abc import Iterator

from fastsr.io.photo.boxes import boxes

Properties = dict[bytes, memoryview]
_VERSION, _ENTRY_COUNT, _SAMPLE_ENTRY = 4, 4, 78  # the bytes of fields that come before a box's children
_ORIENTATIONS = {None: (1, 8, 3, 6), 0: (4, 5, 2, 7), 1: (2, 7, 4, 5)}  # EXIF's, by mirror and by quarter turns


def of_primary(data: memoryview) -> Properties:
    """Those of the primary image, by name. A colour box goes by the name of its kind, since there may be two."""
    if (whole := dict(boxes(data)).get(b"meta")) is None:  # the compact form of a file has no boxes for them
        return {}
    meta = dict(boxes(whole[_VERSION:]))
    listed = list(boxes(dict(boxes(meta[b"iprp"]))[b"ipco"]))
    primary = int.from_bytes(meta[b"pitm"][_VERSION:])
    pairs = (pair for name, body in boxes(meta[b"iprp"]) if name == b"ipma" for pair in _associations(body))
    return dict(_named(*listed[number - 1]) for item, number in pairs if item == primary and number)


def of_track(data: memoryview) -> Properties:
    """Those of an AVIF animation."""
    for name, body in boxes(dict(boxes(data))[b"moov"]):
        if name == b"trak":
            for child in (b"mdia", b"minf", b"stbl", b"stsd"):
                body = dict(boxes(body))[child]
            if entry := dict(boxes(body[_VERSION + _ENTRY_COUNT :])).get(b"av01"):
                return dict(_named(*each) for each in boxes(entry[_SAMPLE_ENTRY:]))
    return {}


def code_points(properties: Properties) -> tuple[int, int] | None:
    """The primaries and the transfer curve."""
    return struct.unpack_from(">2H", properties[b"nclx"]) if b"nclx" in properties else None


def orientation(properties: Properties) -> int:
    """The turn and then the mirror, as EXIF would give them."""
    mirror = properties[b"imir"][0] & 1 if b"imir" in properties else None
    return _ORIENTATIONS[mirror][properties.get(b"irot", b"\0")[0] & 3]


def av1_bits(properties: Properties) -> int:
    flags = properties[b"av1C"][2]
    return 12 if flags & 0x20 else 10 if flags & 0x40 else 8


def _named(name: bytes, body: memoryview) -> tuple[bytes, memoryview]:
    return (bytes(body[:4]), body[4:]) if name == b"colr" else (name, body)


def _associations(table: memoryview) -> Iterator[tuple[int, int]]:
    """Pairs of an item and one of its properties, which count from 1. Their top bit is a flag."""
    item_bytes, number_bytes = 4 if table[0] else 2, 2 if table[3] & 1 else 1
    position = _VERSION + _ENTRY_COUNT
    for _ in range(int.from_bytes(table[_VERSION:position])):
        item, count = int.from_bytes(table[position : position + item_bytes]), table[position + item_bytes]
        position += item_bytes + 1
        for _ in range(count):
            yield item, int.from_bytes(table[position : position + number_bytes]) % (1 << 8 * number_bytes - 1)
            position += number_bytes
