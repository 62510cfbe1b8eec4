"""Images as callers have them in memory, seen as stacks of rasters, and results given back in the same form."""

from __future__ import annotations

import os
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from fastsr.pixels.axes import guessed_letters, named_letters, stated_letters, with_channels_placed
from fastsr.pixels.probes import could_be_alpha
from fastsr.pixels.raster import Layout, Raster

LAYOUTS = {
    "rgb": Layout("rgb"),
    "rgba": Layout("rgb", alpha=True),
    "grey-alpha": Layout("bands", alpha=True),
    "bands": Layout("bands"),
    "separate": Layout("separate"),
}
_BY_COUNT = {2: "grey-alpha", 3: "rgb", 4: "rgba"}
_COUNTS = {name: count for count, name in _BY_COUNT.items()}


class View:
    """The caller's `array`, with a letter for each of its axes. It is a `Stack`, and copies nothing."""

    def __init__(self, array: Any, letters: str, layout: Layout) -> None:
        self.array, self.letters, self.layout, self.lazy = array, letters, layout, _is_dask(array)
        # The axes as the solvers want them: the stack's, the rows, the columns, and any channels.
        self._order = sorted(range(len(letters)), key=lambda axis: "YXS".find(letters[axis]))
        self.axes = "".join(letter for letter in letters if letter not in "YXS")
        self.stack: tuple[int, ...] = tuple(array.shape[axis] for axis in self._order[: len(self.axes)])
        self.planes = self.planes_of(array)

    def planes_of(self, array: Any) -> list[Any]:
        """Each plane of an array with these axes, as a view of (rows, cols, channels)."""
        arranged = array.transpose(self._order)
        arranged = arranged if "S" in self.letters else arranged[..., None]
        return [arranged[index] for index in np.ndindex(self.stack)] if self.stack else [arranged]

    def as_given(self, arranged: Any) -> Any:
        """An array of (*stack, rows, cols, channels), with its axes as the caller's were."""
        arranged = arranged if "S" in self.letters else arranged[..., 0]
        return arranged.transpose(np.argsort(self._order).tolist())

    def large_shape(self, size: tuple[int, int]) -> tuple[int, ...]:
        sides = {"Y": size[0], "X": size[1]}
        return tuple(sides.get(letter, side) for letter, side in zip(self.letters, self.array.shape, strict=True))

    def check_out(self, out: Any, size: tuple[int, int], dtype: Any) -> None:
        """Raise unless the result can be written into `out`."""
        if self.lazy:
            raise ValueError("out cannot be used with a Dask array, whose result is lazy")
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out must be a NumPy array or memory map, not {type(out).__name__}")
        shape, dtype = self.large_shape(size), np.dtype(dtype or self.array.dtype)
        if out.shape != shape or out.dtype != dtype:
            raise ValueError(f"out must be {dtype} of shape {shape}, not {out.dtype} of shape {out.shape}")
        if not out.flags.writeable:
            raise ValueError("out is read-only")
        if np.may_share_memory(out, self.array):
            raise ValueError("out overlaps the image")


def view(
    image: Any,
    axes: str | None = None,
    channel_axis: int | None = None,
    channels: str | None = None,
    nodata: float | None = None,
) -> View:
    """Check an image and the arguments that describe it. Nothing is copied that need not be."""
    named, array = letters_of_xarray(image), as_array(image)
    if axes is not None and channel_axis is not None:
        raise TypeError("give either axes or channel_axis, not both")
    if axes is not None:
        named = stated_letters(axes, array.shape)
    if named is not None and channel_axis is None:
        letters = with_channels_placed(named, channels)
    else:
        letters, named = guessed_letters(array.shape, channel_axis), None
    given = View(array, letters, Layout())
    plane = given.planes[0]
    if named is not None and channels is None and not letters.endswith("S") and plane.shape[2] != 3:
        channels = "bands"  # alpha is seldom stored as a plane of its own, and a stain's zeros would pass for it
    given.layout = guess_layout(plane, channels, nodata)
    return given


def as_array(image: Any) -> Any:
    """An image as a NumPy or Dask array of real numbers."""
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
    if not all(side > 0 for side in image.shape):
        raise ValueError(f"the image must have pixels, and its shape is {image.shape}")
    return image


def letters_of_xarray(image: Any) -> str | None:
    """What an xarray's dimension names say, if anything. A last one of an unknown name is channels."""
    if "xarray" not in sys.modules or not isinstance(image, sys.modules["xarray"].DataArray):
        return None
    letters = named_letters(image.dims)
    if letters is not None and letters.endswith("Q") and not {"C", "S"} & {*letters}:
        return letters[:-1] + "S"
    return letters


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
