"""EXIF records: reading what we act on, and rewriting what the enlargement makes untrue.

Entries are kept as their bytes. Pillow would guess each type afresh, and write only the ASCII of their text.
"""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Container
from typing import IO, Any

import numpy as np
from PIL.ExifTags import IFD, Base

from fastsr.io.metadata.zoom import Zoom
from fastsr.io.tiff.directory import LONG, LONG8, RATIONAL, SHORT, directory, entry, header, read_directory

Tags = dict[int, Any]  # a directory's entries, with the directories under it as nested dictionaries

# Of a TIFF's own directory, the tags that describe the picture and not how it is stored.
DESCRIPTIVE = (
    *(Base.DocumentName, Base.Make, Base.Model, Base.Software, Base.DateTime, Base.Artist, Base.Copyright),
    *(Base.HostComputer, Base.Rating, Base.XPTitle, Base.XPComment, Base.XPAuthor, Base.XPKeywords, Base.XPSubject),
)
DIRECTORIES = (IFD.Exif, IFD.GPSInfo)
RESOLUTION = (Base.XResolution, Base.YResolution, Base.ResolutionUnit)
_NESTED: dict[int, tuple[int, ...]] = {0: DIRECTORIES, IFD.Exif: (IFD.Interop,)}
# What points into the old file or at the old pixels: thumbnails, and the subject's area and place.
_STALE = (Base.SubIFDs, Base.StripOffsets, Base.JpegIFOffset, Base.JpegIFByteCount, 0x9214, Base.SubjectLocation)
_WIDTHS, _HEIGHTS = (Base.ImageWidth, Base.ExifImageWidth), (Base.ImageLength, Base.ExifImageHeight)
_DENSITIES = {
    **dict.fromkeys((Base.XResolution, Base.FocalPlaneXResolution), "X"),
    **dict.fromkeys((Base.YResolution, Base.FocalPlaneYResolution), "Y"),
}
_UNITS = {2: "inch", 3: "centimetre"}
_UNICODE = b"UNICODE\0"


def parse(record: bytes | None) -> Tags:
    """The tags of a record, without its thumbnail. A damaged record has none."""
    record = (record or b"").removeprefix(b"Exif\0\0")
    order = {b"II": "<", b"MM": ">"}.get(record[:2])
    if order is None or len(record) < 8:
        return {}
    return read(io.BytesIO(record), struct.unpack_from(f"{order}I", record, 4)[0], order, bigtiff=False)


def read(
    file: IO[bytes], offset: int, order: str, *, bigtiff: bool, codes: Container[int] | None = None, group: int = 0
) -> Tags:
    """The directory at `offset`, or those of its tags that are in `codes`, with the directories under it."""
    tags: Tags = read_directory(file, offset, order, bigtiff=bigtiff, codes=codes)
    for code in _NESTED.get(group, ()):
        start = int.from_bytes(tags.pop(code)[2], "little") if code in tags else 0
        if start and (nested := read(file, start, order, bigtiff=bigtiff, group=code)):
            tags[code] = nested
    kind, count, comment = tags.get(Base.UserComment, (0, 0, b""))
    if order == ">" and comment.startswith(_UNICODE) and len(comment) % 2 == 0:  # its text has the record's order
        tags[Base.UserComment] = kind, count, _UNICODE + np.frombuffer(comment[8:], "u2").byteswap().tobytes()
    return {code: value for code, value in tags.items() if code not in _STALE}


def serialise(tags: Tags) -> bytes | None:
    """A record that holds `tags`, without the "Exif" prefix that JPEG adds."""
    return header(8, bigtiff=False) + tree(tags, 8, bigtiff=False) if tags else None


def tree(tags: Tags, offset: int, *, bigtiff: bool) -> bytes:
    """The bytes of a directory that will stand at `offset` in its file, followed by those under it."""
    pointer, nested = LONG8 if bigtiff else LONG, [code for code, value in tags.items() if isinstance(value, dict)]
    entries, after = tags | dict.fromkeys(nested, entry(pointer, 0)), b""
    end = offset + len(directory(entries, offset, bigtiff=bigtiff, last=True))
    for code in nested:
        entries[code] = entry(pointer, end + len(after))
        after += tree(tags[code], end + len(after), bigtiff=bigtiff)
    return directory(entries, offset, bigtiff=bigtiff, last=True) + after


def orientation(tags: Tags) -> int:
    """How the stored pixels must be turned for display: 1 for not at all, up to 8."""
    value = _number(tags, Base.Orientation)
    return int(value) if 1 <= value <= 8 else 1


def with_orientation(tags: Tags, value: int) -> Tags:
    return tags | {Base.Orientation: entry(SHORT, value)}


def resolution(tags: Tags) -> dict[str, Any]:
    """The `resolution` and `resolution_unit` that the tags state, as fields of `Metadata`."""
    across, down, unit = (_number(tags, code) for code in RESOLUTION)
    if not (across and down):
        return {}
    return {"resolution": (across, down), "resolution_unit": _UNITS.get(int(unit or 2))}


def resolution_tags(pixels_per_unit: tuple[float, float], unit: str | None) -> Tags:
    """The inverse of `resolution`."""
    code = {name: code for code, name in _UNITS.items()}.get(unit or "", 1)
    values = (*(entry(RATIONAL, count) for count in pixels_per_unit), entry(SHORT, code))
    return dict(zip(RESOLUTION, values, strict=True))


def enlarged(tags: Tags, zoom: Zoom) -> Tags:
    """`tags` for the output."""
    result = dict(tags)
    if isinstance(tags.get(IFD.Exif), dict):
        result[IFD.Exif] = enlarged(tags[IFD.Exif], zoom)
    for codes, side in ((_WIDTHS, zoom.cols), (_HEIGHTS, zoom.rows)):
        result.update({code: entry(LONG, side) for code in codes if code in tags})
    for code, axis in _DENSITIES.items():
        if density := _number(tags, code):
            result[code] = entry(RATIONAL, density * zoom.along(axis))
    return result


def _number(tags: Tags, code: int) -> float:
    """The tag's first value if it is a positive number, and otherwise 0."""
    kind, _, data = tags.get(code, (0, 0, b""))
    form = {SHORT: "<H", LONG: "<I", RATIONAL: "<II", 9: "<i", 10: "<ii", 11: "<f", 12: "<d"}.get(kind)
    above, below, *_ = (*struct.unpack_from(form, data), 1) if form else (0, 1)
    return above / below if below and 0 < above / below < math.inf else 0
