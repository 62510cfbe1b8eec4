"""A Zarr array's attributes, and the ways in which it marks missing pixels."""

from __future__ import annotations

import base64
import math
import re
import struct
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from fastsr.io.metadata.zoom import Zoom

DIMENSIONS = "_ARRAY_DIMENSIONS"  # xarray's names for them in Zarr 2
FILL = "_FillValue"
MARKS = (FILL, "missing_value", "nodata")
_GEOMETRY = re.compile(
    r"resolution|spacing|pixel|voxel|transform|translat|origin$|shape|statistics"
    r"|^(scale|offset|res|d[xy]|[xy]_?res|mpp.?[xy]?|dpi|gsd|cell_?size|width|height|n?rows|n?cols|actual_range)$"
    r"|^(coordinates|grid_mapping|ancillary_variables)$",  # these name arrays that stay behind
    re.IGNORECASE,
)


def descriptive(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Those that say more than how the array is stored."""
    return {name: value for name, value in attributes.items() if name not in (DIMENSIONS, *MARKS)}


def enlarged(attributes: Mapping[str, Any], zoom: Zoom) -> tuple[dict[str, Any], list[str]]:
    """Attributes follow no standard, so those that may count pixels can't be corrected. They go, and are named."""
    kept = {name: value for name, value in attributes.items() if not _may_count_pixels(name, value)}
    return kept, [f"attribute {name}" for name in attributes if name not in kept]


def _may_count_pixels(name: str, value: Any) -> bool:
    inside = value.items() if isinstance(value, dict) else (("", part) for part in value) if type(value) is list else ()
    return bool(_GEOMETRY.search(name)) or any(_may_count_pixels(*pair) for pair in inside)


def missing_values(array: Any, *, ome: bool) -> list[float]:
    """The finite values that mark missing pixels. In Zarr 2, xarray and GDAL take the array's fill value for one."""
    stated = [_numbers(array.attrs.get(name)) for name in MARKS]
    if array.metadata.zarr_format == 2 and DIMENSIONS in array.attrs and not ome and array.fill_value is not None:
        stated.insert(0, [array.fill_value.item()])
    marks = [mark for marks in stated for mark in marks if math.isfinite(mark) and holds(array.dtype, mark)]
    return list(dict.fromkeys(array.dtype.type(mark).item() for mark in marks))


def holds(dtype: np.dtype, mark: float) -> bool:
    """Whether a pixel can have this value."""
    if dtype.kind == "f":
        return abs(mark) <= float(np.finfo(dtype).max)
    return dtype.kind != "b" and np.iinfo(dtype).min <= mark <= np.iinfo(dtype).max and mark == int(mark)


def _numbers(value: Any) -> list[float]:
    if isinstance(value, str):
        with suppress(ValueError, struct.error):
            return list(struct.unpack("<d", base64.b64decode(value, validate=True)))
    return [part for part in (value if isinstance(value, list) else [value]) if type(part) in (int, float)]


def marking(given: Mapping[str, Any], nodata: float | None, dtype: np.dtype, *, for_xarray: bool) -> dict[str, Any]:
    """The attributes that declare the output's one no-data value, after those that the input had.

    `for_xarray` asks for the attribute that xarray reads in Zarr 3, where a float is its eight bytes in base64.
    """
    marks = {name: given[name] for name in MARKS if name in given}
    if nodata is None:
        return marks
    value = float(nodata) if dtype.kind == "f" else int(nodata)
    fill = base64.b64encode(struct.pack("<d", value)).decode() if for_xarray and dtype.kind == "f" else value
    marks = {name: old if _numbers(old) == [value] else fill if name == FILL else value for name, old in marks.items()}
    return ({} if FILL in marks else {"nodata": value} | ({FILL: fill} if for_xarray else {})) | marks
