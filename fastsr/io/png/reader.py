"""Reading PNG with libpng, which keeps 16-bit colour and turns every kind of transparency into alpha."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from fastsr.io.limits import check_loadable
from fastsr.io.photo.decoded import photo_source
from fastsr.io.source import PNG_XMP_KEYWORD, Metadata, Source

_COLOUR_CHUNKS = (b"cHRM", b"cICP", b"gAMA", b"sRGB")
_LONGEST_TEXT = 16 << 20


def read_png(path: Path, max_memory: int) -> Source:
    """Decode the whole file, if its header says that it fits."""
    with path.open("rb") as file:
        cols, rows, depth, colour_type = struct.unpack(">16xIIBB", file.read(26))
    channels = 4 if colour_type & 2 else 2  # at most: alpha may come from a later chunk
    check_loadable(path, "PNG", rows, cols, rows * cols * channels * -(-depth // 8) + path.stat().st_size, max_memory)
    data = path.read_bytes()
    listed = [(name, bytes(body)) for name, body in _chunks(data) if name not in (b"IDAT", b"fdAT")]
    chunks, pixels = dict(listed), imagecodecs.png_decode(data)
    if colour_type == 3 and b"iCCP" not in chunks and _is_grey(chunks[b"PLTE"]):
        pixels = np.ascontiguousarray(pixels[..., ::3])  # red, and alpha if there is any
    frames = struct.unpack_from(">I", chunks[b"acTL"])[0] if b"acTL" in chunks else 1
    return photo_source(path, pixels, _metadata(listed), frames=frames)


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    position = 8
    while position + 12 <= len(data):
        length, name = struct.unpack_from(">I4s", data, position)
        if name == b"IEND":
            return
        yield name, memoryview(data)[position + 8 : position + 8 + length]
        position += length + 12
    if position > len(data):
        raise ValueError("the file ends early")


def _is_grey(palette: bytes) -> bool:
    return palette[0::3] == palette[1::3] == palette[2::3]


def _metadata(listed: list[tuple[bytes, bytes]]) -> Metadata:
    text: dict[str, str] = {}
    chunks, icc = dict(listed), None
    for name, body in listed:
        with suppress(ValueError, IndexError, zlib.error):  # like libpng, go on without a damaged optional chunk
            if name in (b"tEXt", b"zTXt", b"iTXt") and sum(map(len, text.values())) < _LONGEST_TEXT:
                keyword, _, rest = body.partition(b"\0")
                text[keyword.decode("latin-1")] = _text(name, rest)
            elif name == b"iCCP":
                icc = _inflated(body.partition(b"\0")[2][1:])
    record, xmp = chunks.get(b"eXIf"), text.pop(PNG_XMP_KEYWORD, "")
    with suppress(KeyError, ValueError, IndexError):  # ImageMagick's way: three lines of heading, then hexadecimal
        in_text = bytes.fromhex(text.pop("Raw profile type exif").split("\n", 3)[3])
        record = record or in_text
    colour = {name: chunks[name] for name in _COLOUR_CHUNKS if name in chunks}
    metadata = Metadata(icc=icc, exif=record, xmp=xmp.encode() or None, text=text, png_colour=colour)
    if len(chunks.get(b"pHYs", b"")) == 9:
        across, down, in_metres = struct.unpack(">IIB", chunks[b"pHYs"])
        if across and down and in_metres:
            return replace(metadata, resolution=(across * 0.0254, down * 0.0254), resolution_unit="inch")
        if across and down and across != down:
            return replace(metadata, resolution=(across, down))
    return metadata


def _text(name: bytes, rest: bytes) -> str:
    if name == b"iTXt":
        words = rest[2:].split(b"\0", 2)[2]  # after the flags, the language and the translated keyword
        return (_inflated(words) if rest[0] else words).decode()
    return (_inflated(rest[1:]) if name == b"zTXt" else rest).decode("latin-1")


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    result = inflater.decompress(data, _LONGEST_TEXT)
    if not inflater.eof:
        raise ValueError("too long, or cut short")
    return result
