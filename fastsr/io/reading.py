"""Opening an image file, whatever its name says it is."""

from __future__ import annotations

import logging
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastsr.errors import FileError, decoding, describe
from fastsr.io.formats import FILE_FORMATS, RAW, reader_of
from fastsr.io.limits import allowed_memory
from fastsr.io.maps import geotiff, sides
from fastsr.io.maps.masks import masked
from fastsr.io.metadata import exif, rule
from fastsr.io.raw.recognition import is_raw_tiff
from fastsr.io.source import Source
from fastsr.io.views import upright
from fastsr.io.zarr.paths import is_zarr

for _library in ("tifffile", "imagecodecs"):  # without a handler, their remarks on an odd file would be printed
    logging.getLogger(_library).addHandler(logging.NullHandler())


def open_source(path: str | os.PathLike[str], max_memory: int | None = None) -> Source:
    """Open an image, or raise `FileError`. TIFF, FITS and Zarr are read as they are needed, and the rest now."""
    path, max_memory = Path(path), allowed_memory(max_memory)
    if os.path.isdir(path) and is_zarr(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises
        from fastsr.io.zarr.source import open_zarr

        return open_zarr(path)
    kind = recognise(path)
    with decoding(path, kind):
        stored = replace(reader_of(kind).read(path, kind, max_memory), kind=kind)
    return masked(_upright(sides.read_into(stored, max_memory)))


def read_plane(path: str | os.PathLike[str]) -> np.ndarray:
    """The whole of an image that has one plane and one channel."""
    source = open_source(path)
    if len(source.planes) > 1 or source.planes[0].shape[2] > 1:
        raise FileError(path, "has several planes or channels, and one is needed")
    rows, cols, _ = source.planes[0].shape
    return np.asarray(source.planes[0][slice(0, rows), slice(0, cols)])[..., 0]


def _upright(source: Source) -> Source:
    """`source` turned as its EXIF says. Maps and OME place their stored pixels, so they keep the tag instead."""
    metadata, orientation = source.metadata, exif.orientation(source.metadata.exif)
    if orientation == 1 or metadata.ome or metadata.sides or geotiff.is_placed(metadata.geo):
        return source
    return replace(
        source,
        planes=[upright(plane, orientation) for plane in source.planes],
        mask=source.mask and upright(source.mask, orientation),
        metadata=rule.turned(metadata, orientation, source.planes[0].shape),
    )


def recognise(path: Path) -> str:
    """The format that the file's first bytes declare, or its first tags."""
    try:
        if path.exists() and not path.is_file():
            raise FileError(path, "is a folder, not an image" if path.is_dir() else "is not a regular file")
        with path.open("rb") as file:
            start = file.read(64)
        kind = next((kind for kind, form in FILE_FORMATS.items() if re.match(form.signature, start, re.DOTALL)), None)
        if kind is not None:
            return RAW if kind == "TIFF" and is_raw_tiff(path) else kind
    except FileError:
        raise
    except OSError as error:
        raise FileError(path, describe(error)) from error
    if start.startswith(b"\x1f\x8b"):
        raise FileError(path, "is compressed with gzip: unpack it first")
    raise FileError(
        path, f"not an image in a known format ({', '.join(FILE_FORMATS)})" if start else "the file is empty"
    )
