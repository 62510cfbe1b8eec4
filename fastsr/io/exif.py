"""EXIF records: reading what we act on, and rewriting what the enlargement makes untrue."""

from __future__ import annotations

import math
import struct
from typing import IO, Any

from PIL import Image
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2

Tags = dict[int, Any]  # a directory, with those under it as nested dictionaries

# Of a TIFF's own directory, the tags that describe the picture and not how it is stored.
DESCRIPTIVE = (
    *(Base.DocumentName, Base.Make, Base.Model, Base.Software, Base.DateTime, Base.Artist, Base.Copyright),
    *(Base.HostComputer, Base.Rating, Base.XPTitle, Base.XPComment, Base.XPAuthor, Base.XPKeywords, Base.XPSubject),
)
DIRECTORIES = (IFD.Exif, IFD.GPSInfo)
_IN_OLD_PIXELS = (0x9214, Base.SubjectLocation)  # the subject's area and place
_UNITS = {2: "inch", 3: "centimetre"}


def parse(record: bytes | None) -> Tags:
    """The tags of a record, without its thumbnail. A damaged record has none."""
    if not record:
        return {}
    exif = Image.Exif()
    try:
        exif.load(record)
        return _tree(exif, list(exif))
    except Exception:  # a bad record must not cost the user the picture
        return {}


def from_tiff(file: IO[bytes], offset: int, byte_order: str, bigtiff: bool) -> Tags:
    """The descriptive tags of the TIFF directory at `offset`, with its EXIF and GPS directories."""
    exif = Image.Exif()
    exif.endian, exif.bigtiff = byte_order, bigtiff
    try:
        exif.load_from_fp(file, offset)
        return _tree(exif, [code for code in (*DESCRIPTIVE, *DIRECTORIES) if code in exif])
    except Exception:
        return {}


def serialise(tags: Tags) -> bytes | None:
    """A record that holds `tags`, without the "Exif" prefix that JPEG adds."""
    return b"II*\0\x08\0\0\0" + directory(tags, 8) if tags else None


def directory(tags: Tags, offset: int, *, group: int | None = None, bigtiff: bool = False) -> bytes:
    """The little-endian bytes of a directory that will stand at `offset` in its file."""
    header = b"II+\0\x08\0\0\0" + bytes(8) if bigtiff else b"II*\0" + bytes(4)
    entries = ImageFileDirectory_v2(header, group=group)
    for code, value in tags.items():
        entries[code] = value
    return entries.tobytes(offset)


def entry(code: int, value: Any) -> tuple[int, int, bytes]:
    """The type, the count and the little-endian bytes of one tag's value."""
    alone = directory({code: value}, 0)
    kind, count = struct.unpack_from("<HI", alone, 4)
    return kind, count, alone[18:] or alone[10:14]  # after the directory, or within its one entry


def orientation(tags: Tags) -> int:
    """How the stored pixels must be turned for display: 1 for not at all, up to 8."""
    value = tags.get(Base.Orientation)
    return value if isinstance(value, int) and 1 <= value <= 8 else 1


def resolution(tags: Tags) -> dict[str, Any]:
    """The `resolution` and `resolution_unit` that the tags state, as fields of `Metadata`."""
    try:
        across, down = float(tags[Base.XResolution]), float(tags[Base.YResolution])
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return {}
    if not (0 < across < math.inf and 0 < down < math.inf):
        return {}
    return {"resolution": (across, down), "resolution_unit": _UNITS.get(tags.get(Base.ResolutionUnit, 2))}


def resolution_tags(pixels_per_unit: tuple[float, float], unit: str | None) -> Tags:
    """The inverse of `resolution`."""
    code = {name: code for code, name in _UNITS.items()}.get(unit or "", 1)
    return {Base.XResolution: pixels_per_unit[0], Base.YResolution: pixels_per_unit[1], Base.ResolutionUnit: code}


def enlarged(tags: Tags, scale: int, rows: int, cols: int) -> Tags:
    """`tags` for an image `scale` times finer, of `rows` × `cols` pixels."""
    result = {code: enlarged(value, scale, rows, cols) if code == IFD.Exif else value for code, value in tags.items()}
    sides = {Base.ImageWidth: cols, Base.ExifImageWidth: cols, Base.ImageLength: rows, Base.ExifImageHeight: rows}
    result.update({code: side for code, side in sides.items() if code in tags})
    for code in (Base.XResolution, Base.YResolution, Base.FocalPlaneXResolution, Base.FocalPlaneYResolution):
        if code in tags and not isinstance(tags[code], tuple | str | bytes) and 0 < tags[code] < 2**28:
            result[code] = float(tags[code]) * scale
    return {code: value for code, value in result.items() if code not in _IN_OLD_PIXELS}


def _tree(exif: Image.Exif, codes: list[int]) -> Tags:
    tags = {code: exif[code] for code in codes if code not in DIRECTORIES}
    for group in DIRECTORIES:
        nested = dict(exif.get_ifd(group)) if group in codes else {}
        if IFD.Interop in nested:
            nested[IFD.Interop] = _writable(exif.get_ifd(IFD.Interop), IFD.Interop)
        if nested:
            tags[group] = _writable(nested, group)
    return _writable(tags, None)


def _writable(tags: Tags, group: int | None) -> Tags:
    """Cameras write some tags with the wrong type, which Pillow reads but can't write. Lose only those."""
    kept = {}
    for code, value in tags.items():
        try:
            if isinstance(value, str) and not value.isascii():  # Pillow reads text as Latin-1, but writes only ASCII
                value = value.encode("latin-1")
            directory({code: value}, 8, group=group)
        except Exception:
            continue
        kept[code] = value
    return kept
