"""The function on several frames of one scene."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastsr.api.arrays import Result, result_of
from fastsr.checks import check_threads
from fastsr.errors import warn
from fastsr.imaging.noise import NoiseModel
from fastsr.job.frames.plan import settle_frames
from fastsr.job.sizing.grid import Grid
from fastsr.options import Options
from fastsr.options.sizing import Sizing
from fastsr.pixels.arrays import View, as_array, view
from fastsr.pixels.frames import check_reference, listed, unlike
from fastsr.pixels.raster import Raster
from fastsr.progress import Progress, check_progress
from fastsr_kernels import runtime

Opened = tuple[View, Sequence[Raster], int, Options]  # the reference frame, all frames, its index, and their options


def fuse(
    frames: Any,
    scale: float | None = None,
    *,
    size: tuple[int | None, int | None] | None = None,
    reference: int = 0,
    prior: str = "auto",
    noise: float | NoiseModel | None = None,
    strength: float = 1.0,
    tone: str = "auto",
    channel_axis: int | None = None,
    channels: str | None = None,
    nodata: float | None = None,
    dtype: Any = None,
    tile: int | None = None,
    out: np.ndarray | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Make one sharp image of several frames of a scene. Arguments not listed here are those of `super_resolve`.

    Each frame's motion, exposure and blur are found from the frames alone.

    Parameters
    ----------
    frames : list, array or path
        Images of one shape and dtype; or an array with the frames along its first axis; or image files. A folder
        stands for its images in the order of their names, and a stack or an animation for its planes.
    reference : int
        The frame that gives the result its grid, its exposure, and the places of things that moved.
    channel_axis : int, optional
        Where the channels of one frame are, if not last.

    Returns
    -------
    Result
        Its `frames` tell of each frame, and the rest of the reference frame.

    Raises
    ------
    ValueError
        If a frame's shape or dtype is not the reference frame's. For a file it is a `FileError`.

    Warns
    -----
    FastsrWarning
        As `super_resolve` does; and if no other frame shows the reference frame's scene.

    Examples
    --------
    >>> import numpy as np, fastsr
    >>> scene = np.random.default_rng(0).integers(0, 256, (12, 14), np.uint8).repeat(8, 0).repeat(8, 1)
    >>> result = fastsr.fuse([scene[:64, :80], scene[3:67, 5:85]], 2)
    >>> result.image.shape, result.frames[1].motion[:2, 2].round().tolist()
    ((128, 160), [3.0, 5.0])
    """
    options, sizing, progress = Options.among(locals()), Sizing(scale, size), check_progress(progress)
    items = [frames] if isinstance(frames, str | os.PathLike) else listed(frames)
    with runtime.threads(check_threads(threads)):
        if all(isinstance(item, str | os.PathLike) for item in items):
            given, rasters, reference, options = _from_files(items, reference, options)
        else:
            given, rasters, reference, options = _from_arrays(items, reference, options, channel_axis)
        grid = Grid.of(given.planes[0].shape, sizing)
        if out is not None:
            given.check_out(out, grid.large, options.dtype)
            if any(isinstance(raster, np.ndarray) and np.may_share_memory(out, raster) for raster in rasters):
                raise ValueError("out overlaps a frame")
        plan, found = settle_frames(given, rasters, reference, options, grid, progress)
        return replace(result_of(plan, out, progress), frames=found)


def _from_arrays(images: Sequence[Any], reference: int, options: Options, channel_axis: int | None) -> Opened:
    if any(isinstance(image, str | os.PathLike) for image in images):
        raise TypeError("frames must be all arrays or all paths")
    arrays, reference = [np.asarray(as_array(image)) for image in images], check_reference(reference, len(images))
    rasters = [view(array, None, channel_axis, "bands").planes[0] for array in arrays]
    if difference := unlike(rasters, reference):
        raise ValueError(f"frame {difference[0]} {difference[1]}")
    return view(arrays[reference], None, channel_axis, options.channels, options.nodata), rasters, reference, options


def _from_files(paths: Sequence[Any], reference: int, options: Options) -> Opened:
    from fastsr.io.frames import frame_files, open_frames
    from fastsr.io.limits import allowed_memory
    from fastsr.job.told import as_told, options_for

    source = as_told(open_frames(frame_files(map(Path, paths)), reference, allowed_memory(None)), options)
    for note in source.notes:
        warn(note)
    rows, cols, count = source.planes[0].shape
    pixels = np.asarray(source.planes[0][slice(0, rows), slice(0, cols)])
    given = View(pixels, "YXS", source.layout) if count > 1 else View(pixels[..., 0], "YX", source.layout)
    return given, source.frames, source.reference, options_for(source, options)
