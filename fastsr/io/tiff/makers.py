"""The pixel sizes that the makers of microscopes and slide scanners put in tags of their own."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fastsr.io.metadata import sizes
from fastsr.io.tiff.directory import stored_bytes

Metres = tuple[float, float]  # across and down

NAMES = {  # by tifffile's flag
    "fei": "FEI",
    "sem": "Zeiss SEM",
    "lsm": "Zeiss LSM",
    "svs": "Aperio",
    "stk": "MetaMorph",
    "metaseries": "MetaSeries",
    "micromanager": "Micro-Manager",
    "sis": "Olympus SIS",
    "scn": "Leica",
    "ndpi": "Hamamatsu",
    "bif": "Ventana",
    "qpi": "Akoya",
    "avs": "Argos",
    "scanimage": "ScanImage",
    **{flag: flag.upper() for flag in ("tvips", "eer", "epics", "nih")},
    **{flag: flag.title() for flag in ("philips", "andor", "fluoview", "pilatus", "streak", "astrotiff", "mdgel")},
}
_TESCAN = 50431


def read(tiff: Any, page: Any) -> dict[str, Any]:
    """The `Metadata` fields that a maker's tags give. Those that are odd or absent give none."""
    fields: dict[str, Any] = {}
    present = tiff.flags | ({"tescan"} if _TESCAN in page.tags else set())
    for flag in (flag for flag in _PIXELS if flag in present):
        with suppress(LookupError, TypeError, ValueError, ArithmeticError):
            across, down = _PIXELS[flag](tiff, page)
            if 0 < across < math.inf and 0 < down < math.inf:
                fields = {"resolution": (0.01 / across, 0.01 / down), "resolution_unit": "centimetre"}
    if tiff.is_lsm:
        with suppress(LookupError, TypeError, ValueError):
            fields |= _lsm_stack(tiff.lsm_metadata)
    return fields


def _metres(across: Any, down: Any, unit: object) -> Metres:
    metre = sizes.LENGTHS[sizes.symbol(unit, "X") or ""][1]
    return float(across) * metre, float(down) * metre


def _stated(text: str, across: str, down: str, unit: str) -> Metres:
    x, y = (re.findall(rf"\b{name} *= *([-+.\deE]+)", text)[0] for name in (across, down))
    return _metres(x, y, unit)


def _zeiss_sem(tiff: Any, page: Any) -> Metres:
    """The plain "pixel size" is for an image of 1024 columns, whatever was stored."""
    fields = tiff.sem_metadata
    _, size, unit = fields.get("ap_image_pixel_size") or fields["ap_pixel_size"]
    size *= 1 if "ap_image_pixel_size" in fields else 1024 / page.imagewidth
    return _metres(size, size, unit)


def _metaseries(tiff: Any, page: Any) -> Metres:
    plane = tiff.metaseries_metadata["PlaneInfo"]
    unit = plane.get("spatial-calibration-state", True) and plane["spatial-calibration-units"]
    return _metres(plane["spatial-calibration-x"], plane["spatial-calibration-y"], unit)


def _metamorph(tiff: Any, page: Any) -> Metres:
    fields = tiff.stk_metadata
    unit = fields["SpatialCalibration"] and fields["CalibrationUnits"]
    return _metres(fields["XCalibration"], fields["YCalibration"], unit)


def _from_keys(fields: Any, across: str, down: str, unit: str = "m") -> Metres:
    return _metres(fields[across], fields[down], unit)


_PIXELS: dict[str, Callable[[Any, Any], Metres]] = {
    "fei": lambda tiff, _: _from_keys(tiff.fei_metadata["Scan"], "PixelWidth", "PixelHeight"),
    "sem": _zeiss_sem,
    "tescan": lambda _, page: _stated(
        (stored_bytes(page, _TESCAN) or b"").decode("latin-1"), "PixelSizeX", "PixelSizeY", "m"
    ),
    "lsm": lambda tiff, _: _from_keys(tiff.lsm_metadata, "VoxelSizeX", "VoxelSizeY"),
    "svs": lambda _, page: _stated(page.description, "MPP", "MPP", "µm"),
    "stk": _metamorph,
    "metaseries": _metaseries,
    "micromanager": lambda _, page: _from_keys(page.tags.valueof(51123), "PixelSizeUm", "PixelSizeUm", "µm"),
    "sis": lambda tiff, _: _from_keys(tiff.sis_metadata, "pixelsizex", "pixelsizey"),
}


def _lsm_stack(fields: dict[str, Any]) -> dict[str, Any]:
    steps = {axis: (float(fields[f"VoxelSize{axis}"]) * 1e6, "µm") for axis in "XYZ"}
    steps["T"] = (float(fields.get("TimeIntervall", 0)), "s")
    channels = fields.get("ChannelColors") or {}
    return {
        "spacing": {axis: step for axis, step in steps.items() if 0 < step[0] < math.inf},
        "channel_names": tuple(channels.get("ColorNames", ())),
        "channel_colours": tuple(bytes(colour[:3]).hex().upper() for colour in channels.get("Colors", ())),
    }
