"""Opening an image file, whatever its name says it is."""

from __future__ import annotations

import logging
import os
import re
from pathlib import Path

from fastsr.io.errors import FileError, decoding, describe
from fastsr.io.limits import allowed_memory
from fastsr.io.source import Source
from fastsr.io.zarr.paths import is_zarr

_SIGNATURES = {
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WebP": rb"RIFF....WEBP",
    "BMP": rb"BM.{12}[\x0c-\x7c]\0\0\0",
}

for _library in ("tifffile", "imagecodecs"):  # without a handler, their remarks on an odd file would be printed
    logging.getLogger(_library).addHandler(logging.NullHandler())


def open_source(path: str | os.PathLike[str], max_memory: int | None = None) -> Source:
    """Open an image, or raise `FileError`. TIFF and Zarr are read as they are needed, and the rest now."""
    path, max_memory = Path(path), allowed_memory(max_memory)
    if os.path.isdir(path) and is_zarr(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises
        from fastsr.io.zarr.source import open_zarr

        return open_zarr(path)
    kind = recognise(path)
    with decoding(path, kind):  # each reader is imported only when it is needed, which shortens start-up
        if kind == "TIFF":
            from fastsr.io.tiff.reader import read_tiff

            return read_tiff(path, max_memory)
        if kind == "PNG":
            from fastsr.io.png.reader import read_png

            return read_png(path, max_memory)
        from fastsr.io.photo.reader import read_with_pillow

        return read_with_pillow(path, kind, max_memory)


def recognise(path: Path) -> str:
    """The format that the file's first bytes declare."""
    try:
        if path.exists() and not path.is_file():
            raise FileError(path, "is a folder, not an image" if path.is_dir() else "is not a regular file")
        with path.open("rb") as file:
            start = file.read(32)
    except FileError:
        raise
    except OSError as error:
        raise FileError(path, describe(error)) from error
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    raise FileError(path, "not a PNG, JPEG, TIFF, WebP or BMP image" if start else "the file is empty")
