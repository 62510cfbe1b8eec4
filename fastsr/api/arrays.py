"""The functions on arrays."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsr.checks import check_threads
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.field import KernelField
from fastsr.imaging.frames import Frame
from fastsr.imaging.noise import NoiseModel
from fastsr.job.array import enlarge_array
from fastsr.job.sizing.grid import Grid
from fastsr.job.stack import Plan, find_degradation
from fastsr.options import Options
from fastsr.options.sizing import Sizing
from fastsr.pixels.arrays import View, view
from fastsr.presets import PaperPreset, RobustPreset
from fastsr.progress import Progress, check_progress
from fastsr_kernels import runtime


@dataclass(frozen=True, eq=False)
class Result:
    """What `super_resolve`, `restore_volume` or `fuse` found.

    Attributes
    ----------
    image : ndarray
        The large image, with the input's range and axis order. It is a lazy Dask array if the input was one.
    kernel : ndarray
        The blur on the output grid. With `channels="separate"` it is a stack, one kernel for each channel.
    noise : float
        The standard deviation of the input's noise, in its own units.
    confidence : float
        The chance that the result is good: no worse than a resize, and sharper if the image was blurred. Below 0.5
        there is a warning. It is 1 for a bare kernel that was given.
    field : KernelField or None
        The kernels across the frame, where the blur varies, and otherwise None. `kernel` is then the centre's.
    degradation : Degradation
        All that was found of how the image was formed. Given as the `kernel` of a later call, it repeats this result.
    frames : tuple of Frame
        What `fuse` found of each frame. It is empty after any other call.
    """

    image: np.ndarray
    kernel: np.ndarray
    noise: float
    confidence: float
    field: KernelField | None = None
    degradation: Degradation = None  # type: ignore[assignment]  # None only in a pickle of release 0.1
    frames: tuple[Frame, ...] = ()


def super_resolve(
    image: Any,
    scale: float | None = None,
    *,
    size: tuple[int | None, int | None] | None = None,
    kernel: Any = None,
    kernel_size: int | None = None,
    preset: str | PaperPreset | RobustPreset = "robust",
    guide: str | None = None,
    method: str | None = None,
    model: str | os.PathLike[str] | None = None,
    prior: str = "auto",
    noise: float | NoiseModel | None = None,
    variance: Any = None,
    strength: float = 1.0,
    exponent: float = 2 / 3,
    iterations: int | None = None,
    region: tuple[int, int, int, int] | None = None,
    blur: str = "auto",
    tone: str = "auto",
    axes: str | None = None,
    channel_axis: int | None = None,
    channels: str | None = None,
    nodata: float | None = None,
    dtype: Any = None,
    tile: int | None = None,
    out: np.ndarray | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the blur of a small image, and return the sharp, larger image and the kernel.

    Parameters
    ----------
    image : array, memory map, xarray, Dask array or Pillow image
        Of shape (rows, cols) or (rows, cols, channels), or as `axes` says, and any real dtype. It is never modified.
    scale : float
        From 1 to 8. Scale 1 deblurs. The output's sides are rounded to whole pixels.
    size : (rows, cols), optional
        The size wanted, in place of a scale. A side that is None keeps the image's proportions.
    kernel : array, KernelField or Degradation, optional
        The blur, if it is known: on the output grid, convolved, with its origin at the centre of the array. A
        degradation brings its tone, its sharpening and its doubt too.
    kernel_size : int, optional
        The side of the estimated kernel, from 3 to 101 output pixels. By default it follows the image and the blur.
    preset : {"robust", "paper"}, RobustPreset or PaperPreset
        The kernel estimator.
    guide : {"anr", "ne", "jsc", "interpolate"}, optional
        The non-blind enlargement that guides the estimator. By default "anr", or the kind of `model`.
    method : {"robust", "deep", "tv", "hyper-laplacian", "richardson-lucy", "anr", "ne", "jsc"}, optional
        The reconstruction. By default "robust", or "tv" with the paper's preset. "deep" is slower and better.
    model : path, optional
        A model from `fastsr train`, in place of the shipped one.
    prior : {"auto", "photo", "night", "emitters", "points"}
        What the scene is made of: surfaces with edges; those in the dark, with lamps; things that glow, such as
        stained cells; or stars or beads.
    noise : float or NoiseModel, optional
        The noise's standard deviation, or how it follows the light, in the image's units. By default it is estimated.
    variance : array, optional
        Each pixel's variance as (rows, cols), in place of `noise`. It serves every channel and plane.
    strength : float
        From 0.1 to 10. Above 1 gives more detail and more noise; below 1, a smoother image.
    exponent : float
        The hyper-Laplacian's exponent, in (0, 1].
    iterations : int, optional
        Richardson-Lucy's. By default, the count that best predicts pixels that it was not shown.
    region : (top, left, height, width), optional
        The crop to estimate the kernel from. By default, the most informative ones.
    blur : {"auto", "uniform", "varying"}
        Whether one kernel serves the whole frame. "auto" uses a field of kernels where that is clearly better.
    tone : {"auto", "linear", "srgb"}
        How the stored values relate to light. With "auto", a bare kernel acts on the stored values.
    axes : str, optional
        A letter for each axis, as in "TYX" or "ZCYX": Y for rows, X for columns, C for channels, and any other for a
        stack. Its planes are enlarged one by one, and share their blur. By default, an xarray's dimension names.
    channel_axis : int, optional
        Where the channels are, if not last, in an image without `axes`.
    channels : {"rgb", "rgba", "grey-alpha", "bands", "separate"}, optional
        What the channels are. By default 2 are grey and alpha, 3 are RGB, 4 are RGBA, and any other number are bands.
        A last channel that does not look like opacity is a band. Bands share a kernel; "separate" gives each
        channel its own.
    nodata : float, optional
        A value that marks missing pixels, as NaN and infinity always do.
    dtype : data type, optional
        The result's type, by default the image's. Values keep their units, and only this type's range limits them. So
        a float is neither rounded nor clipped.
    tile : int, optional
        The side of a tile, in input pixels. By default, the fastest.
    out : array or memory map, optional
        Where to write the result.
    threads : int, optional
        By default, as many as CPU affinity and any container quota allow.
    progress : callable, optional
        Called as `progress(stage, done, total)`. If it returns False, `Cancelled` is raised.

    Warns
    -----
    FastsrWarning
        If the blur was probably missed, or the image says too little about it, or a given kernel is far off centre;
        if the axes were guessed, and may be wrong; or if the values don't suit an integer `dtype`.

    References
    ----------
    W.-Z. Shao and M. Elad, "Simple, Accurate, and Robust Nonparametric Blind Super-Resolution", 2015.

    Examples
    --------
    >>> import numpy as np, fastsr
    >>> fastsr.super_resolve(np.zeros((40, 60), np.uint8), 2, kernel=np.ones((4, 4))).image.shape
    (80, 120)
    """
    return _super_resolve(locals())


