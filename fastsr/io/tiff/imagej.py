"""ImageJ's description and its binary tags."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import tifffile

from fastsr.io.metadata.zoom import Zoom
from fastsr.io.tiff.directory import Entry

_BINARY = ("Info", "Labels", "Ranges", "LUTs", "Properties")
_DRAWN = ("ROI", "Overlays", "Plot")  # in the input's pixels, in a format of ImageJ's own
_UNITS = {"micron": "µm", "microns": "µm", "um": "µm", "\\u00B5m": "µm", "inch": "in", "meter": "m", "sec": "s"}


def read(fields: Mapping[str, Any], resolution: tuple[float, float] | None) -> tuple[dict[str, Any], list[str]]:
    """The `Metadata` fields for what tifffile parsed, and notes on what is lost."""
    steps = {
        "Z": (fields.get("spacing"), fields.get("zunit")),
        "T": (fields.get("finterval"), fields.get("tunit", "s")),
    }
    if resolution is not None:
        steps |= {"X": (1 / resolution[0], None), "Y": (1 / resolution[1], fields.get("yunit"))}
    spacing = {}
    for axis, (step, own_unit) in steps.items():
        unit = own_unit or fields.get("unit", "pixel")
        if isinstance(step, int | float) and unit not in ("pixel", "pixels", ""):
            spacing[axis] = (float(step), _UNITS.get(unit, unit))
    kept = {name: value for name, value in fields.items() if name not in _DRAWN}
    notes = ["its selections and overlays are dropped"] if len(kept) < len(fields) else []
    return {"imagej": kept, "spacing": spacing}, notes


def enlarged(fields: Mapping[str, Any], zoom: Zoom) -> dict[str, Any]:
    """The fields for the output. The pixels' size is in the resolution tags; `spacing` is along Z."""
    origins = {"xorigin": zoom.across, "yorigin": zoom.down}
    return {name: value * origins[name] if name in origins else value for name, value in fields.items()}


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
