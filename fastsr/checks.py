"""Checks of single arguments. Each returns the value in its plain type, or raises an error that names it."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Collection
from typing import Any

import numpy as np

MAX_SCALE = 8
MAX_GIVEN_KERNEL = 511
DTYPES = ("uint8", "uint16", "uint32", "uint64", "int8", "int16", "int32", "int64", "float16", "float32", "float64")
MOST_TAPS = 1 << 24  # in a whole stack or field
NO_3D_PSF = "a 3-D PSF is not supported where each plane is restored alone: use --volume, or give its plane of focus"


def check_whole(name: str, value: Any, low: float, high: float) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number = float(value)
    if not (number.is_integer() and low <= number <= high):
        span = f"from {low} to {high}" if math.isfinite(high) else f"of at least {low}"
        raise ValueError(f"{name} must be a whole number {span}, not {value}")
    return int(number)


def check_real(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (math.isfinite(number) and low <= number <= high):
        span = f"from {low} to {high}" if math.isfinite(high) else f"finite and at least {low}"
        raise ValueError(f"{name} must be {span}, not {value}")
    return number


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def check_scale(scale: Any) -> int:
    """A whole scale, as solvers, models and other packages' kernels have."""
    return check_whole("scale", scale, 1, MAX_SCALE)


def check_threads(threads: Any) -> int | None:
    """A thread count, or None for every available core."""
    return None if threads is None else check_whole("threads", threads, 1, 4096)


def check_kernels(kernels: Any) -> np.ndarray:
    """A kernel, or a stack of them, as a new float32 array in which each sums to 1."""
    if isinstance(kernels, str | os.PathLike):
        raise TypeError("the kernel must be an array: fastsr.read_kernel reads one from a file")
    taps = np.asarray(kernels)
    if taps.ndim != 3 or not len(taps):
        return check_kernel(taps)
    try:
        return np.stack(list(map(check_kernel, taps)))
    except ValueError as error:
        raise ValueError(f"{error}, in a stack of {len(taps)}; {NO_3D_PSF}") from None


def check_kernel_count(kernels: int, channels: int) -> None:
    """Refuse a stack that has neither one kernel, nor one for each channel."""
    if kernels not in (1, channels):
        raise ValueError(f"there are {kernels} kernels for {channels} channel{'s' * (channels > 1)}; {NO_3D_PSF}")


def check_kernel(kernel: Any) -> np.ndarray:
    """`kernel` as a new float32 plane that sums to 1."""
    taps = np.asarray(kernel)
    if taps.dtype.kind not in "buif":
        raise TypeError(f"the kernel must hold real numbers, not {taps.dtype}")
    if taps.ndim != 2 or taps.size == 0:
        hint = f"; {NO_3D_PSF}" if taps.ndim > 2 else ""
        raise ValueError(f"the kernel must have rows and columns, not shape {taps.shape}{hint}")
    if max(taps.shape) > MAX_GIVEN_KERNEL:
        raise ValueError(
            f"the kernel is {taps.shape[0]} × {taps.shape[1]}, past the limit of {MAX_GIVEN_KERNEL} a side"
        )
    return _normalised(taps)


def check_psfs(psfs: Any) -> np.ndarray:
    """A volume's PSF, or a stack of them, as a new float32 array in which each sums to 1."""
    taps = check_psf_shape(psfs)
    return _normalised(taps) if taps.ndim == 3 else np.stack(list(map(_normalised, taps)))


def check_psf_shape(psfs: Any) -> np.ndarray:
    if isinstance(psfs, str | os.PathLike):
        raise TypeError("the PSF must be an array: fastsr.upscale_file takes it from a file")
    taps = np.asarray(psfs)
    if taps.dtype.kind not in "buif":
        raise TypeError(f"the PSF must hold real numbers, not {taps.dtype}")
    if taps.ndim not in (3, 4) or taps.size == 0:
        raise ValueError(f"a volume's PSF must be (planes, rows, cols), or one such for each channel, not {taps.shape}")
    return taps


@np.errstate(all="ignore")
def _normalised(taps: np.ndarray) -> np.ndarray:
    taps = taps.astype(np.float64, order="C")
    if not np.isfinite(taps).all():
        raise ValueError("the kernel holds NaN or infinity")
    if not taps.any():
        raise ValueError("the kernel is all zero")
    taps /= max(1, np.abs(taps).max() / 1e100)  # so that the sums cannot overflow
    total = taps.sum()
    if total <= 1e-3 * np.abs(taps).sum():
        raise ValueError(f"the kernel's taps sum to {total:.3g}, and a blur's sum is positive")
    return (taps if abs(total - 1) < 1e-6 else taps / total).astype(np.float32)  # a saved kernel comes back unchanged


def check_plane(name: str, value: Any, dimensions: int = 2) -> np.ndarray:
    """`value` as a finite float32 plane, or volume."""
    plane = np.asarray(value)
    if plane.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold real numbers, not {plane.dtype}")
    if plane.ndim != dimensions or plane.size == 0:
        wanted = "one plane of (rows, cols)" if dimensions == 2 else "one volume of (planes, rows, cols)"
        raise ValueError(f"{name} must be {wanted}, not of shape {plane.shape}")
    with np.errstate(over="ignore"):
        plane = plane.astype(np.float32, copy=False)
    if not np.isfinite(plane).all():
        raise ValueError(f"{name} holds NaN, infinity or values past the range of float32")
    return plane


def check_variance(variance: Any) -> np.ndarray:
    """A plane of variances as float32. NaN becomes infinity: nothing is known of that pixel."""
    plane = np.asarray(variance)
    if plane.dtype.kind not in "uif":
        raise TypeError(f"variance must be an array of real numbers, not {plane.dtype}")
    if plane.ndim != 2 or plane.size == 0:
        raise ValueError(f"variance must be one plane of (rows, cols), not of shape {plane.shape}")
    if (plane < 0).any():
        raise ValueError("variance holds negative values")
    with np.errstate(over="ignore"):
        return np.where(np.isnan(plane), np.inf, plane).astype(np.float32)


def check_dtype(dtype: Any) -> str:
    """The name of a type of integers or floats."""
    try:
        name = np.dtype(dtype).name
    except (TypeError, ValueError, SyntaxError):
        name = dtype if isinstance(dtype, str) else repr(dtype)
    return check_choice("dtype", name, DTYPES)


def check_exponent(exponent: Any) -> float:
    if check_real("exponent", exponent, 0, 1) == 0:
        raise ValueError("exponent must be above 0 and at most 1, not 0")
    return float(exponent)


def check_model(model: Any) -> str | os.PathLike[str]:
    if not isinstance(model, str | os.PathLike):
        raise TypeError(f"model must be the path of a model file, not {type(model).__name__}")
    return model


def check_nodata(nodata: Any) -> float:
    if isinstance(nodata, bool) or not isinstance(nodata, numbers.Real):
        raise TypeError(f"nodata must be a number, not {nodata!r}")
    return float(nodata)


def check_region(region: Any) -> tuple[int, ...]:
    if not isinstance(region, tuple | list | np.ndarray) or len(region) != 4:
        raise TypeError(f"region must be (top, left, height, width), not {region!r}")
    names = (("top", 0), ("left", 0), ("height", 1), ("width", 1))
    return tuple(
        check_whole(f"region's {name}", value, low, math.inf) for (name, low), value in zip(names, region, strict=True)
    )
