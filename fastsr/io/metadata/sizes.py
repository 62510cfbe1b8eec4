"""Pixel sizes and positions, their units, and the two ways to state a size: as a step, or as a resolution."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

from fastsr.io.metadata.record import Metadata, Steps
from fastsr.io.metadata.zoom import Zoom

# By OME-XML's symbol: OME-Zarr's name, the size in metres or seconds, and other spellings.
LENGTHS = {
    "pm": ("picometer", 1e-12, ()),
    "Å": ("angstrom", 1e-10, ("a", "\\u00c5", "\\u212b", "ångström")),
    "nm": ("nanometer", 1e-9, ()),
    "µm": ("micrometer", 1e-6, ("um", "micron", "\\u00b5m", "\\u03bcm")),
    "mm": ("millimeter", 1e-3, ()),
    "cm": ("centimeter", 1e-2, ()),
    "dm": ("decimeter", 0.1, ()),
    "m": ("meter", 1.0, ()),
    "km": ("kilometer", 1e3, ()),
    "in": ("inch", 0.0254, ("inches",)),
    "ft": ("foot", 0.3048, ("feet",)),
    "yd": ("yard", 0.9144, ()),
    "mi": ("mile", 1609.344, ()),
}
TIMES = {
    "ps": ("picosecond", 1e-12, ()),
    "ns": ("nanosecond", 1e-9, ("nsec",)),
    "µs": ("microsecond", 1e-6, ("us", "usec", "\\u00b5s")),
    "ms": ("millisecond", 1e-3, ("msec",)),
    "s": ("second", 1.0, ("sec",)),
    "min": ("minute", 60.0, ()),
    "h": ("hour", 3600.0, ("hr",)),
    "d": ("day", 86400.0, ()),
}
_SCREEN_DPI = (72, 96)  # what programs write when nothing was measured


def symbol(unit: object, axis: str) -> str | None:
    """OME's symbol for a unit of this axis, however it is spelt."""
    if unit in ("Mm", "Ms", "Pm", "Ps"):  # mega and peta
        return None
    word = str(unit).strip().casefold().replace("metre", "meter")
    for known, (name, _, others) in (TIMES if axis == "T" else LENGTHS).items():
        if word == known.casefold() or {word, word.removesuffix("s")} & {name, *others}:
            return known
    return None


def unit_name(known: str) -> str | None:
    """OME-Zarr's name for one of OME-XML's symbols."""
    return (LENGTHS | TIMES).get(known, (None,))[0]


def in_unit(quantity: tuple[float, str], unit: str) -> float | None:
    """A length or a time in another unit, if both are known."""
    value, own = quantity
    table = next((table for table in (LENGTHS, TIMES) if own in table and unit in table), None)
    return value if own == unit else value * table[own][1] / table[unit][1] if table else None


def enlarged(metadata: Metadata, zoom: Zoom) -> Metadata:
    """The steps, the origin and the resolution of the output."""
    spacing = {axis: (step / zoom.along(axis), unit) for axis, (step, unit) in metadata.spacing.items()}
    origin = dict(metadata.origin)
    for axis in origin.keys() & spacing.keys():
        (step, step_unit), (at, unit) = spacing[axis], origin[axis]
        origin[axis] = at + (in_unit((step * (1 - zoom.along(axis)) / 2, step_unit), unit) or 0), unit
    resolution = metadata.resolution and (metadata.resolution[0] * zoom.across, metadata.resolution[1] * zoom.down)
    return replace(metadata, spacing=spacing, origin=origin, resolution=resolution)


def with_spacing(metadata: Metadata) -> Metadata:
    """An input's metadata with its resolution as a pixel size, if it has no other and that was measured."""
    dpi = metadata.dpi
    if (
        dpi is None
        or "X" in metadata.spacing
        or any(math.isclose(dpi[0], usual, abs_tol=0.05) for usual in _SCREEN_DPI)
    ):
        return metadata
    return replace(metadata, spacing={**metadata.spacing, **_steps(dpi)})


def states_resolution(metadata: Metadata) -> bool:
    """Whether the resolution says more than that the pixels are square."""
    return metadata.resolution is not None and (bool(metadata.resolution_unit) or len(set(metadata.resolution)) > 1)


def repeated(metadata: Metadata, held: Collection[str]) -> str | None:
    """The one of "spacing" and "resolution" that says nothing beyond the other, which a format holds."""
    spacing, dpi = metadata.spacing, metadata.dpi
    agree = dpi and all(
        axis in spacing and math.isclose(in_unit(spacing[axis], unit) or 0, step, rel_tol=1e-3)
        for axis, (step, unit) in _steps(dpi).items()
    )
    if "spacing" in held:
        return "resolution" if agree or (not dpi and "X" in spacing) else None
    return "spacing" if agree and "resolution" in held and len(spacing) == 2 else None


def _steps(dpi: tuple[float, float]) -> Steps:
    return {axis: (25_400 / dots, "µm") for axis, dots in zip("XY", dpi, strict=True)}
