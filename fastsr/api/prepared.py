"""Surveying once, to restore many frames or tiles."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from fastsr.checks import check_threads, check_whole
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.noise import NoiseModel
from fastsr.job.prepared import Origin, Pinned
from fastsr.job.shipping import Shipped
from fastsr.job.sizing.grid import Grid
from fastsr.job.stack import Plan
from fastsr.options import Options
from fastsr.options.sizing import Sizing
from fastsr.pixels.arrays import view
from fastsr.presets import PaperPreset, RobustPreset
from fastsr.progress import Progress, check_progress
from fastsr_kernels import runtime


class PreparedJob:
    """What `prepare` returns. It never changes, so any number of threads may call it at once.

    It pickles for other processes that have the same release. To keep it for longer, save its `degradation`.

    Attributes
    ----------
    margin : int
        The input pixels to cut around each side of a tile, so that its core comes out as in the whole image.
    degradation : Degradation
        How the surveyed image was formed.
    """

    def __init__(self, pinned: Pinned, degradation: Degradation) -> None:
        self._pinned, self.margin, self.degradation = Shipped(pinned), pinned.margin, degradation

    def __call__(
        self,
        frame: Any,
        *,
        origin: tuple[int, int] | None = None,
        out: np.ndarray | None = None,
        progress: Progress | None = None,
    ) -> np.ndarray:
        """Enlarge a frame or a tile of any size. It has the surveyed image's dtype, channels and order of axes.

        Parameters
        ----------
        frame : array, memory map, xarray, Dask array or Pillow image
            Of a stack, it may be any number of planes, or one.
        origin : (top, left), optional
            Where a tile lies in the surveyed frame. Give it if either is odd, or if the blur varies.
        out, progress : optional
            As in `super_resolve`.
        """
        return self._pinned.value.enlarge(frame, _check_origin(origin), out, check_progress(progress))


def prepare(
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
    threads: int | None = None,
    progress: Progress | None = None,
) -> PreparedJob:
    """Settle an image's blur, range and noise once, and return a callable that restores any frame with them.

    The arguments are those of `super_resolve`, and `prepare(image, ...)(image)` is `super_resolve(image, ...).image`.
    `threads` also holds for each call, and `progress` is only the survey's.

    Examples
    --------
    >>> import numpy as np, fastsr
    >>> frames = np.random.default_rng(0).integers(0, 256, (5, 40, 60), np.uint8)
    >>> job = fastsr.prepare(frames[0], 2, kernel=np.ones((4, 4)), threads=1)
    >>> [job(frame).shape for frame in (frames[1], frames[2, :16, :16])]
    [(80, 120), (32, 32)]
    """
    options, sizing = Options.among(locals()), Sizing(scale, size)
    threads, progress = check_threads(threads), check_progress(progress)
    given = view(image, axes, channel_axis, options.channels, options.nodata)
    with runtime.threads(threads):
        plan = Plan.settle(given, options, Grid.of(given.planes[0].shape, sizing), progress)
        return PreparedJob(Pinned.of(plan, sizing.scale, threads), plan.degradation)


def _check_origin(origin: Any) -> Origin | None:
    if origin is None:
        return None
    if np.shape(origin) != (2,):
        raise TypeError(f"origin must be (top, left), not {origin!r}")
    return check_whole("origin's top", origin[0], 0, math.inf), check_whole("origin's left", origin[1], 0, math.inf)
