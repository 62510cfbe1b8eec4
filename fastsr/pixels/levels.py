"""Stored values to intensities near [0, 1], and back."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from fastsr_kernels.pixels import store

EIGHT_BITS = 1 / 300  # data with a coarser step than this has 8 bits at most


@dataclass(frozen=True)
class Levels:
    """A stored value is `offset + span * intensity`. Results are clipped to `low` and `high`.

    `step` is the intensity between neighbouring values that the data uses, or 0 if it is continuous.
    """

    offset: float
    span: float
    low: float
    high: float
    step: float = 0.0

    @classmethod
    def fit(cls, sample: np.ndarray, limits: tuple[float, float] | None = None) -> Levels:
        """Choose levels for data like `sample`, a vector of valid stored values."""
        least, most = (float(sample.min()), float(sample.max())) if sample.size else (0.0, 0.0)
        low, high = limits or _usual_range(sample.dtype, least, most)
        if most - least == np.inf:
            offset, span = 0.0, most
        elif most - least >= (high - low) / 16:
            offset, span = low, high - low
        else:
            offset, span = least, max(most - least, 1e-300) if most > least else 1.0
        gaps = np.diff(np.unique(sample[:: sample.size // 20_000 + 1]).astype(np.float64))
        step = min(float(gaps.min(initial=np.inf)), max(span / 255, float(sample.dtype.kind in "iu"))) / span
        return cls(offset, span, float(low), float(high), step)

    @classmethod
    def of_opacity(cls, opaque: float) -> Levels:
        return cls(0.0, opaque, 0.0, opaque)

    @property
    def white(self) -> float | None:
        """The intensity at which a camera would have clipped, if the range has a customary top."""
        top = (self.high - self.offset) / self.span
        return top if top < 1.001 else None

    @property
    def whole(self) -> bool:
        """Whether intensities 0 and 1 are the black and the white of a customary range."""
        return self.low == self.offset == 0 and self.high == self.span

    def load(self, stored: np.ndarray) -> np.ndarray:
        """Stored values as a new float32 array of intensities."""
        exact = np.float32 if stored.dtype.itemsize < 4 and stored.dtype.kind != "f" else np.float64
        values: np.ndarray = stored.astype(exact, order="C")
        if self.offset:
            values -= self.offset
        values *= 1 / self.span
        return values.astype(np.float32, copy=False)

    def holds(self, stored: np.ndarray) -> bool:
        """Whether all these values are within the range."""
        if stored.dtype.kind != "f" and (self.low, self.high) == dtype_range(stored.dtype):
            return True
        return self.low <= float(stored.min()) <= float(stored.max()) <= self.high

    def store(self, out: np.ndarray, channel: int, plane: np.ndarray, *, clip: bool = True) -> None:
        """Write `plane` into one channel of `out`. Without `clip`, only the dtype's range holds."""
        least, most = dtype_range(out.dtype)
        low, high = (max(self.low, least), min(self.high, most)) if clip else (least, most)
        precision = np.float32 if out.dtype.itemsize < 4 else np.float64
        numbers = np.array([self.span, self.offset, low, high, out.dtype.kind != "f"], precision)
        store(out, plane, channel, numbers)


def opaque_value(alpha: np.ndarray) -> float:
    """The value that means full opacity, in an alpha channel like this."""
    if alpha.dtype.kind != "f":
        return dtype_range(alpha.dtype)[1]
    most = float(alpha.max(where=np.isfinite(alpha), initial=0))
    return next((usual for usual in (1.0, 255.0, 65535.0) if most <= usual), most)


def working_dtype(dtype: np.dtype) -> np.dtype:
    """The nearest dtype that the compiled loops can write."""
    return np.dtype({"b1": "u1", "f2": "f4"}.get(dtype.str[1:], dtype.str[1:]))


@functools.cache
def dtype_range(dtype: np.dtype) -> tuple[float, float]:
    """The least and the greatest finite value, as floats that the type can hold."""
    if dtype.kind == "b":
        return 0.0, 1.0
    info = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    most = float(info.max)
    return float(info.min), most if most <= info.max else float(np.nextafter(most, 0))


def _usual_range(dtype: np.dtype, least: float, most: float) -> tuple[float, float]:
    """The customary range that the data lies in: [0, 1] or [0, 255] for floats, 12 bits within 16, or the dtype's."""
    low, high = dtype_range(dtype)
    if least < 0:
        return low, high
    if dtype.kind == "f":
        return 0.0, 1.0 if most <= 1 else 255.0 if 64 <= most <= 255 else high
    if dtype == np.uint16 and most <= 4095:
        return 0.0, 4095.0
    return 0.0, high
