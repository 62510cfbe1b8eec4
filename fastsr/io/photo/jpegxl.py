"""JPEG XL. libjxl codes the pixels, but its binding tells nothing else, so the boxes and the header are read here."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from fastsr.errors import FileError
from fastsr.imaging.tone import to_values
from fastsr.io.limits import check_loadable
from fastsr.io.metadata import exif, exif_record
from fastsr.io.metadata.record import Metadata
from fastsr.io.photo import boxes
from fastsr.io.photo.decoded import photo_source, widened
from fastsr.io.photo.jpegxl_header import Header, read_header, state_twelve_bits
from fastsr.io.source import Source
from fastsr.io.views import straightened
from fastsr_kernels.runtime import thread_count

_STRUCTURE = (b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"jxlp", b"jbrd", b"free")
_BARE = b"\xff\x0a"  # how a codestream starts
_HEADER_BYTES = 1 << 16
_DECODER_BYTES = 16  # for each sample


def count_pixels(path: Path, kind: str) -> int:
    header = _parts(path)[0]
    return header.rows * header.cols


def read(path: Path, kind: str, max_memory: int) -> Source:
    """Decode the whole file, if its header says that it fits."""
    header, found = _parts(path)
    if header.animated:
        raise FileError(path, "an animation in JPEG XL is not supported: save it as PNG or WebP")
    if header.extra_channels > header.alpha:
        raise FileError(path, "a JPEG XL with channels beyond colour and alpha is not supported: save it as TIFF")
    peak = header.rows * header.cols * (3 + header.alpha) * _DECODER_BYTES
    check_loadable(path, kind, header.rows, header.cols, peak, max_memory)
    pixels = _from_light(path, header) if header.decodes_to_light else _decoded(path.read_bytes(), header.bits)
    if header.premultiplied:
        pixels = straightened(_white(pixels), pixels)
    lost = [boxes.name_of(name) for name in found if name not in (*_STRUCTURE, b"Exif", b"xml ")]
    metadata = Metadata(xmp=bytes(found.get(b"xml ", b"")) or None, cicp=header.cicp, lost=tuple(lost))
    if header.unknown_colour:
        metadata = metadata.losing([header.unknown_colour])
    record = bytes(found.get(b"Exif", b""))
    metadata = exif_record.read_into(metadata, record[4 + int.from_bytes(record[:4]) :])
    if header.orientation != exif.orientation(metadata.exif):  # the header overrules the EXIF
        metadata = replace(metadata, exif=exif.with_orientation(metadata.exif, header.orientation))
    return photo_source(path, [pixels], metadata, tone="srgb")


def _decoded(data: bytes | bytearray, bits: int) -> np.ndarray:
    return widened(imagecodecs.jpegxl_decode(data, 0, keeporientation=True, numthreads=thread_count()), bits)


def _white(pixels: np.ndarray) -> int:
    return 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max


def _from_light(path: Path, header: Header) -> np.ndarray:
    """The image in sRGB. Linear light in 8 bits would leave bands in the shadows, so it is decoded in 12."""
    codestream, shallow = bytearray().join(_codestream(boxes.mapped(path))), header.bits == 8
    if shallow:
        state_twelve_bits(codestream, header)
    light = np.atleast_3d(_decoded(codestream, 12 if shallow else header.bits))
    pixels = np.empty(light.shape, np.uint8 if shallow else light.dtype)
    for channel in range(light.shape[2]):
        is_alpha = header.alpha and channel == light.shape[2] - 1
        shares = light[..., channel] / np.float32(_white(light))
        values = _white(pixels) * (shares if is_alpha else to_values(shares, "srgb", clip=False))
        pixels[..., channel] = values if pixels.dtype.kind == "f" else values.round()
    return pixels


def _codestream(data: memoryview) -> list[memoryview]:
    """Its parts, in order."""
    if data[:2] == _BARE:
        return [data]
    return [body[4 * (name == b"jxlp") :] for name, body in boxes.boxes(data) if name in (b"jxlc", b"jxlp")]


def _parts(path: Path) -> tuple[Header, dict[bytes, memoryview]]:
    """The header, and the boxes by name."""
    data, found, start = boxes.mapped(path), {}, b""
    for part in _codestream(data):
        start += part[: _HEADER_BYTES - len(start)]
    for name, body in () if data[:2] == _BARE else boxes.boxes(data):
        if name == b"brob":  # another box, compressed
            name, body = bytes(body[:4]), body[4:]
            body = memoryview(imagecodecs.brotli_decode(body)) if name in (b"Exif", b"xml ") else body
        found[name] = body
    return read_header(start), found


def encode_jpegxl(pixels: np.ndarray, metadata: Metadata, quality: int | None) -> bytes:
    """A JPEG XL in sRGB, which is lossless unless it has a quality."""
    setting = {"lossless": True, "effort": 3} if quality in (None, 100) else {"level": quality, "lossless": False}
    photometric = "gray" if pixels.shape[2] < 3 else "rgb"
    frames = pixels[None]  # or else the binding may take the rows for frames
    whole = imagecodecs.jpegxl_encode(
        frames, photometric=photometric, usecontainer=True, numthreads=thread_count(), **setting
    )
    record = exif_record.write(metadata)
    described = {b"Exif": record and bytes(4) + record, b"xml ": metadata.xmp}
    return whole + b"".join(boxes.box(name, body) for name, body in described.items() if body)
