"""Images as callers have them in memory, seen as rasters, and results given back in the same form."""

from __future__ import annotations

import numbers
import os
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastsr.pixels.probes import could_be_alpha
from fastsr.pixels.raster import Layout, Raster

LAYOUTS = {
    "rgb": Layout("rgb"),
    "rgba": Layout("rgb", alpha=True),
    "grey-alpha": Layout("bands", alpha=True),
    "bands": Layout("bands"),
    "separate": Layout("separate"),
}
MOST_LIKELY_BANDS = 16  # a last axis longer than this is more likely columns, unless it is said to be channels
_BY_COUNT = {2: "grey-alpha", 3: "rgb", 4: "rgba"}
_COUNTS = {name: count for count, name in _BY_COUNT.items()}


@dataclass(frozen=True)
class View:
    """`raster` is the caller's image with its channels last. `axis` is where they were, or None if it had none."""

    raster: Any
    layout: Layout
    axis: int | None
    stack: tuple[int, ...] = ()
    axes: str = ""

    @property
    def planes(self) -> list[Raster]:
        return [self.raster]

    @property
    def lazy(self) -> bool:
        return _is_dask(self.raster)

    def as_given(self, raster: Any) -> Any:
        """An array of (rows, cols, channels), with its axes arranged as the caller's were."""
        return raster[..., 0] if self.axis is None else np.moveaxis(raster, -1, self.axis)

    def as_raster(self, array: np.ndarray) -> np.ndarray:
        """Undo `as_given`, without a copy."""
        return array[..., None] if self.axis is None else np.moveaxis(array, self.axis, -1)

    def large_shape(self, size: tuple[int, int]) -> tuple[int, ...]:
        return self.as_given(np.broadcast_to(0, (*size, self.raster.shape[2]))).shape

    def check_out(self, out: Any, size: tuple[int, int], dtype: Any) -> None:
        """Raise unless the result can be written into `out`."""
        if self.lazy:
            raise ValueError("out cannot be used with a Dask array, whose result is lazy")
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out must be a NumPy array or memory map, not {type(out).__name__}")
        shape, dtype = self.large_shape(size), np.dtype(dtype or self.raster.dtype)
        if out.shape != shape or out.dtype != dtype:
            raise ValueError(f"out must be {dtype} of shape {shape}, not {out.dtype} of shape {out.shape}")
        if not out.flags.writeable:
            raise ValueError("out is read-only")
        if np.may_share_memory(out, self.raster):
            raise ValueError("out overlaps the image")


def view(image: Any, channel_axis: int | None, channels: str | None, nodata: float | None) -> View:
    """Check an image and the arguments that describe it. Nothing is copied that need not be."""
    if "PIL.Image" in sys.modules and isinstance(image, sys.modules["PIL.Image"].Image):
        image = _from_pillow(image)
    elif isinstance(image, np.ma.MaskedArray):
        raise TypeError("a masked array would lose its mask: fill it with NaN, or with a value named by nodata")
    elif isinstance(image, str | os.PathLike):
        raise TypeError("the image must be an array: fastsr.upscale_file works on files")
    elif not _is_dask(image):
        image = np.asarray(image)
    if image.dtype.kind not in "buif" or image.dtype.itemsize > 8:
        raise TypeError(f"the image must hold real numbers of at most 64 bits, not {image.dtype}")
    if image.ndim not in (2, 3) or not all(side > 0 for side in image.shape):
        raise ValueError(f"the image must be (rows, cols) or (rows, cols, channels), not of shape {image.shape}")
    axis = _channel_axis(channel_axis, image.ndim)
    raster = image[..., None] if axis is None else np.moveaxis(image, axis, -1)
    count = raster.shape[2]
    if channel_axis is None and count > MOST_LIKELY_BANDS and raster.shape[0] <= 4:
        raise ValueError(f"an image of shape {image.shape} may have its channels first: give channel_axis")
    return View(raster, guess_layout(raster, channels, nodata), axis)


def guess_layout(raster: Raster, channels: str | None, nodata: float | None) -> Layout:
    """`choose_layout`, except that a channel which nobody called alpha, and which does not look it, is a band."""
    layout = choose_layout(raster.shape[2], channels, nodata)
    return replace(layout, alpha=could_be_alpha(raster)) if layout.alpha and channels is None else layout


def choose_layout(count: int, channels: str | None, nodata: float | None) -> Layout:
    """What `count` channels are, as the caller says or else by their number."""
    channels = _BY_COUNT.get(count, "bands") if channels is None else channels
    if _COUNTS.get(channels, count) != count:
        raise ValueError(f"channels={channels!r} needs {_COUNTS[channels]} channels, and the image has {count}")
    layout = LAYOUTS[channels]
    return Layout(layout.channels, layout.alpha, None if nodata is None else float(nodata))


def _channel_axis(axis: Any, dimensions: int) -> int | None:
    if axis is None:
        return None if dimensions == 2 else 2
    if isinstance(axis, bool) or not isinstance(axis, numbers.Integral):
        raise TypeError(f"channel_axis must be a whole number, not {axis!r}")
    if dimensions == 2 or not -3 <= int(axis) < 3:
        raise ValueError(f"channel_axis {axis} is not a channel axis of an image with {dimensions} dimensions")
    return int(axis) % 3


def _is_dask(image: Any) -> bool:
    return "dask.array" in sys.modules and isinstance(image, sys.modules["dask.array"].Array)


def _from_pillow(image: Any) -> np.ndarray:
    """The pixels as they display: upright, with palettes and other colour models turned into grey or RGB."""
    from PIL import ImageOps

    image = ImageOps.exif_transpose(image)
    if image.mode in ("1", "L", "La"):
        image = image.convert("LA" if image.has_transparency_data else "L")
    elif image.mode not in ("LA", "I", "F") and not image.mode.startswith("I;16"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    return np.asarray(image)
