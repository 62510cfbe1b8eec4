"""Reading PNG with libpng, which keeps 16-bit colour and turns every kind of transparency into alpha."""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from fastsr.errors import FileError
from fastsr.io.limits import check_loadable
from fastsr.io.metadata import exif_record
from fastsr.io.metadata.record import Metadata
from fastsr.io.photo.decoded import photo_source, trailing
from fastsr.io.png.chunks import COLOUR, OF_SAMPLES, OTHERS, XMP_KEYWORD, name_of
from fastsr.io.source import Source

_PIXELS = (b"IDAT", b"fdAT")
_STRUCTURE = (b"IHDR", b"PLTE", b"tRNS", b"acTL", b"fcTL", b"iDOT", b"IEND")
_TEXT = (b"tEXt", b"zTXt", b"iTXt")
_LONGEST_TEXT = 16 << 20


def count_pixels(path: Path, kind: str) -> int:
    with path.open("rb") as file:
        cols, rows = struct.unpack(">16xII", file.read(24))
        length, name, first = 13, b"IHDR", 0
        file.seek(20)
        while name not in (b"acTL", b"IDAT"):
            file.seek(length, os.SEEK_CUR)
            length, name, first = struct.unpack(">I4sI", file.read(12))
    return rows * cols * (first if name == b"acTL" else 1)


def read(path: Path, kind: str, max_memory: int) -> Source:
    """Decode the whole file, if its header says that it fits."""
    with path.open("rb") as file:
        cols, rows, depth, colour_type = struct.unpack(">16xIIBB", file.read(26))
    channels = 4 if colour_type & 2 else 2  # at most: alpha may come from a later chunk
    check_loadable(path, "PNG", rows, cols, rows * cols * channels * -(-depth // 8) + path.stat().st_size, max_memory)
    data = path.read_bytes()
    every = list(_chunks(data))
    listed = [(name, bytes(body)) for name, body in every if name not in _PIXELS]
    chunks = dict(listed)
    same_samples = colour_type != 3 and depth >= 8 and b"tRNS" not in chunks and b"acTL" not in chunks
    metadata = _metadata(listed, (*OTHERS, *OF_SAMPLES) if same_samples else OTHERS)
    metadata = metadata.losing(trailing(data[8 + sum(len(body) + 12 for _, body in every) :]))
    if int.from_bytes(chunks.get(b"acTL", b"")[:4]) > 1:
        if depth > 8:
            raise FileError(path, "an animation of 16 bits is not supported: save its frames as a TIFF stack")
        from fastsr.io.photo.pillow import read_animation

        return read_animation(path, kind, metadata, max_memory)
    pixels = imagecodecs.png_decode(data)
    if colour_type == 3 and b"iCCP" not in chunks and _is_grey(chunks[b"PLTE"]):
        pixels = np.ascontiguousarray(pixels[..., ::3])  # red, and alpha if there is any
    return photo_source(path, [pixels], metadata)


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    position = 8
    while position + 12 <= len(data):
        length, name = struct.unpack_from(">I4s", data, position)
        yield name, memoryview(data)[position + 8 : position + 8 + length]
        if name == b"IEND":
            return
        position += length + 12
    if position > len(data):
        raise ValueError("the file ends early")


def _is_grey(palette: bytes) -> bool:
    return palette[0::3] == palette[1::3] == palette[2::3]


def _metadata(listed: list[tuple[bytes, bytes]], carried: tuple[bytes, ...]) -> Metadata:
    text: dict[str, str] = {}
    chunks, icc, lost = dict(listed), None, []
    for name, body in listed:
        try:
            if name in _TEXT and sum(map(len, text.values())) < _LONGEST_TEXT:
                keyword, words = _text(name, body)
                text[keyword] = f"{text[keyword]}\n{words}" if text.get(keyword, words) != words else words
            elif name == b"iCCP":
                icc = _inflated(body.partition(b"\0")[2][1:])
            elif name not in (*_STRUCTURE, *COLOUR, *carried, b"cICP", b"eXIf", b"pHYs"):
                lost.append(name_of(name))
        except (ValueError, IndexError, zlib.error):  # like libpng, go on without a damaged optional chunk
            lost.append(f"damaged {name_of(name)}")
    profiles = [_raw_profile(text, name) for name in ("exif", "APP1")]
    packet, cicp = _raw_profile(text, "xmp"), chunks.get(b"cICP", b"")
    metadata = Metadata(
        icc=icc,
        xmp=text.pop(XMP_KEYWORD, "").encode() or packet,
        description=text.pop("Description", ""),
        text=text,
        png_colour={name: chunks[name] for name in COLOUR if name in chunks},
        cicp=(cicp[0], cicp[1]) if len(cicp) == 4 else None,
        png_chunks={name: chunks[name] for name in carried if name in chunks},
        lost=(*lost, *(["narrow range (cICP)"] if cicp[3:] == b"\0" else [])),
    )
    return exif_record.read_into(_with_resolution(metadata, chunks), chunks.get(b"eXIf") or profiles[0] or profiles[1])


def _raw_profile(text: dict[str, str], name: str) -> bytes | None:
    """Take a record out of the text, where ImageMagick puts it: three lines of heading, then hexadecimal."""
    try:
        record = bytes.fromhex(text[f"Raw profile type {name}"].split("\n", 3)[3])
    except (KeyError, ValueError, IndexError):
        return None
    del text[f"Raw profile type {name}"]
    return record


def _with_resolution(metadata: Metadata, chunks: dict[bytes, bytes]) -> Metadata:
    if len(chunks.get(b"pHYs", b"")) == 9:
        across, down, in_metres = struct.unpack(">IIB", chunks[b"pHYs"])
        if across and down and in_metres:
            return replace(metadata, resolution=(across * 0.0254, down * 0.0254), resolution_unit="inch")
        if across and down and across != down:
            return replace(metadata, resolution=(across, down))
    return metadata


def _text(name: bytes, body: bytes) -> tuple[str, str]:
    """A keyword and its words."""
    keyword, _, rest = body.partition(b"\0")
    if name == b"iTXt":
        words = rest[2:].split(b"\0", 2)[2]  # after the flags, the language and the translated keyword
        return keyword.decode("latin-1"), (_inflated(words) if rest[0] else words).decode()
    return keyword.decode("latin-1"), (_inflated(rest[1:]) if name == b"zTXt" else rest).decode("latin-1")


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    result = inflater.decompress(data, _LONGEST_TEXT)
    if not inflater.eof:
        raise ValueError("too long, or cut short")
    return result
