"""The type and the range of a job's result: the input's, or those of a `dtype` that the caller chose."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fastsr.errors import warn
from fastsr.pipeline.sample import Sample
from fastsr.pixels.levels import Levels, dtype_range
from fastsr.pixels.planes import absent
from fastsr.pixels.raster import Layout

FEWEST_LEVELS = 16  # floats that span less than this are all but lost in whole numbers


@dataclass(frozen=True)
class Output:
    """`levels` store each channel but alpha, and `opacity` stores that.

    In a chosen dtype, values keep their units and only that type's range limits them. Among integers, alpha is the
    exception: what is opaque has the largest value, whatever the type.
    """

    dtype: np.dtype
    levels: tuple[Levels, ...]
    opacity: Levels | None

    @classmethod
    def of(cls, sample: Sample, chosen: str | None) -> Output:
        if chosen is None:
            return cls(np.dtype(sample.raster.dtype), sample.levels, sample.opacity)
        dtype, opacity = np.dtype(chosen), sample.opacity
        low, high = dtype_range(dtype)
        if dtype.kind != "f":
            _look_ahead(sample, dtype)
            opacity = opacity and Levels.of_opacity(high)
        return cls(dtype, tuple(replace(level, low=low, high=high) for level in sample.levels), opacity)

    def unsolved(self, values: np.ndarray, layout: Layout) -> np.ndarray:
        """Input values that are carried over as they are. In another dtype, a missing one is no-data, or else NaN."""
        if values.dtype == self.dtype:
            return values
        gaps = absent(values, layout)
        known = np.where(gaps, 0, values.astype(np.float64)).clip(*dtype_range(self.dtype))
        carried = (known if self.dtype.kind == "f" else np.rint(known)).astype(self.dtype)
        if gaps.any():
            carried[gaps] = _missing_value(self.dtype, layout)
        return carried


def check_nodata_fits(nodata: float | None, chosen: str | None) -> None:
    """Raise if missing pixels could not keep their mark."""
    if nodata is None or chosen is None:
        return
    low, high = dtype_range(dtype := np.dtype(chosen))
    if dtype.kind == "f":
        fits = low <= nodata <= high or not np.isfinite(nodata)
    else:
        fits = low <= nodata <= high and nodata == int(nodata)
    if not fits:
        raise ValueError(f"dtype {chosen} cannot hold the no-data value, {nodata:g}")


def _missing_value(dtype: np.dtype, layout: Layout) -> float:
    if layout.nodata is not None:
        return layout.nodata
    if dtype.kind != "f":
        raise ValueError(f"the image has missing pixels, and dtype {dtype} has no NaN: give a nodata value for them")
    return np.nan


def _look_ahead(sample: Sample, dtype: np.dtype) -> None:
    """Say now what whole numbers would do to the sample's values."""
    channels, known = len(sample.levels), []
    for probe in sample.probes:
        if absent(values := probe.window[..., :channels], sample.layout).any():
            _missing_value(dtype, sample.layout)
        known.append(values[~probe.missing])
    if not (values := np.concatenate(known)).size:
        return
    (low, high), least, most = dtype_range(dtype), float(values.min()), float(values.max())
    if least < low or most > high:
        warn(f"values keep their units, and some of these lie outside the range of {dtype}, so they are clipped")
    elif values.dtype.kind == "f" and 0 < most - least < FEWEST_LEVELS:
        warn(f"values keep their units, so {dtype} rounds these to fewer than {FEWEST_LEVELS} levels")
