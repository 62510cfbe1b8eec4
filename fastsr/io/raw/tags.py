"""What a raw file says of its picture, without what is true only of the sensor's values."""

from __future__ import annotations

import io
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import rawpy
from PIL.ExifTags import IFD, Base

from fastsr.io.metadata import exif, exif_record
from fastsr.io.metadata.record import Metadata, Tags
from fastsr.io.photo import boxes, pillow
from fastsr.io.raw.recognition import first_directories, first_place
from fastsr.io.tiff.directory import SHORT, entry

_CARRIED = {*exif.DESCRIPTIVE, *exif.DIRECTORIES, Base.ImageDescription} - {Base.WhitePoint, Base.PrimaryChromaticities}
_OF_THE_SENSOR = (0xA302, Base.Gamma, IFD.Interop)  # its pattern of filters, and the colour space of its preview
_OPCODES = (Base.OpcodeList1, Base.OpcodeList2, Base.OpcodeList3)
_RECORDS = (Base.XMLPacket, Base.IPTCNAA)
_CANON = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")  # the UUID of the box in which a CR3 has its tags
_SRGB = 1


def read_metadata(path: Path, raw: Any) -> Metadata:
    """Each maker has its own place for EXIF: the file's own TIFF, boxes, or the preview."""
    with path.open("rb") as file:
        start = file.read(12)
        is_tiff = start[:2] in (b"II", b"MM") and start[6:10] != b"HEAP"
        pages = first_directories(file, (*_OPCODES, *_RECORDS)) if is_tiff else [{}]
        tags = _of_tiff(file, _CARRIED) if is_tiff else _of_cr3(path) if start[4:8] == b"ftyp" else {}
    previews = _of_preview(raw)
    tags, shot = previews | tags, previews.get(IFD.Exif, {}) | tags.get(IFD.Exif, {})
    shot = {code: tag for code, tag in shot.items() if code not in _OF_THE_SENSOR}
    lost = {
        "EXIF": not tags,
        "maker note": shot.pop(Base.MakerNote, None),  # it may point anywhere in the raw file
        "lens corrections (DNG opcodes)": any(
            any(page[code][2]) for page in pages for code in _OPCODES if code in page
        ),
    }
    xmp, iptc = (pages[0][code][2] if code in pages[0] else None for code in _RECORDS)
    tags[IFD.Exif] = shot | {Base.ColorSpace: entry(SHORT, _SRGB)}
    return Metadata(exif=tags, xmp=xmp, iptc=iptc).losing(name for name, applies in lost.items() if applies)


def _of_tiff(file: IO[bytes], codes: set[int] | None = None) -> Tags:
    offset, order, bigtiff = first_place(file)
    return exif.read(file, offset, order, bigtiff=bigtiff, codes=codes)


def _of_cr3(path: Path) -> Tags:
    """Each directory is a small TIFF in a box of its own."""
    for name, body in boxes.boxes(dict(boxes.boxes(boxes.mapped(path)))[b"moov"]):
        if name == b"uuid" and body[:16] == _CANON:
            parts = {part: io.BytesIO(record) for part, record in boxes.boxes(body[16:])}
            nested = {IFD.Exif: b"CMT2", IFD.GPSInfo: b"CMT4"}
            below: Tags = {group: _of_tiff(parts[part]) for group, part in nested.items() if part in parts}
            return _of_tiff(parts[b"CMT1"], _CARRIED) | below
    return {}


def _of_preview(raw: Any) -> Tags:
    with suppress(rawpy.LibRawError, NotImplementedError, SyntaxError, OSError):
        preview = raw.extract_thumb()
        if preview.format == rawpy.ThumbFormat.JPEG:
            with pillow.opened(io.BytesIO(preview.data), "JPEG") as image:
                tags = exif_record.read_into(Metadata(), image.info.get("exif")).exif
            return {code: tag for code, tag in tags.items() if code in _CARRIED}
    return {}
