"""Kernels in NumPy, MATLAB and image files. Each is measured by its header before its taps are read."""

from __future__ import annotations

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from fastsr.checks import MAX_GIVEN_KERNEL, MOST_TAPS, NO_3D_PSF
from fastsr.errors import FileError, warn
from fastsr.io.errors import OverBudget
from fastsr.io.limits import PROGRAM_BYTES

USUAL_NAMES = ("kernel", "kernels", "psf", "k", "ker", "h", "f")
_NOT_NUMBERS = ("char", "struct", "object", "function", "opaque", "unknown")


def read_npy(path: Path) -> np.ndarray:
    with path.open("rb") as file:
        return _read_array(path, file)


def read_npz(path: Path) -> np.ndarray:
    with zipfile.ZipFile(path) as archive:
        shapes = {}
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as file:
                    shapes[name.removesuffix(".npy")] = _header(file)[0]
        if not shapes:
            raise FileError(path, "holds no NumPy array: save a spreadsheet as CSV, and a tensor with numpy.save")
        with archive.open(f"{_choose(path, shapes)}.npy") as file:
            return _read_array(path, file)


def read_mat(path: Path) -> np.ndarray:
    """A matrix, a rows × cols × kernels array, or a cell array of matrices."""
    from scipy import io, sparse

    with path.open("rb") as file:
        listed = {name: (shape, kind) for name, shape, kind in io.whosmat(file) if kind not in _NOT_NUMBERS}
        name = _choose(path, {name: shape for name, (shape, _) in listed.items()})
        shape = listed[name][0]
        _check_shape(path, (*shape[2:], *shape[:2]))
        taps = io.loadmat(file, variable_names=[name])[name]
    if sparse.issparse(taps):
        return taps.toarray()
    if taps.dtype == object:
        if len({cell.shape for cell in taps.flat}) > 1:
            raise FileError(path, f"the cells of {name} differ in size: save the one that you want")
        return np.stack(list(taps.flat))
    return np.moveaxis(taps, -1, 0) if taps.ndim == 3 else taps


def read_picture(path: Path) -> np.ndarray:
    """A grey image, or a stack of them. What is transparent counts as zero."""
    from fastsr.io.reading import open_source

    try:
        source = open_source(path, PROGRAM_BYTES + 4 * MOST_TAPS)
    except OverBudget:
        raise FileError(path, f"the image is far past a kernel's limit of {MAX_GIVEN_KERNEL} a side") from None
    if (depth := dict(zip(source.axes, source.stack, strict=True)).get("Z", 1)) > 1:
        raise FileError(path, f"it has {depth} slices in depth, and {NO_3D_PSF}; a stack needs its kernels as channels")
    rows, cols, channels = source.planes[0].shape
    _check_shape(path, (len(source.planes) * channels, rows, cols))
    pixels = np.stack([plane[:, :] for plane in source.planes]).astype(np.float64)
    if source.planar and not source.layout.alpha:
        return np.moveaxis(pixels, -1, 1).reshape(-1, rows, cols)
    if source.layout.alpha:
        pixels = pixels[..., :-1] * pixels[..., -1:]
    if source.cmyk or np.ptp(pixels, axis=-1).max() > 0.05 * np.abs(pixels).max():
        raise FileError(path, "the image is in colour, and a kernel is grey: was it saved with a colour map?")
    grey = pixels.mean(-1)
    rim = np.concatenate([grey[:, [0, -1]].ravel(), grey[:, :, [0, -1]].ravel()])
    if min(rows, cols) > 4 and rim.min() == grey.max() > grey.min():
        warn(f"{path}: the kernel is brightest at its rim; if it is drawn dark on white, invert it")
    return grey


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    read = formats.read_array_header_1_0 if formats.read_magic(file) == (1, 0) else formats.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _read_array(path: Path, file: IO[bytes]) -> np.ndarray:
    """One .npy array, less the axes of length 1 that a tensor or a one-channel image has."""
    shape, dtype = _header(file)
    if dtype.hasobject:
        raise FileError(path, "holds pickled objects, which are never loaded: save a plain array of numbers")
    if dtype.kind not in "buif":
        raise FileError(path, f"the kernel must hold real numbers, not {dtype}")
    if len(shape) == 3 and shape[0] == shape[1] and shape[2] == 1:
        shape = shape[:2]
    while len(shape) > 2 and 1 in shape[:-2]:
        shape = shape[: shape.index(1)] + shape[shape.index(1) + 1 :]
    _check_shape(path, shape)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False).reshape(shape)


def _check_shape(path: Path, shape: tuple[int, ...]) -> None:
    if max(shape[-2:], default=0) > MAX_GIVEN_KERNEL:
        sides = " × ".join(map(str, shape[-2:]))
        raise FileError(path, f"the kernel is {sides}, past the limit of {MAX_GIVEN_KERNEL} a side")
    if math.prod(shape) > MOST_TAPS:
        raise FileError(path, f"the stack has {math.prod(shape)} taps, past the limit of {MOST_TAPS}; {NO_3D_PSF}")


def _choose(path: Path, shapes: dict[str, tuple[int, ...]]) -> str:
    """The variable that is the kernel: the one with a usual name, or else the only one that could be."""
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
    named = [name for usual in USUAL_NAMES for name in arrays if name.lower() == usual]
    matrices = [name for name in arrays if len(shapes[name]) > 1 and min(shapes[name][:2]) > 1] or arrays
    if not arrays:
        raise FileError(path, "holds no array of numbers")
    if not named and len(matrices) > 1:
        raise FileError(path, f"holds several arrays ({', '.join(matrices[:8])}): call the right one 'kernel'")
    return (named or matrices)[0]
