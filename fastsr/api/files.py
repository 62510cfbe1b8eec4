"""The function on files."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fastsr.imaging.noise import NoiseModel
from fastsr.imaging.optics import Optics
from fastsr.io.kernel_files import read_given
from fastsr.io.reading import read_plane
from fastsr.job.file import Job, Outputs, Summary
from fastsr.options.volume import StatedOptics
from fastsr.presets import PaperPreset, RobustPreset
from fastsr.progress import Progress, check_progress

__all__ = ["Summary", "upscale_file"]


def upscale_file(
    source: str | os.PathLike[str],
    destination: str | os.PathLike[str],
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
    channels: str | None = None,
    nodata: float | None = None,
    dtype: Any = None,
    tile: int | None = None,
    volume: bool = False,
    optics: Optics | Sequence[Optics] | None = None,
    quality: int | None = None,
    max_memory: int | str | None = None,
    save_kernel: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Enlarge an image file of any size, in bounded memory. Arguments not listed here are those of `super_resolve`.

    Parameters
    ----------
    source : path
        An image file, recognised by its content, or a Zarr store.
    destination : path
        Its suffix chooses the format. It appears only when it is whole.
    kernel : array, KernelField, Degradation or path, optional
        The blur, if it is known, or a kernel file. All of a degradation's file is used.
    variance : array or path, optional
        Each pixel's variance, or an image file of them.
    channels, nodata : optional
        By default, what the file says.
    volume : bool
        Deconvolve a z-stack in three dimensions, as `restore_volume` does. It needs no scale, and is written as TIFF or
        Zarr. `kernel` is then a PSF or a stack of beads.
    optics : Optics or list of them, optional
        A volume's microscope, or one for each channel. By default, what the file says, and the rest is fitted.
    quality : int, optional
        From 1 to 100, for a format that can be lossy. By default, JPEG has 95, HEIC and AVIF have 90, and the
        others are lossless.
    max_memory : int or str, optional
        The most resident memory for the job and for Python with fastsr loaded, in bytes or as text such as "1G". By
        default, the machine's or the container's.
    save_kernel : path, optional
        Where to write the kernel. A name that ends in .npz gets the whole degradation.
    report : path, optional
        Where to write a picture of bicubic, the result and the kernel.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then solve the tiles. The destination must be Zarr.
    overwrite : bool
        Replace outputs that exist. The source is never replaced.

    Raises
    ------
    FileError
        If a file can't be read or written. It is both an `OSError` and a `ValueError`.

    Warns
    -----
    FastsrWarning
        As `super_resolve` does, and for whatever the output's format can't hold.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, tifffile, fastsr
    >>> with tempfile.TemporaryDirectory() as name:
    ...     small, large = pathlib.Path(name, "small.tif"), pathlib.Path(name, "large.tif")
    ...     tifffile.imwrite(small, np.zeros((40, 60), np.uint16))
    ...     fastsr.upscale_file(small, large, 2, kernel=np.ones((4, 4)), max_memory="1G").shape
    (80, 120)
    """
    job = _job(locals())
    beside = (None if path is None else Path(path) for path in (save_kernel, report))
    return job.run(Path(source), Outputs(Path(destination), *beside), check_progress(progress))


def _job(arguments: Mapping[str, Any]) -> Job:
    """The job, with the files that its arguments name read."""
    if arguments["volume"]:
        from fastsr.job.volume.file import VolumeJob

        return VolumeJob.of(arguments, StatedOptics.of(arguments["optics"]))
    if arguments["optics"] is not None:
        raise ValueError("optics needs volume=True")
    readers = {"kernel": read_given, "variance": read_plane}
    read = {name: readers[name](arguments[name]) for name in readers if isinstance(arguments[name], str | os.PathLike)}
    return Job.among({**arguments, **read}, kernel_was_read="kernel" in read)
