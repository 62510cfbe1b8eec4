"""Opening Zarr and OME-Zarr, leaving the pixels on disk."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastsr.io.limits import check_size
from fastsr.io.source import Metadata, Source
from fastsr.io.zarr.paths import require_extra
from fastsr.pixels.arrays import guess_layout
from fastsr.pixels.raster import Layout, Raster

if TYPE_CHECKING:
    from fastsr.io.zarr.image import ZarrImage


def open_zarr(path: Path) -> Source:
    """The image in a store, as a stack of planes."""
    require_extra("zarr", path)
    from fastsr.io.zarr.image import find_image
    from fastsr.io.zarr.planes import planes_of

    image = find_image(path)
    letters, shape, multiscale = image.letters, image.array.shape, image.multiscale
    size = dict(zip(letters, shape, strict=True))
    stacked = [axis for axis, letter in enumerate(letters) if letter not in "YXS"]
    stack = tuple(shape[axis] for axis in stacked)
    check_size(path, size["Y"], size["X"], size.get("S", 1), math.prod(stack))
    planes = planes_of(path, image, stack)
    layout = _layout(image, planes[0])
    labels = multiscale.labels if multiscale and "C" in letters else ()
    return Source(
        path,
        planes,
        layout,
        stack=stack,
        axes="".join(letters[axis] for axis in stacked),
        metadata=Metadata(
            spacing=multiscale.spacing if multiscale else {}, channel_names=labels if any(labels) else ()
        ),
        planar="S" in letters[:-1] and layout.channels != "rgb",
        notes=image.notes,
        reading_bytes=planes[0].reading_bytes,
    )


def _layout(image: ZarrImage, plane: Raster) -> Layout:
    """As for an array in memory, unless the dimension is named for bands."""
    bands = any(str(name).lower() in ("band", "bands") for name in image.names or ())
    marks = (image.array.attrs.get(name) for name in ("_FillValue", "nodata"))
    nodata = next((mark for mark in marks if isinstance(mark, int | float) and np.isfinite(mark)), None)
    return replace(guess_layout(plane, "bands" if bands else None, nodata), tone="linear")
