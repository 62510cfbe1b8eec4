"""Every choice that decides a job's pixels, checked once, before any work."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsr.presets import PRESETS, PaperPreset, RobustPreset

GUIDES = ("anr", "ne", "jsc", "interpolate")
METHODS = ("robust", "tv", "hyper-laplacian", "anr", "ne", "jsc")
MAX_SCALE = 8
MAX_KERNEL_SIZE = 101
MAX_GIVEN_KERNEL = 511


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments of `super_resolve`, which documents them. None leaves a choice to the preset or the image."""

    scale: int
    kernel: np.ndarray | None = None
    kernel_size: int | None = None
    preset: str | PaperPreset | RobustPreset = "robust"
    guide: str | None = None
    method: str | None = None
    model: str | os.PathLike[str] | None = None
    noise: float | None = None
    strength: float = 1.0
    exponent: float = 2 / 3
    region: tuple[int, int, int, int] | None = None
    tile: int | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "scale": check_scale(self.scale),
            "strength": _real("strength", self.strength, 0.1, 10),
            "exponent": _real("exponent", self.exponent, 0, 1),
        }
        if self.exponent == 0:
            raise ValueError("exponent must be above 0 and at most 1, not 0")
        if self.kernel is not None:
            checked["kernel"] = check_kernels(self.kernel)
        if self.kernel_size is not None:
            checked["kernel_size"] = _whole("kernel_size", self.kernel_size, 3, MAX_KERNEL_SIZE)
        if self.noise is not None:
            checked["noise"] = _real("noise", self.noise, 0, math.inf)
        if self.region is not None:
            checked["region"] = _region(self.region)
        if self.tile is not None:
            checked["tile"] = _whole("tile", self.tile, 16, math.inf)
        if not isinstance(self.preset, PaperPreset | RobustPreset):
            check_choice("preset", self.preset, PRESETS)
        for name, choices in (("guide", GUIDES), ("method", METHODS)):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        if self.model is not None and not isinstance(self.model, str | os.PathLike):
            raise TypeError(f"model must be the path of a model file, not {type(self.model).__name__}")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def parameters(self) -> PaperPreset | RobustPreset:
        """The preset as a dataclass."""
        return PRESETS[self.preset] if isinstance(self.preset, str) else self.preset


def check_scale(scale: Any) -> int:
    return _whole("scale", scale, 1, MAX_SCALE)


def check_kernels(kernels: Any) -> np.ndarray:
    """A kernel, or a stack of them, as a new float32 array in which each sums to 1."""
    if isinstance(kernels, str | os.PathLike):
        raise TypeError("the kernel must be an array: fastsr.read_kernel reads one from a file")
    taps = np.asarray(kernels)
    return np.stack(list(map(check_kernel, taps))) if taps.ndim == 3 and len(taps) else check_kernel(taps)


@np.errstate(all="ignore")
def check_kernel(kernel: Any) -> np.ndarray:
    """`kernel` as a new float32 plane that sums to 1."""
    taps = np.asarray(kernel)
    if taps.dtype.kind not in "buif":
        raise TypeError(f"the kernel must hold real numbers, not {taps.dtype}")
    if taps.ndim != 2 or taps.size == 0:
        raise ValueError(f"the kernel must have rows and columns, not shape {taps.shape}")
    if max(taps.shape) > MAX_GIVEN_KERNEL:
        raise ValueError(
            f"the kernel is {taps.shape[0]} × {taps.shape[1]}, past the limit of {MAX_GIVEN_KERNEL} a side"
        )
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


def check_threads(threads: Any) -> int | None:
    """A thread count, or None for every available core."""
    return None if threads is None else _whole("threads", threads, 1, 4096)


def _whole(name: str, value: Any, low: int, high: float) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number = float(value)
    if not (number.is_integer() and low <= number <= high):
        span = f"from {low} to {high}" if math.isfinite(high) else f"of at least {low}"
        raise ValueError(f"{name} must be a whole number {span}, not {value}")
    return int(number)


def _real(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (math.isfinite(number) and low <= number <= high):
        span = f"from {low} to {high}" if math.isfinite(high) else f"finite and at least {low}"
        raise ValueError(f"{name} must be {span}, not {value}")
    return number


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _region(region: Any) -> tuple[int, ...]:
    if not isinstance(region, tuple | list | np.ndarray) or len(region) != 4:
        raise TypeError(f"region must be (top, left, height, width), not {region!r}")
    names = (("top", 0), ("left", 0), ("height", 1), ("width", 1))
    return tuple(
        _whole(f"region's {name}", value, low, math.inf) for (name, low), value in zip(names, region, strict=True)
    )
