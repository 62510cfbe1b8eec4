"""The function on volumes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastsr.api.arrays import Result
from fastsr.checks import check_threads
from fastsr.imaging.noise import NoiseModel
from fastsr.imaging.optics import Optics
from fastsr.io.limits import allowed_memory
from fastsr.io.metadata.record import Metadata
from fastsr.job.volume.array import restore_array, restore_lazily
from fastsr.job.volume.blocks import fit_blocks
from fastsr.job.volume.given import given_psf
from fastsr.job.volume.plan import VolumePlan, volumes_of
from fastsr.options import Options
from fastsr.options.volume import StatedOptics, check_volume_options
from fastsr.pipeline.output import check_nodata_fits
from fastsr.pixels.arrays import View, as_array, choose_layout, letters_of_xarray
from fastsr.pixels.axes import stated_letters
from fastsr.progress import Progress, check_progress
from fastsr_kernels import runtime


def restore_volume(
    volume: Any,
    *,
    kernel: Any = None,
    optics: Optics | Sequence[Optics] | None = None,
    axes: str | None = None,
    noise: float | NoiseModel | None = None,
    strength: float = 1.0,
    nodata: float | None = None,
    dtype: Any = None,
    tile: int | None = None,
    max_memory: int | str | None = None,
    out: np.ndarray | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Deconvolve a fluorescence microscope's z-stack. Arguments not listed here are those of `super_resolve`.

    With neither `kernel` nor `optics`, the PSF is found from the volume alone.

    Parameters
    ----------
    volume : array, memory map, xarray or Dask array
        Of shape (planes, rows, cols), or as `axes` says, with at least 8 of each. It is never modified.
    kernel : array or Degradation, optional
        The PSF as (planes, rows, cols), with its origin at `shape // 2`; or a stack of beads, as the camera gave it.
        A first axis more holds one for each channel.
    optics : Optics or list of them, optional
        The microscope, or one for each channel. Its spherical aberration is fitted to the data.
    axes : str, optional
        A letter for each axis, as in "TCZYX". Each channel along C has its own PSF, which other axes share.
    tile : int, optional
        The side of a block, in pixels. By default, the fastest that fits.
    max_memory : int or str, optional
        The most memory for Python, fastsr and the blocks in hand. The volume and the result are not counted.

    Returns
    -------
    Result
        Its image has the volume's shape and black level, and is lazy if the volume is a Dask array. Its kernel is the
        PSF, or a stack with one for each channel.

    Warns
    -----
    FastsrWarning
        If the sampling is too coarse for the optics, or the volume says too little about its PSF, or the PSF cannot
        explain it, or the result passes the range of its dtype.

    Examples
    --------
    >>> import numpy as np, fastsr
    >>> counts = np.random.default_rng(0).poisson(50, (12, 24, 24)).astype(np.uint16)
    >>> fastsr.restore_volume(counts, kernel=np.ones((3, 3, 3))).image.shape
    (12, 24, 24)
    """
    options, stated = Options.among(locals() | {"kernel": given_psf(kernel)}), StatedOptics.of(optics)
    check_volume_options(options, stated)
    check_nodata_fits(options.nodata, options.dtype)
    given, limit, progress = _view(volume, axes, options.nodata), allowed_memory(max_memory), check_progress(progress)
    volumes = volumes_of(given)
    shape = volumes[0].volume.shape
    if out is not None:
        given.check_out(out, (shape[1], shape[2]), options.dtype)
    blocks, count = fit_blocks(shape, options.tile, 2 * shape[3] * given.array.dtype.itemsize, lambda _: 0, limit)
    with runtime.threads(check_threads(threads)):
        plan = VolumePlan.settle(given, volumes, Metadata(), options, stated, progress)
        if given.lazy:
            out = restore_lazily(plan, blocks)
        else:
            out = np.empty(given.array.shape, plan.dtype) if out is None else out
            restore_array(plan, blocks, min(count, 2 * runtime.thread_count()), out, progress)
    found = plan.degradation
    return Result(out, found.kernel.copy(), found.noise, found.confidence, None, found)


def _view(volume: Any, axes: str | None, nodata: float | None) -> View:
    array = as_array(volume)
    letters = letters_of_xarray(volume) if axes is None else stated_letters(axes, array.shape)
    if array.ndim == 3 and axes is None and "Z" not in (letters or ""):
        letters = "ZYX"
    if letters is None:
        raise ValueError(f"a volume must be (planes, rows, cols), not of shape {array.shape}; axes= names any others")
    if "Z" not in letters:
        raise ValueError(f"a volume needs an axis Z, and its axes are {letters!r}")
    return View(array, letters, choose_layout(1, "bands", nodata))
