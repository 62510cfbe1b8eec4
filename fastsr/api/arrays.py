"""The functions on arrays."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from fastsr.checks import check_threads
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.field import KernelField
from fastsr.imaging.frames import Frame
from fastsr.imaging.noise import NoiseModel
from fastsr.job.array import enlarge_array
from fastsr.job.sizing.grid import Grid
from fastsr.job.stack import Plan, find_degradation
from fastsr.options import DECLARATIONS, Options
from fastsr.options.sizing import Sizing
from fastsr.pixels.arrays import View, view
from fastsr.presets import PaperPreset, RobustPreset
from fastsr.progress import Progress, check_progress
from fastsr_kernels import runtime

Function = TypeVar("Function", bound=Callable[..., Any])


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


def _with_options(function: Function) -> Function:
    """Put each option's description into a docstring, in the place of "{options}"."""
    entries = "\n".join(declared.described(name) for name, declared in DECLARATIONS.items())
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{options}", entries)
    return function


@_with_options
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
    {options}
    axes : str, optional
        A letter for each axis, as in "TYX" or "ZCYX": Y for rows, X for columns, C for channels, and any other for a
        stack. Its planes are enlarged one by one, and share their blur. By default, an xarray's dimension names.
    channel_axis : int, optional
        Where the channels are, if not last, in an image without `axes`.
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
