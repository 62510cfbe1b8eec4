"""OME-Zarr's metadata, versions 0.1 to 0.5. A pixel's centre is at `translation + scale * index`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fastsr.io.errors import FileError
from fastsr.io.metadata.zoom import Zoom

RGB_LABELS = ("Red", "Green", "Blue", "Alpha")
_RGB_COLOURS = ("FF0000", "00FF00", "0000FF")
_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_UNITS = {  # OME-XML's symbols
    "Å": "angstrom",
    "pm": "picometer",
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
    "km": "kilometer",
    "in": "inch",
    "ft": "foot",
    "ns": "nanosecond",
    "µs": "microsecond",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
}
_SYMBOLS = {name: symbol for symbol, name in _UNITS.items()} | {"micron": "µm", "um": "µm"}


@dataclass(frozen=True)
class Multiscale:
    """The finest level of an image. `rest` is what else its entry says, and `others` the group's other attributes."""

    axes: Sequence[Mapping[str, str]]
    scale: Sequence[float]
    translation: Sequence[float]
    finest: str = "0"
    omero: Mapping[str, Any] = field(default_factory=dict)
    rest: Mapping[str, Any] = field(default_factory=dict)
    others: Mapping[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis["name"] for axis in self.axes)

    @property
    def letters(self) -> str:
        """Rows and columns are the axes named y and x, or failing that the last two."""
        named = "".join(name.upper() if name.upper() in _TYPES else "Q" for name in self.names)
        kinds = "".join(
            {"time": "T", "channel": "C", "space": "Z"}.get(axis.get("type", ""), "Q") for axis in self.axes
        )
        if "Y" not in named or "X" not in named:
            return kinds[:-2] + "YX"
        return "".join(kind if letter == "Q" else letter for letter, kind in zip(named, kinds, strict=True))

    @property
    def spacing(self) -> dict[str, tuple[float, str]]:
        """The step along each axis that has a unit."""
        shared = _vector(self.rest, "scale", [1.0] * len(self.axes))
        return {
            letter: (step * factor, _SYMBOLS[axis["unit"]])
            for letter, axis, step, factor in zip(self.letters, self.axes, self.scale, shared, strict=True)
            if axis.get("unit") in _SYMBOLS
        }

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(str(channel.get("label") or "") for channel in self.omero.get("channels", ()))

    def is_colour(self, eight_bit: bool) -> bool:
        """Whether the channels are those of a photograph. Stains are also shown in these colours, but have names."""
        if [label.title() for label in self.labels] in (list(RGB_LABELS[:3]), list(RGB_LABELS), list("RGB")):
            return True
        colours = tuple(str(channel.get("color")).upper() for channel in self.omero.get("channels", ()))
        nameless = all(re.fullmatch(r"(channel)?[ :\d]*", label, re.IGNORECASE) for label in self.labels)
        return eight_bit and nameless and colours == _RGB_COLOURS


def read_multiscale(path: Path, attributes: dict[str, Any]) -> Multiscale | None:
    """The first image that a group's attributes describe, if they describe one."""
    ome = attributes.get("ome", attributes)
    if not ome.get("multiscales"):
        return None
    entry = ome["multiscales"][0]
    version = str(ome.get("version") or entry.get("version") or "0.4")
    if not re.match(r"0\.[1-5]\b", version):
        raise FileError(path, f"OME-Zarr {version} is not supported, only 0.1 to 0.5")
    if "image-label" in ome:
        raise FileError(path, "it holds labels, which have no blur to undo")
    axes = [_axis(axis.upper()) if isinstance(axis, str) else axis for axis in entry.get("axes", "tczyx")]
    level = entry["datasets"][0]
    return Multiscale(
        axes,
        _vector(level, "scale", [1.0] * len(axes)),
        _vector(level, "translation", [0.0] * len(axes)),
        level["path"],
        ome.get("omero") or {},
        {name: value for name, value in entry.items() if name in ("name", "coordinateTransformations")},
        {name: value for name, value in attributes.items() if name not in ("ome", "multiscales", "omero", "_creator")},
    )


def new_multiscale(
    letters: str,
    spacing: Mapping[str, tuple[float, str]],
    labels: Sequence[str],
    windows: Sequence[tuple[float, float]],
) -> Multiscale:
    """For an image from another format. `windows` has the range to show in each or all channels."""
    axes, scale = [], []
    for letter in letters:
        step, unit = spacing.get(letter, (1.0, ""))
        axes.append(_axis(letter) | ({"unit": _UNITS[unit]} if unit in _UNITS else {}))
        scale.append(step)
    channels = [
        {
            "label": label,
            "color": dict(zip(RGB_LABELS, _RGB_COLOURS, strict=False)).get(label, "FFFFFF"),
            "active": label != "Alpha",
            "window": {"min": low, "max": high, "start": low, "end": high},
        }
        for label, (low, high) in zip(labels, itertools.cycle(windows))
    ]
    return Multiscale(axes, scale, [0.0] * len(axes), omero={"channels": channels} if channels else {})


def group_attributes(given: Multiscale, zoom: Zoom, levels: int, zarr_format: int) -> dict[str, Any]:
    """The attributes of `given` enlarged, with each level after the first half as fine. All cover the same ground."""
    datasets = []
    for level in range(levels):
        zooms = [2**level / zoom.along(letter) if letter in "YX" else 1 for letter in given.letters]
        steps = [step * zoom for step, zoom in zip(given.scale, zooms, strict=True)]
        shifts = [at + (new - old) / 2 for at, new, old in zip(given.translation, steps, given.scale, strict=True)]
        moves = [{"type": "scale", "scale": steps}, {"type": "translation", "translation": shifts}]
        datasets.append({"path": str(level), "coordinateTransformations": moves})
    entry = {**given.rest, "axes": given.axes, "datasets": datasets} | ({"type": "mean"} if levels > 1 else {})
    omero = {"omero": given.omero} if given.omero else {}
    if zarr_format == 2:
        return {**given.others, "multiscales": [{"version": "0.4"} | entry], **omero}
    return {**given.others, "ome": {"version": "0.5", "multiscales": [entry], **omero}}


def _axis(letter: str) -> dict[str, str]:
    return {"name": letter.lower(), "type": _TYPES[letter]}


def _vector(holder: Mapping[str, Any], kind: str, default: list[float]) -> list[float]:
    """The scale or the translation among a holder's transformations."""
    vector = next((move[kind] for move in holder.get("coordinateTransformations", ()) if move["type"] == kind), default)
    if len(vector) != len(default):
        raise ValueError(f"its {kind} has {len(vector)} numbers for {len(default)} axes")
    return list(map(float, vector))
