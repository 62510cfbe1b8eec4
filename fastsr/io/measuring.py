"""About how large an image is, without decoding any of it."""

from __future__ import annotations

import math
import struct
from contextlib import suppress
from pathlib import Path

from fastsr.io.photo.reader import opened
from fastsr.io.reading import recognise

PIXELS_PER_BYTE = 8  # as in a well compressed photo


def estimate_pixels(path: Path) -> int:
    """The pixels in all its planes, by its header or else by its length. A fault is left for its reader to name."""
    with suppress(Exception):  # on a damaged header, parsers raise every kind
        return _declared_pixels(path)
    with suppress(OSError):
        return path.stat().st_size * PIXELS_PER_BYTE
    return 0


def _declared_pixels(path: Path) -> int:
    if path.is_dir():
        from fastsr.io.zarr.image import find_image

        return math.prod(find_image(path).array.shape)
    kind = recognise(path)
    if kind == "TIFF":
        import tifffile

        with tifffile.TiffFile(path) as tiff:
            page = tiff.pages.first
            return page.size // page.samplesperpixel * ((tiff.imagej_metadata or {}).get("images") or len(tiff.pages))
    with path.open("rb") as file:
        return math.prod(struct.unpack(">16xII", file.read(24)) if kind == "PNG" else opened(file, kind).size)
