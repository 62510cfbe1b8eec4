"""EXIF tags: reading what we act on, and rewriting what the enlargement makes untrue.

Entries are kept as their bytes. Pillow would guess each type afresh, and write only the ASCII of their text.
"""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Container
from typing import IO, Any

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base

from fastsr.io.metadata.record import Tags
from fastsr.io.metadata.zoom import Zoom
from fastsr.io.tiff.directory import LONG, LONG8, RATIONAL, SHORT, directory, entry, read_directory
from fastsr.io.views import is_sideways, upright, upright_position

# Of a TIFF's own directory, the tags that describe the picture and not how it is stored.
DESCRIPTIVE = (
    *(Base.DocumentName, Base.Make, Base.Model, Base.Software, Base.DateTime, Base.Artist, Base.Copyright),
    *(Base.HostComputer, Base.Rating, Base.XPTitle, Base.XPComment, Base.XPAuthor, Base.XPKeywords, Base.XPSubject),
    *(Base.PageName, Base.WhitePoint, Base.PrimaryChromaticities, Base.RatingPercent),
    *(286, 287),  # the position on the page, in the resolution's unit
)
DIRECTORIES = (IFD.Exif, IFD.GPSInfo)
RESOLUTION = (Base.XResolution, Base.YResolution, Base.ResolutionUnit)
_NESTED: dict[int, tuple[int, ...]] = {0: DIRECTORIES, IFD.Exif: (IFD.Interop,)}
_POINTERS = (Base.SubIFDs, Base.StripOffsets, Base.JpegIFOffset, Base.JpegIFByteCount)  # into the old file
_SUBJECT = (0x9214, 0xA214)  # its area and its place: a centre, then perhaps a diameter, or a width and a height
_WIDTHS, _HEIGHTS = (Base.ImageWidth, Base.ExifImageWidth), (Base.ImageLength, Base.ExifImageHeight)
_DENSITIES: dict[int, str] = {
    **dict.fromkeys((Base.XResolution, Base.FocalPlaneXResolution), "X"),
    **dict.fromkeys((Base.YResolution, Base.FocalPlaneYResolution), "Y"),
}
_UNITS = {2: "inch", 3: "centimetre"}
_UNICODE = b"UNICODE\0"


def read(
    file: IO[bytes], offset: int, order: str, *, bigtiff: bool, codes: Container[int] | None = None, group: int = 0
) -> Tags:
    """The directory at `offset`, or those of its tags that are in `codes`, with the directories under it."""
    tags: Tags = read_directory(file, offset, order, bigtiff=bigtiff, codes=codes)
    for code in _NESTED.get(group, ()):
        start = int.from_bytes(tags.pop(code)[2], "little") if code in tags else 0
        if start and (nested := read(file, start, order, bigtiff=bigtiff, group=code)):
            tags[code] = nested
    return {code: value for code, value in _comment_swapped(tags, order).items() if code not in _POINTERS}


def tree(tags: Tags, offset: int, *, bigtiff: bool, order: str = "<", following: int = 0) -> bytes:
    """The bytes of a directory that will stand at `offset` in its file, and then of those under it."""
    pointer, nested = LONG8 if bigtiff else LONG, [code for code, value in tags.items() if isinstance(value, dict)]
    entries, after = _comment_swapped(tags, order) | dict.fromkeys(nested, entry(pointer, 0)), b""
    end = offset + len(directory(entries, offset, bigtiff=bigtiff))
    for code in nested:
        entries[code] = entry(pointer, end + len(after))
        after += tree(tags[code], end + len(after), bigtiff=bigtiff, order=order)
    return directory(entries, offset, bigtiff=bigtiff, order=order, following=following) + after


def _comment_swapped(tags: Tags, order: str) -> Tags:
    """A comment in Unicode has the byte order of its record, though its type says that it is plain bytes."""
    kind, count, comment = tags.get(Base.UserComment, (0, 0, b""))
    if order == "<" or not comment.startswith(_UNICODE) or len(comment) % 2:
        return tags
    return tags | {Base.UserComment: (kind, count, _UNICODE + np.frombuffer(comment[8:], "u2").byteswap().tobytes())}


def says_anything(tags: Tags) -> bool:
    """Whether the tags say more than the resolution, and that the picture is upright."""
    return bool(tags.keys() - {*RESOLUTION, Base.Orientation}) or orientation(tags) != 1


def orientation(tags: Tags) -> int:
    """How the stored pixels must be turned for display: 1 for not at all, up to 8."""
    value = number(tags, Base.Orientation)
    return int(value) if 1 <= value <= 8 else 1


def with_orientation(tags: Tags, value: int) -> Tags:
    return tags | {Base.Orientation: entry(SHORT, value)}


def resolution(tags: Tags) -> dict[str, Any]:
    """The `resolution` and `resolution_unit` that the tags state, as fields of `Metadata`."""
    across, down, unit = (number(tags, code) for code in RESOLUTION)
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
        if density := number(tags, code):
            result[code] = entry(RATIONAL, density * zoom.along(axis))
    for code, (x, y, *sides) in _subjects(tags).items():
        centre = zoom.centre("X", x), zoom.centre("Y", y)
        result[code] = entry(SHORT, np.clip([*centre, *np.multiply(sides, zoom.xy[: len(sides)])], 0, 65535).round())
    return result


def turned(tags: Tags, value: int, stored: tuple[int, ...]) -> Tags:
    """`tags` once pixels of shape `stored`, with this orientation, are upright."""
    result, sideways = dict(tags), is_sideways(value)
    if isinstance(tags.get(IFD.Exif), dict):
        result[IFD.Exif] = turned(tags[IFD.Exif], value, stored)
    if Base.Orientation in tags:
        result = with_orientation(result, 1)
    for code, (x, y, *sides) in _subjects(tags).items():
        row, col = upright_position((y, x), stored, value)
        result[code] = entry(SHORT, np.clip([col, row, *(sides[::-1] if sideways else sides)], 0, 65535))
    for across, down in (RESOLUTION[:2], (Base.FocalPlaneXResolution, Base.FocalPlaneYResolution)):
        if sideways and across in tags and down in tags:
            result[across], result[down] = tags[down], tags[across]
    return result


def turned_thumbnail(jpeg: bytes, value: int) -> bytes | None:
    """A thumbnail turned as its picture is, unless it is damaged."""
    try:
        with Image.open(io.BytesIO(jpeg), formats=["JPEG"]) as image:
            pixels, encoded = upright(np.asarray(image.convert("RGB")), value)[:, :], io.BytesIO()
    except (OSError, ValueError, Image.DecompressionBombError):
        return None
    Image.fromarray(pixels).save(encoded, "JPEG")
    return encoded.getvalue()


def _subjects(tags: Tags) -> dict[int, list[int]]:
    stated = {code: tags[code] for code in _SUBJECT if code in tags}
    return {
        code: np.frombuffer(data, "<u2").tolist()
        for code, (kind, count, data) in stated.items()
        if kind == SHORT and 2 <= count <= 4
    }


def number(tags: Tags, code: int) -> float:
    """The tag's first value if it is a positive number, and otherwise 0."""
    kind, _, data = tags.get(code, (0, 0, b""))
    form = {SHORT: "<H", LONG: "<I", RATIONAL: "<II", 9: "<i", 10: "<ii", 11: "<f", 12: "<d"}.get(kind)
    above, below, *_ = (*struct.unpack_from(form, data), 1) if form else (0, 1)
    return above / below if below and 0 < above / below < math.inf else 0
