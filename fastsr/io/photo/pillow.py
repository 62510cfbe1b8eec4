"""Reading JPEG, WebP, BMP, GIF and animations with Pillow."""

from __future__ import annotations

import importlib
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

import imagecodecs
import numpy as np
from PIL import Image

from fastsr.errors import FileError
from fastsr.io.limits import check_loadable, check_size
from fastsr.io.metadata import exif_record
from fastsr.io.metadata.record import Metadata, Timing
from fastsr.io.photo import segments
from fastsr.io.photo.decoded import photo_source
from fastsr.io.source import Source

# Each format's name in Pillow, and the bytes for each pixel that its decoder holds besides our array.
_DECODERS = {
    "JPEG": ("Jpeg", 4),
    "BMP": ("Bmp", 4),
    "WebP": ("WebP", 16),
    "GIF": ("Gif", 16),
    "PNG": ("Png", 16),
    "AVIF": ("Avif", 16),
}
_BAND_ROWS = 128
_GIF_EXTENSIONS = {b"\x21\xff\x0bXMP DataXMP": "XMP", b"\x21\xff\x0bICCRGBG1012": "ICC profile"}
_BMP_HEADER = struct.Struct("<14xI52x4s52xII")  # its size, its colour space, and where its profile is


def opened(file: IO[bytes], kind: str) -> Image.Image:
    """`Image.open` without Pillow's limit on pixels, a global setting that belongs to the host program."""
    name = _DECODERS[kind][0]
    try:
        return getattr(importlib.import_module(f"PIL.{name}ImagePlugin"), f"{name}ImageFile")(file)
    except SyntaxError as error:
        if "-bit layers" in str(error):
            raise FileError(file.name, "a JPEG of more than 8 bits is not supported, except inside a TIFF") from error
        raise


def count_pixels(path: Path, kind: str) -> int:
    with path.open("rb") as file, opened(file, kind) as image:
        return image.width * image.height * getattr(image, "n_frames", 1)


def read(path: Path, kind: str, max_memory: int) -> Source:
    """Decode the whole file, if its header says that it fits."""
    decoder_bytes = _DECODERS[kind][1]
    with path.open("rb") as file, opened(file, kind) as image:
        mode = _plain_mode(image)
        channels = Image.getmodebands(mode)
        if image.info.get("progressive"):
            decoder_bytes += 2 * channels  # every coefficient is held until the last scan
        cols, rows = image.size
        check_loadable(path, kind, rows, cols, rows * cols * (channels + decoder_bytes), max_memory)
        metadata = _metadata(path, kind, image)
        if kind == "GIF" or getattr(image, "n_frames", 1) > 1:
            return read_animation(path, kind, metadata, max_memory)
        pixels = _plain_jpeg(path, mode) if kind == "JPEG" else None
        if pixels is None:
            pixels = _in_bands(image, mode)
        if kind == "JPEG":
            segments.check_scan(path.read_bytes(), np.atleast_3d(pixels), imagecodecs.jpeg8_decode)
        return photo_source(path, [pixels], metadata, cmyk=mode == "CMYK", tone=None if kind == "BMP" else "srgb")


def _plain_jpeg(path: Path, mode: str) -> np.ndarray | None:
    """Pillow's pixels in half its time, if the file is whole and usual: this decoder would pad a truncated one."""
    data = path.read_bytes()
    if mode in ("L", "RGB") and segments.image_end(data):
        with suppress(imagecodecs.Jpeg8Error):
            return imagecodecs.jpeg8_decode(data, outcolorspace="gray" if mode == "L" else "rgb")
    return None


def _in_bands(image: Image.Image, mode: str) -> np.ndarray:
    """Converting the whole image at once would make two more copies."""
    cols, rows = image.size
    pixels = np.empty((rows, cols, Image.getmodebands(mode)), np.uint8)
    for top in range(0, rows, _BAND_ROWS):
        band = image.crop((0, top, cols, min(rows, top + _BAND_ROWS))).convert(mode)
        pixels[top : top + _BAND_ROWS] = np.atleast_3d(np.asarray(band))
    return pixels


def read_animation(path: Path, kind: str, metadata: Metadata, max_memory: int) -> Source:
    """Every frame as it is shown, with only the channels that some frame needs."""
    with path.open("rb") as file, opened(file, kind) as image:
        (cols, rows), count = image.size, getattr(image, "n_frames", 1)
        check_size(path, rows, cols, planes=count)
        check_loadable(path, kind, rows, cols, rows * cols * (4 * count + _DECODERS[kind][1]), max_memory)
        first, loop = int(image.info.get("default_image", 0)), image.info.get("loop")
        grey, opaque, frames, milliseconds = image.mode in ("1", "P", "L", "LA") and not metadata.icc, True, [], []
        grey = grey or image.mode in ("L", "LA")
        for index in range(first, count):
            image.seek(index)
            frames.append(frame := np.asarray(image.convert("RGBA")))
            milliseconds.append(float(image.info.get("duration", 0)))
            grey, opaque = grey and (frame[..., 1:3] == frame[..., :1]).all(), opaque and frame[..., 3].min() == 255
    for index, frame in enumerate(frames):
        frames[index] = frame.take([0, 1, 2][: 1 if grey else 3] + ([] if opaque else [3]), axis=2)
    plays = (1 if loop is None else loop and loop + 1) if kind == "GIF" else loop or 0  # GIF counts the repeats
    metadata = replace(metadata, timing=Timing(tuple(milliseconds), plays) if len(frames) > 1 else None)
    metadata = metadata.losing(["still image for viewers that play no animation"] if first else [])
    return photo_source(path, frames, metadata, tone=None if kind == "PNG" else "srgb")


def _plain_mode(image: Image.Image) -> str:
    if image.mode == "P" and image.palette is not None:
        entry_bytes = len(image.palette.rawmode or "RGB")
        colours = np.frombuffer(bytes(image.palette.palette), np.uint8).reshape(-1, entry_bytes)[:, :3]
        return "L" if (colours == colours[:, :1]).all() else "RGB"
    return {"1": "L", "RGBX": "RGB"}.get(image.mode, image.mode)


def _metadata(path: Path, kind: str, image: Image.Image) -> Metadata:
    info = image.info
    metadata = Metadata(
        icc=info.get("icc_profile") or (_bmp_profile(path) if kind == "BMP" else None),
        xmp=info.get("xmp") or None,
        description=info.get("comment", b"").decode(errors="replace").strip("\0"),
    )
    if kind == "JPEG":
        metadata = segments.read_into(metadata, image, path.read_bytes())
    elif kind == "GIF":
        data = path.read_bytes()
        metadata = metadata.losing(name for start, name in _GIF_EXTENSIONS.items() if start in data)
    stated = kind == "BMP" or info.get("jfif_unit") in (1, 2)  # otherwise Pillow makes up 72 dpi
    if stated and min(info.get("dpi", (0, 0))) > 0:
        metadata = replace(metadata, resolution=info["dpi"], resolution_unit="inch")
    metadata = exif_record.read_into(metadata, info.get("exif"))
    density = info.get("jfif_density", (1, 1))
    oblong = not metadata.resolution and 0 < min(density) < max(density)
    return replace(metadata, resolution=density) if oblong else metadata


def _bmp_profile(path: Path) -> bytes | None:
    with path.open("rb") as file:
        size, space, start, length = _BMP_HEADER.unpack(file.read(_BMP_HEADER.size).ljust(_BMP_HEADER.size))
        if size < 124 or space != b"DEBM":  # "MBED", backwards
            return None
        file.seek(14 + start)
        return file.read(min(length, path.stat().st_size)) or None
