"""Reading a kernel from whatever the file turns out to be."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fastsr.checks import check_kernels
from fastsr.errors import FileError, decoding
from fastsr.imaging import archive
from fastsr.imaging.degradation import Degradation, bare
from fastsr.imaging.field import KernelField
from fastsr.io.kernel_files import binary
from fastsr.io.kernel_files.text import decode, parse_kernels

LONGEST_TEXT = 32 << 20  # the largest kernel, with every digit of a double, takes a quarter of this


def read_kernel(path: str | os.PathLike[str]) -> Any:
    """Read a kernel from NumPy (.npy, .npz), MATLAB (.mat), an image, or a table of numbers as text.

    The format is recognised by content, and nothing is unpickled.

    Returns
    -------
    ndarray or KernelField
        A float32 kernel with unit sum, or a stack of shape (kernels, rows, cols) if the file holds several, or the
        field that `write_kernel` saved. Of a degradation's file it is the bare blur: `Degradation.load` reads it all.

    Raises
    ------
    FileError
        If the file is unreadable, ambiguous or no kernel. The message names the file and the cause.
    """
    return bare(read_given(path))


def read_given(path: str | os.PathLike[str]) -> np.ndarray | KernelField | Degradation:
    """All that a kernel file holds."""
    path = Path(path)
    kind, read = _recognise(path)
    with decoding(path, kind):
        held = archive.kind_of(path) if read is binary.read_npz else None
        if held == "degradation":
            return Degradation.load(path)
        if held == "field":
            with archive.reading(path, held) as arrays:
                return archive.blur_from(arrays)
        taps = read(path)
    try:
        return check_kernels(taps[0] if taps.ndim == 3 and len(taps) == 1 else taps)
    except (TypeError, ValueError) as error:
        raise FileError(path, str(error)) from None


def _recognise(path: Path) -> tuple[str, Callable[[Path], np.ndarray]]:
    from fastsr.io.reading import recognise

    with decoding(path, "kernel"):
        if path.exists() and not path.is_file():
            raise FileError(path, "is a folder, not a kernel" if path.is_dir() else "is not a regular file")
        with path.open("rb") as file:
            start = file.read(128)
    if not start:
        raise FileError(path, "the file is empty")
    if start.startswith(b"\x93NUMPY"):
        return ".npy file", binary.read_npy
    if start.startswith(b"PK\x03\x04"):
        return ".npz file", binary.read_npz
    if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise FileError(path, "HDF5 and MATLAB's -v7.3 are not read: save the kernel with -v7")
    level_4 = path.suffix.lower() == ".mat" and start[2:4] == start[6:8] == b"\0\0"  # it has no signature
    if start.startswith(b"MATLAB 5.0") or start[124:] in (b"\0\1IM", b"\1\0MI") or level_4:
        return ".mat file", binary.read_mat
    try:
        return recognise(path), binary.read_picture
    except FileError:
        return "text", _read_text


def _read_text(path: Path) -> np.ndarray:
    if path.stat().st_size > LONGEST_TEXT:
        raise FileError(path, f"is not a kernel: text is read up to {LONGEST_TEXT >> 20} MiB")
    try:
        return parse_kernels(decode(path.read_bytes()))
    except ValueError as error:
        raise FileError(path, str(error)) from None
