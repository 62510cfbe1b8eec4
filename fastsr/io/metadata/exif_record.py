"""EXIF as the photo formats store it: a small TIFF that holds the tags, a maker note and a thumbnail."""

from __future__ import annotations

import io
import struct
from contextlib import suppress
from dataclasses import replace

from PIL.ExifTags import IFD, Base

from fastsr.io.metadata import exif
from fastsr.io.metadata.record import MakerNote, Metadata, Tags
from fastsr.io.tiff.directory import LONG, OPAQUE, SHORT, directory, entry, read_directory

PREFIX = b"Exif\0\0"
_HEADER, _EMPTY, _JPEG = 8, 32, 6


def read_into(metadata: Metadata, record: bytes | None) -> Metadata:
    """`metadata` with what a record says. The file's own resolution, if it has one, is believed first."""
    record = (record or b"").removeprefix(PREFIX)
    order, tags = {b"II": "<", b"MM": ">"}.get(record[:2], ""), {}
    if order and len(record) >= _HEADER:
        first = struct.unpack_from(f"{order}I", record, 4)[0]
        tags = exif.read(io.BytesIO(record), first, order, bigtiff=False)
    if not tags:
        return metadata.losing(["damaged EXIF"] if len(record) > _EMPTY else [])
    thumbnail, thumbnail_at = _thumbnail(record, first, order)
    lost, note = ["EXIF thumbnail"] if thumbnail == b"" else [], None
    if stored := tags.get(IFD.Exif, {}).pop(Base.MakerNote, None):
        size, start = len(stored[2]), record.find(stored[2], _HEADER)
        if size <= 4:  # it lies in its entry, and points nowhere
            tags[IFD.Exif][Base.MakerNote] = stored
        elif start > 0:  # some notes run on past their stated size
            after = record[start + size : thumbnail_at if thumbnail_at >= start + size else None]
            note = MakerNote(order, start, size, stored[2] + after.rstrip(b"\0") + bytes(8))
        else:
            lost.append("maker note")
    stated = {} if metadata.resolution else exif.resolution(tags)
    return replace(metadata, exif=tags, maker_note=note, thumbnail=thumbnail or None, **stated).losing(lost)


def _thumbnail(record: bytes, first: int, order: str) -> tuple[bytes | None, int]:
    """The JPEG in the second directory, and its offset. It is empty if the thumbnail is of another kind."""
    with suppress(struct.error):
        (count,) = struct.unpack_from(f"{order}H", record, first)
        (second,) = struct.unpack_from(f"{order}I", record, first + 2 + 12 * count)
        tags = read_directory(io.BytesIO(record), second, order, bigtiff=False, codes=None) if second else {}
        start, length = (int(exif.number(tags, code)) for code in (Base.JpegIFOffset, Base.JpegIFByteCount))
        if length or Base.StripOffsets in tags:
            return record[start : start + length] if start and start + length <= len(record) else b"", start
    return None, 0


def write(metadata: Metadata) -> bytes | None:
    """The record, without the prefix that JPEG adds."""
    tags, note, thumbnail = metadata.exif, metadata.maker_note, metadata.thumbnail
    if not tags:
        return None
    order, body = note.order if note else "<", b""
    if note:  # it stays where it was, and the directories follow it
        pointer = (OPAQUE, note.size, struct.pack(f"{order}I", note.offset))
        tags = tags | {IFD.Exif: tags[IFD.Exif] | {Base.MakerNote: pointer}}
        body = bytes(note.offset - _HEADER) + note.data + bytes((note.offset + len(note.data)) % 2)
    first = _HEADER + len(body)
    second = first + len(exif.tree(tags, first, bigtiff=False, order=order))
    body += exif.tree(tags, first, bigtiff=False, order=order, following=second if thumbnail else 0)
    if thumbnail:
        start = second + len(_thumbnail_directory(second, 0, 0, order))
        body += _thumbnail_directory(second, start, len(thumbnail), order) + thumbnail
    return struct.pack(f"{order}2sHI", b"II" if order == "<" else b"MM", 42, first) + body


def _thumbnail_directory(offset: int, start: int, length: int, order: str) -> bytes:
    tags: Tags = exif.resolution_tags((72, 72), "inch") | {Base.Compression: entry(SHORT, _JPEG)}
    tags |= {Base.JpegIFOffset: entry(LONG, start), Base.JpegIFByteCount: entry(LONG, length)}
    return directory(tags, offset, bigtiff=False, order=order)
