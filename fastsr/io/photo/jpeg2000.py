"""JPEG 2000. OpenJPEG codes the pixels, and the boxes around them are read and written here."""

from __future__ import annotations

import io
import math
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from fastsr.errors import FileError
from fastsr.io.limits import check_loadable
from fastsr.io.maps import geotiff
from fastsr.io.metadata import exif_record
from fastsr.io.metadata.colour import stated_tone
from fastsr.io.metadata.record import Metadata
from fastsr.io.narrowing import CODESTREAM_SUFFIXES
from fastsr.io.photo import boxes
from fastsr.io.photo.boxes import box
from fastsr.io.photo.decoded import widened
from fastsr.io.photo.jpeg2000_codestream import colour_space, decode, header_boxes, measured, parts
from fastsr.io.source import Source
from fastsr.io.target import Target
from fastsr.io.views import straightened
from fastsr.pixels.raster import Layout
from fastsr_kernels.runtime import thread_count

_UUIDS = {
    "xmp": bytes.fromhex("be7acfcb97a942e89c71999491e3afac"),
    "exif": b"JpgTiffExif->JP2",
    "geo": bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03"),
}
_STRUCTURE = (b"jP  ", b"ftyp", b"rreq", b"jp2h", b"jp2c", b"jpch", b"jplh", b"free")
_CMYK, _SRGB, _GREY = 12, 16, 17
_OTHER_SPACES = {
    **dict.fromkeys((1, 3, 4, 9, 22, 23, 24), "a YCbCr other than sYCC"),
    **{11: "CMY", 13: "YCCK", 14: "CIELAB", 19: "CIEJab"},
}
_OTHER_RGB = {20: "e-sRGB colour space", 21: "ROMM RGB colour space"}
_OPACITY, _PREMULTIPLIED, _UNSPECIFIED = 1, 2, 65535
_DECODER_BYTES = 12  # for each sample
_ERROR_DB = (20, 0.3)  # the PSNR to aim at is the first, plus the second for each step of quality


def count_pixels(path: Path, kind: str) -> int:
    return math.prod(measured(parts(boxes.mapped(path))[b"jp2c"])[:2])


def read(path: Path, kind: str, max_memory: int) -> Source:
    """Decode the whole file, if its header says that it fits."""
    found = parts(boxes.mapped(path))
    rows, cols, channels, bits = measured(found[b"jp2c"])
    check_loadable(path, kind, rows, cols, rows * cols * channels * _DECODER_BYTES + path.stat().st_size, max_memory)
    if bytes(found[b"jp2c"][-64:]).rfind(b"\xff\xd9") < 0:
        raise ValueError("the file ends early")
    header = header_boxes(found)
    space, metadata = colour_space(header), _metadata(found, header)
    if space in _OTHER_SPACES:
        raise FileError(path, f"its colours are stored as {_OTHER_SPACES[space]}; convert it to RGB")
    if space in _OTHER_RGB:
        metadata = metadata.losing([_OTHER_RGB[space]])
    pixels = _decoded(path, found[b"jp2c"], header, has_profile=bool(metadata.icc))
    channels, kinds = pixels.shape[2], {kind for _, kind, _ in _definitions(header)}
    alpha = bool(kinds & {_OPACITY, _PREMULTIPLIED}) if header else channels in (2, 4)
    cmyk, deep = space == _CMYK, pixels.dtype.kind == "u" and 8 < bits < 8 * pixels.itemsize
    if not deep and b"pclr" not in header:
        pixels = widened(pixels, bits)
    if _PREMULTIPLIED in kinds:
        pixels = straightened((1 << bits) - 1 if deep else np.iinfo(pixels.dtype).max, pixels)
    rgb = channels - alpha >= 3 and space != _GREY and not cmyk and (bool(header) or channels <= 4)
    tone = stated_tone(metadata) or ("linear" if metadata.geo else None)
    return Source(
        path,
        [pixels],
        Layout("rgb" if rgb else "bands", alpha, limits=(0, (1 << bits) - 1) if deep else None, tone=tone),
        metadata=metadata,
        cmyk=cmyk,
        doubtful_alpha=not header,
        reading_bytes=lambda side: pixels.nbytes,
    )


def _decoded(path: Path, codestream: memoryview, header: dict[bytes, memoryview], *, has_profile: bool) -> np.ndarray:
    """The stored values, with the colours in their order and then any alpha."""
    bare = has_profile and b"pclr" not in header  # given the boxes, the decoder would apply the profile
    try:
        pixels = decode(codestream if bare else boxes.mapped(path), thread_count())
    except NotImplementedError as error:
        raise FileError(path, f"this kind of JPEG 2000 is not supported ({error}): save it as TIFF") from None
    places = {at: (kind in (_OPACITY, _PREMULTIPLIED), colour) for at, kind, colour in _definitions(header)}
    if bare and len(places) == pixels.shape[2]:
        return pixels.take(sorted(places, key=places.__getitem__), axis=2)
    return pixels


