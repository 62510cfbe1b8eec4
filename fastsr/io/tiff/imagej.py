"""ImageJ's description and its binary tags."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import tifffile

from fastsr.io.metadata import sizes
from fastsr.io.metadata.zoom import Zoom
from fastsr.io.tiff.directory import Entry

_BINARY = ("Info", "Labels", "Ranges", "LUTs", "Properties")
_DRAWN = ("ROI", "Overlays", "Plot")  # in the input's pixels, in a format of ImageJ's own
_NO_UNIT = ("pixel", "pixels", "")
TAGS = (50838, 50839)


def read(fields: Mapping[str, Any], resolution: tuple[float, float] | None) -> tuple[dict[str, Any], list[str]]:
    """The `Metadata` fields for what tifffile parsed, and the names of what is lost."""
    steps = {"Z": fields.get("spacing"), "T": fields.get("finterval")}
    if resolution is not None:
        steps |= {"X": 1 / resolution[0], "Y": 1 / resolution[1]}
    spacing, origin = {}, {}
    for axis, step in steps.items():
        unit = fields.get(f"{axis.lower()}unit") or ("s" if axis == "T" else fields.get("unit", ""))
        if isinstance(step, int | float) and step > 0 and unit not in _NO_UNIT:
            spacing[axis] = (float(step), sizes.symbol(unit, axis) or str(unit))
            if isinstance(zero := fields.get(f"{axis.lower()}origin"), int | float):  # in pixels from the corner
                origin[axis] = (((axis in "XY") / 2 - zero) * step, spacing[axis][1])
    tables = np.reshape(fields.get("LUTs", ()), (-1, 3, 256)).astype(np.uint8)
    colours = tuple(table[:, -1].tobytes().hex().upper() for table in tables)
    kept = {name: value for name, value in fields.items() if name not in _DRAWN}
    lost = ["selections and overlays"] if len(kept) < len(fields) else []
    return {"imagej": kept, "spacing": spacing, "origin": origin, "channel_colours": colours}, lost


def enlarged(fields: Mapping[str, Any], zoom: Zoom) -> tuple[dict[str, Any], list[str]]:
    """The fields for the output. The pixels' size is in the resolution tags; `spacing` is along Z."""
    origins = {"xorigin": zoom.across, "yorigin": zoom.down}
    return {name: value * origins[name] if name in origins else value for name, value in fields.items()}, []


def description(fields: Mapping[str, Any]) -> str:
    """The text that tells ImageJ the stack's axes and calibration."""
    lines = (
        f"{name}={str(value).lower() if isinstance(value, bool) else value}\n"
        for name, value in fields.items()
        if name not in _BINARY and not isinstance(value, bytes | list | dict)
    )
    return "".join(lines)


def entries(fields: Mapping[str, Any]) -> dict[int, Entry]:
    """Labels, display ranges and look-up tables, ready to be written."""
    tags = tifffile.imagej_metadata_tag({name: fields[name] for name in _BINARY if name in fields}, "<")
    return {code: (kind, count, value) for code, kind, count, value, _ in tags}
