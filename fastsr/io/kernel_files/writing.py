"""Saving a kernel, in formats that keep every digit."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from fastsr.errors import FileError
from fastsr.imaging import archive
from fastsr.imaging.degradation import Degradation, bare, check_given
from fastsr.imaging.field import KernelField
from fastsr.io.kernel_files.psfs import write_psf
from fastsr.io.kernel_files.text import format_kernels
from fastsr.storage.atomic import check_destination, staged


def write_kernel(path: str | os.PathLike[str], kernel: Any, *, overwrite: bool = False) -> None:
    """Save a kernel, or a stack of them, normalised and as float32. `read_kernel` gives it back unchanged.

    Parameters
    ----------
    path : str or path-like
        Its ending chooses the format: .npy, .npz, .txt, .csv, .tif, .tiff or .mat. A field needs .npz.
    kernel : array, KernelField or Degradation
        An array is (rows, cols) or (kernels, rows, cols). A .npz holds all of a degradation, and the others its kernel.
    overwrite : bool
        Whether to replace a file that exists.
    """
    write, given = _writer(path), check_given(kernel)
    blur = bare(given)
    if isinstance(given, Degradation) and given.dimensions == 3:
        write_psf(path, given, overwrite=overwrite)
    elif isinstance(given, Degradation) and archive.is_archive_name(path):
        given.save(path, overwrite=overwrite)
    elif isinstance(blur, KernelField):
        archive.write(path, "field", archive.blur_arrays(blur), overwrite=overwrite)
    else:
        with staged(path, overwrite=overwrite) as partial, partial.open("wb") as file:
            write(file, blur)


def check_kernel_destination(
    path: str | os.PathLike[str], *, overwrite: bool, source: str | os.PathLike[str] | None = None
) -> None:
    """Raise `FileError` now if `write_kernel` would refuse this path after the long work."""
    check_destination(path, overwrite=overwrite, source=source)
    _writer(path)


def _writer(path: str | os.PathLike[str]) -> Callable[[IO[bytes], np.ndarray], object]:
    try:
        return _WRITERS[Path(path).suffix.lower()]
    except KeyError:
        raise FileError(
            path, "a kernel is saved as .npy, .npz, .txt, .csv, .tif or .mat, which keep every digit"
        ) from None


def _write_text(separator: str, file: IO[bytes], taps: np.ndarray) -> None:
    file.write(format_kernels(taps, separator).encode())


def _write_tiff(file: IO[bytes], taps: np.ndarray) -> None:
    import tifffile

    with tifffile.TiffWriter(file) as tiff:
        for plane in taps.reshape(-1, *taps.shape[-2:]):
            tiff.write(plane, photometric="minisblack", metadata=None)


def _write_mat(file: IO[bytes], taps: np.ndarray) -> None:
    """Doubles, stacked along the last axis, under the name that KernelGAN and ZSSR look for."""
    from scipy.io import savemat

    savemat(file, {"Kernel": (taps if taps.ndim == 2 else np.moveaxis(taps, 0, -1)).astype(np.float64)})


_WRITERS: dict[str, Callable[[IO[bytes], np.ndarray], object]] = {
    ".npy": np.save,
    ".npz": lambda file, taps: np.savez(file, kernel=taps),
    ".txt": functools.partial(_write_text, " "),
    ".csv": functools.partial(_write_text, ","),
    ".tif": _write_tiff,
    ".tiff": _write_tiff,
    ".mat": _write_mat,
}
