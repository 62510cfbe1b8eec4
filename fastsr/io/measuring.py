"""An image's size from its header, without decoding it."""

from __future__ import annotations

import math
import struct
from pathlib import Path

from fastsr.io.errors import decoding
from fastsr.io.photo.reader import opened
from fastsr.io.reading import open_source, recognise
from fastsr.io.zarr.paths import is_zarr


def count_pixels(path: Path) -> int:
    """The pixels in all planes of an image, whichever way up it is stored."""
    kind = "Zarr" if is_zarr(path) and path.is_dir() else recognise(path)
    if kind in ("TIFF", "Zarr"):
        planes = open_source(path).planes
        return len(planes) * math.prod(planes[0].shape[:2])
    with decoding(path, kind), path.open("rb") as file:
        return math.prod(struct.unpack(">16xII", file.read(24)) if kind == "PNG" else opened(file, kind).size)