def estimate_kernel(
    image: Any,
    scale: float | None = None,
    *,
    size: tuple[int | None, int | None] | None = None,
    kernel_size: int | None = None,
    preset: str | PaperPreset | RobustPreset = "robust",
    guide: str | None = None,
    model: str | os.PathLike[str] | None = None,
    prior: str = "auto",
    noise: float | NoiseModel | None = None,
    region: tuple[int, int, int, int] | None = None,
    tone: str = "auto",
    axes: str | None = None,
    channel_axis: int | None = None,
    channels: str | None = None,
    nodata: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> np.ndarray:
    """Find one kernel for the whole of a small image. The arguments are those of `super_resolve`.

    Returns
    -------
    ndarray
        A float32 kernel on the output grid: non-negative, with unit sum, and with its centroid at the array's centre.
    """
    options, sizing, progress = (
        Options.among(locals() | {"blur": "uniform"}),
        Sizing(scale, size),
        check_progress(progress),
    )
    given = view(image, axes, channel_axis, channels, nodata)
    grid = Grid.of(given.planes[0].shape, sizing)
    with runtime.threads(check_threads(threads)):
        return find_degradation(given, options, grid, progress).kernel


def reconstruct(
    image: Any,
    kernel: Any,
    scale: float | None = None,
    *,
    size: tuple[int | None, int | None] | None = None,
    method: str = "robust",
    model: str | os.PathLike[str] | None = None,
    prior: str = "auto",
    noise: float | NoiseModel | None = None,
    variance: Any = None,
    strength: float = 1.0,
    exponent: float = 2 / 3,
    iterations: int | None = None,
    tone: str = "auto",
    axes: str | None = None,
    channel_axis: int | None = None,
    channels: str | None = None,
    nodata: float | None = None,
    dtype: Any = None,
    tile: int | None = None,
    out: np.ndarray | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> np.ndarray:
    """Enlarge an image whose blur is known. The arguments are those of `super_resolve`.

    Returns
    -------
    ndarray
        The large image, with the input's range and axis order, and its dtype unless `dtype` is given.
    """
    if kernel is None:
        raise TypeError("reconstruct needs a kernel; super_resolve estimates one")
    return _super_resolve(locals()).image


def _super_resolve(arguments: Mapping[str, Any]) -> Result:
    options, out, progress = Options.among(arguments), arguments["out"], check_progress(arguments["progress"])
    sizing = Sizing(arguments["scale"], arguments["size"])
    given = view(arguments["image"], arguments["axes"], arguments["channel_axis"], options.channels, options.nodata)
    grid = Grid.of(given.planes[0].shape, sizing)
    if out is not None:
        given.check_out(out, grid.large, options.dtype)
    with runtime.threads(check_threads(arguments["threads"])):
        return result_of(Plan.settle(given, options, grid, progress), out, progress)


def result_of(plan: Plan[View], out: np.ndarray | None, progress: Progress | None) -> Result:
    """Carry a plan out, on the threads of the enclosing `runtime.threads`."""
    large = enlarge_array(plan.source, plan.recipe, plan.grid, plan.widest.tile, plan.dtype, out, progress)
    found = plan.degradation
    return Result(large, found.kernel.copy(), plan.noise, found.confidence, found.channels[0].field, found)
