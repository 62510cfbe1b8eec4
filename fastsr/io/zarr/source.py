"""Opening Zarr and OME-Zarr, leaving the pixels on disk."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastsr.io.formats import require_extra
from fastsr.io.limits import check_size
from fastsr.io.metadata.record import Metadata
from fastsr.io.source import Source
from fastsr.io.views import Converted
from fastsr.io.zarr import attributes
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
    letters, shape = image.letters, image.array.shape
    size = dict(zip(letters, shape, strict=True))
    stacked = [axis for axis, letter in enumerate(letters) if letter not in "YXS"]
    stack = tuple(shape[axis] for axis in stacked)
    check_size(path, size["Y"], size["X"], size.get("S", 1), math.prod(stack))
    planes = planes_of(path, image, stack)
    marks = attributes.missing_values(image.array, ome=image.multiscale is not None)
    layout = _layout(image, planes[0], marks[0] if marks else None)
    return Source(
        path,
        [Converted(plane, partial(_one_mark, marks)) for plane in planes] if len(marks) > 1 else planes,
        layout,
        stack=stack,
        axes="".join(letters[axis] for axis in stacked),
        metadata=_metadata(image),
        planar="S" in letters[:-1] and layout.channels != "rgb",
        reading_bytes=planes[0].reading_bytes,
    )


def _layout(image: ZarrImage, plane: Raster, nodata: float | None) -> Layout:
    """As for an array in memory, unless the dimension is named for bands."""
    bands = any(str(name).lower() in ("band", "bands") for name in image.names or ())
    return replace(guess_layout(plane, "bands" if bands else None, nodata), tone="linear")


def _one_mark(marks: list[float], pixels: np.ndarray) -> np.ndarray:
    return np.where(np.isin(pixels, marks), pixels.dtype.type(marks[0]), pixels)


def _metadata(image: ZarrImage) -> Metadata:
    metadata = Metadata(attributes=attributes.descriptive(dict(image.array.attrs)), lost=image.lost)
    if (multiscale := image.multiscale) is None:
        return metadata
    labels, colours = ((), ()) if "S" in image.letters else (multiscale.labels, multiscale.colours)
    return replace(
        metadata,
        spacing=multiscale.spacing,
        origin=multiscale.origin,
        channel_names=labels if any(labels) else (),
        channel_colours=colours if any(colours) else (),
        overviews=multiscale.levels > 1,
        ome_zarr=multiscale.particulars,
    )
