"""Several frames of one scene as callers have them in memory, and what any such frames must have in common."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastsr.checks import check_whole
from fastsr.pixels.arrays import as_array
from fastsr.pixels.raster import Raster

MOST_CHANNELS = 4  # an array whose last axis is no longer is one picture, and not a stack of very narrow frames


def listed(frames: Any) -> list[Any]:
    """The items of a list or the like, the frames of a Pillow animation, or the planes along an array's first axis."""
    if "PIL.Image" in sys.modules and isinstance(frames, sys.modules["PIL.Image"].Image):
        from PIL import ImageSequence

        return ImageSequence.all_frames(frames)
    if hasattr(frames, "shape"):
        frames = as_array(frames)
        if frames.ndim not in (3, 4) or (frames.ndim == 3 and frames.shape[2] <= MOST_CHANNELS):
            raise ValueError(
                f"an array of frames must be (frames, rows, cols) or (frames, rows, cols, channels), not of shape"
                f" {frames.shape}; put a single image in a list"
            )
    elif not isinstance(frames, Iterable):
        raise TypeError(f"frames must be a list, an array or a path, not {type(frames).__name__}")
    if not (items := list(frames)):
        raise ValueError("frames is empty")
    return items


def check_reference(reference: Any, count: int) -> int:
    """The index of the reference frame. A negative one counts from the end."""
    return check_whole("reference", reference, -count, count - 1) % count


def unlike(rasters: Sequence[Raster], reference: int) -> tuple[int, str] | None:
    """The first frame whose shape or type is not the reference frame's, and how they differ."""
    wanted = _described(rasters[reference])
    for index, own in enumerate(map(_described, rasters)):
        if own != wanted:
            return index, f"is {own}, and the reference frame is {wanted}"
    return None


def _described(raster: Raster) -> str:
    rows, cols, channels = raster.shape
    return f"{rows} × {cols}{f' × {channels}' * (channels > 1)} of {np.dtype(raster.dtype).name}"
