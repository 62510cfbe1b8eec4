"""About how large an image is, without decoding any of it."""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path

from fastsr.io.formats import reader_of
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
    return reader_of(kind).count_pixels(path, kind)
