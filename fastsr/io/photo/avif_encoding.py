"""AVIF that Pillow can't write. It has only 8 bits and calls them sRGB, while imagecodecs stores no metadata."""

from __future__ import annotations

import struct

import imagecodecs
import numpy as np

from fastsr.io.metadata import exif_record
from fastsr.io.metadata.record import Metadata
from fastsr.io.photo.boxes import box, boxes

_BITS = 10
_SRGB, _UNSPECIFIED = (1, 13), (2, 2)
_PRIMARY = 1  # libavif's number for that item
_LOCATION = struct.Struct(">HHHII")  # an item, its file, its count of extents, and the offset and length of the one


def relabelled(avif: memoryview, cicp: tuple[int, int]) -> memoryview:
    """The file with these code points in each colour box: an animation has one for its track too."""
    label, parts = b"colrnclx", []
    for name, body in boxes(avif):
        first, *rest = bytes(body).split(label) if name in (b"meta", b"moov") else [bytes(body)]
        parts.append(box(name, first + b"".join(label + struct.pack(">2H", *cicp) + part[4:] for part in rest)))
    return memoryview(b"".join(parts))


def encode_deep(pixels: np.ndarray, metadata: Metadata, quality: int, speed: int) -> bytes:
    """A still of 10 bits, from pixels of 16."""
    levels = np.linspace(0, (1 << _BITS) - 1, 1 << 16).round().astype(np.uint16)
    primaries, transfer = metadata.cicp or (_UNSPECIFIED if metadata.icc else _SRGB)
    colour = {"bitspersample": _BITS, "primaries": primaries, "transfer": transfer}
    avif = imagecodecs.avif_encode(levels[pixels], quality, speed=speed, numthreads=1, **colour)
    return _described(avif, metadata)


def _described(avif: bytes, metadata: Metadata) -> bytes:
    """A still as libavif lays it out, with a profile among its properties, and with EXIF and XMP as more items."""
    top = {name: bytes(body) for name, body in boxes(memoryview(avif))}
    meta = {name: bytes(body) for name, body in boxes(memoryview(top[b"meta"])[4:])}
    if metadata.icc:
        meta[b"iprp"] = _with_profile(meta[b"iprp"], metadata.icc)
    data, old_start = top[b"mdat"], len(avif) - len(top[b"mdat"])
    places = {item: (at - old_start, length) for item, _, _, at, length in _LOCATION.iter_unpack(meta[b"iloc"][8:])}
    record = exif_record.write(metadata)
    added = {b"Exif\0": record and bytes(4) + record, b"mime\0application/rdf+xml\0": metadata.xmp}
    for kind, body in added.items():
        if body:
            item = len(places) + 1
            places[item], data = (len(data), len(body)), data + body
            entry = box(b"infe", struct.pack(">B3xHH", 2, item, 0) + kind)
            meta[b"iinf"] = struct.pack(">4xH", len(places)) + meta[b"iinf"][6:] + entry
            meta[b"iref"] = meta.get(b"iref", bytes(4)) + box(b"cdsc", struct.pack(">3H", item, 1, _PRIMARY))

    def header(start: int) -> bytes:
        rows = (_LOCATION.pack(item, 0, 1, start + at, length) for item, (at, length) in places.items())
        children = meta | {b"iloc": meta[b"iloc"][:6] + len(places).to_bytes(2) + b"".join(rows)}
        return box(b"ftyp", top[b"ftyp"]) + box(b"meta", bytes(4) + b"".join(map(box, children, children.values())))

    return header(len(header(0)) + 8) + box(b"mdat", data)


def _with_profile(properties: bytes, profile: bytes) -> bytes:
    """The table gives the first item's count of properties at byte 10, and then their numbers."""
    parts = dict(boxes(memoryview(properties)))
    table, number = bytearray(parts[b"ipma"]), len(list(boxes(parts[b"ipco"]))) + 1
    table[10] += 1
    table.insert(10 + table[10], number)
    return box(b"ipco", bytes(parts[b"ipco"]) + box(b"colr", b"prof" + profile)) + box(b"ipma", bytes(table))
