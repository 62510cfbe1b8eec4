"""The formats: what each is called, how its files begin, and which modules read and write it."""

from __future__ import annotations

import importlib
import importlib.util
import os
from dataclasses import dataclass
from typing import Any

from fastsr.errors import FileError


@dataclass(frozen=True)
class Format:
    """The first of `suffixes` is the usual one, and a format that has none is only read.

    Modules are imported only when needed, which shortens start-up.
    """

    suffixes: tuple[str, ...]
    signature: bytes  # a regular expression
    reader: str  # has `read(path, kind, max_memory)` and `count_pixels(path, kind)`
    writer: str = "photo.writer:WholeWriter"


_BRANDS = rb"....ftyp(?:....){0,12}?"  # the main brand, and those that the file is compatible with
RAW = "camera raw"
_RAW_STARTS = (  # the other raw files begin as any TIFF does
    *(rb"II\*\0....CR\x02", rb"II\x1a\0\0\0HEAPCCDR", rb"....ftypcrx "),  # Canon
    *(rb"FUJIFILM", rb"IIR[OS]|MMOR", rb"IIU\0", rb"\0MRM", rb"FOVb"),  # and Olympus, Panasonic, Minolta and Sigma
    rb"(?:II\*\0....)?IIII.waR|(?:MM\0\*....)?MMMMRaw",  # Phase One
)
FILE_FORMATS = {
    RAW: Format((), b"|".join(_RAW_STARTS), "raw.reader"),
    "PNG": Format((".png", ".apng"), rb"\x89PNG\r\n\x1a\n", "png.reader", "png.writer:PngWriter"),
    "JPEG": Format(
        (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff", "photo.pillow", "photo.jpeg_writer:JpegWriter"
    ),
    "TIFF": Format(
        (".tif", ".tiff", ".btf", ".tf2", ".tf8"), rb"II[*+]\0|MM\0[*+]", "tiff.reader", "tiff.writer:TiffWriter"
    ),
    "WebP": Format((".webp",), rb"RIFF....WEBP", "photo.pillow"),
    "BMP": Format((".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0", "photo.pillow"),
    "GIF": Format((".gif",), rb"GIF8[79]a", "photo.pillow"),
    "AVIF": Format((".avif",), _BRANDS + rb"avi[fs]", "photo.heif"),
    "HEIC": Format((".heic", ".heif", ".hif"), _BRANDS + rb"(?:he[iv][cxms]|m[is]f1)", "photo.heif"),
    "JPEG XL": Format((".jxl",), rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n", "photo.jpegxl"),
    "JPEG 2000": Format(
        (".jp2", ".jpf", ".jpx", ".j2k", ".j2c"), rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  \r\n\x87\n", "photo.jpeg2000"
    ),
    "FITS": Format((".fits", ".fit", ".fts"), rb"SIMPLE  = {1,20}T", "fits.reader", "fits.writer:FitsWriter"),
}
SUFFIXES = {kind: form.suffixes[0] for kind, form in FILE_FORMATS.items() if form.suffixes} | {"Zarr": ".zarr"}
_EXTRAS = {"zarr": "cluster", "distributed": "cluster", "astropy": "fits", "rawpy": "raw"}


def reader_of(kind: str) -> Any:
    """The module that reads a format."""
    return importlib.import_module(f"fastsr.io.{FILE_FORMATS[kind].reader}")


def writer_of(kind: str) -> Any:
    """The class that writes a format."""
    module, name = FILE_FORMATS[kind].writer.split(":")
    return getattr(importlib.import_module(f"fastsr.io.{module}"), name)


def require_extra(package: str, path: str | os.PathLike[str]) -> None:
    """Refuse `path` unless an optional package is installed."""
    if importlib.util.find_spec(package) is None:
        raise FileError(path, f"needs the package {package}, of the [{_EXTRAS[package]}] extra: pip install {package}")