def _definitions(header: dict[bytes, memoryview]) -> list[tuple[int, ...]]:
    """For each channel: its index, its kind, and the colour that it stands for."""
    return list(struct.iter_unpack(">3H", header.get(b"cdef", b"")[2:]))


def _metadata(found: dict[bytes, memoryview], header: dict[bytes, memoryview]) -> Metadata:
    xmp, record, geo = (bytes(found.get(uuid, b"")) for uuid in _UUIDS.values())
    others = [name for name in found if name not in (*_STRUCTURE, *_UUIDS.values())]
    colour = bytes(header.get(b"colr", b""))
    metadata = Metadata(
        icc=colour[3:] if colour[:1] in (b"\2", b"\3") else None,
        xmp=xmp or None,
        lost=tuple(boxes.name_of(name if len(name) == 4 else b"uuid") for name in others),
    )
    if geo:
        import tifffile

        with tifffile.TiffFile(io.BytesIO(geo)) as tiff:
            metadata = replace(metadata, geo=geotiff.read(tiff.pages.first))
    for _, body in boxes.boxes(header.get(b"res ", memoryview(b""))):
        down, down_below, across, across_below, down_power, across_power = struct.unpack(">4H2b", body)
        if down and down_below and across and across_below:
            per_metre = across / across_below * 10.0**across_power, down / down_below * 10.0**down_power
            metadata = replace(metadata, resolution=(per_metre[0] / 100, per_metre[1] / 100))
            metadata = replace(metadata, resolution_unit="centimetre")
            break
    return exif_record.read_into(metadata, record)


def encode_jpeg2000(pixels: np.ndarray, metadata: Metadata, target: Target) -> bytes:
    """A JP2 file or a bare codestream, which is lossless unless it has a quality."""
    (rows, cols, channels), limits, quality = pixels.shape, target.limits, target.quality
    bits = 8 * pixels.itemsize
    if limits and pixels.dtype == target.dtype:
        bits = max(int(limits[1]), int(pixels.max())).bit_length()
    rgb = target.source.layout.channels == "rgb" or target.source.cmyk
    level = None if quality in (None, 100) else round(_ERROR_DB[0] + _ERROR_DB[1] * (quality or 0))
    setting = {
        "bitspersample": bits,
        "reversible": level is None,
        "mct": rgb,
        "planar": False,
        "numthreads": thread_count(),
    }
    codestream = imagecodecs.jpeg2k_encode(pixels, level, codecformat="j2k", **setting)
    if target.path.suffix.lower() in CODESTREAM_SUFFIXES:
        return codestream
    depth = bits - 1 | (pixels.dtype.kind == "i") << 7
    header = box(b"ihdr", struct.pack(">IIHBBBB", rows, cols, channels, depth, 7, 0, 0))
    header += box(
        b"colr", b"\2\0\0" + metadata.icc if metadata.icc else b"\1\0\0" + (_SRGB if rgb else _GREY).to_bytes(4)
    )
    header += _channel_box(channels, 3 if rgb else 1, target.alpha) + _resolution_box(metadata)
    bodies = (metadata.xmp, exif_record.write(metadata), geotiff.as_tiff(metadata.geo) if metadata.geo else None)
    described = b"".join(box(b"uuid", uuid + body) for uuid, body in zip(_UUIDS.values(), bodies, strict=True) if body)
    start = box(b"jP  ", b"\r\n\x87\n") + box(b"ftyp", b"jp2 \0\0\0\0jp2 ")
    return start + box(b"jp2h", header) + described + box(b"jp2c", codestream)


def _channel_box(channels: int, colours: int, alpha: bool) -> bytes:
    if not alpha:
        return b""
    rows = [(at, 0, at + 1) if at < colours else (at, _UNSPECIFIED, _UNSPECIFIED) for at in range(channels - 1)]
    return box(b"cdef", channels.to_bytes(2) + np.array([*rows, (channels - 1, _OPACITY, 0)], ">u2").tobytes())


def _resolution_box(metadata: Metadata) -> bytes:
    if metadata.dpi is None:
        return b""
    per_metre = [dots / 0.0254 for dots in metadata.dpi[::-1]]
    powers = [math.ceil(math.log10(count / 65_535)) for count in per_metre]
    down, across = (round(count / 10.0**power) for count, power in zip(per_metre, powers, strict=True))
    return box(b"res ", box(b"resc", struct.pack(">4H2b", down, 1, across, 1, *powers)))
