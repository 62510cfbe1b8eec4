"""OME-Zarr's metadata, versions 0.1 to 0.5. A pixel's centre is at `translation + scale * index`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fastsr.errors import FileError
from fastsr.io.metadata import sizes
from fastsr.io.metadata.record import Metadata, Steps, listed
from fastsr.io.metadata.zoom import Zoom

RGB_LABELS = ("Red", "Green", "Blue", "Alpha")
_RGB_COLOURS = ("FF0000", "00FF00", "0000FF")
_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_OF_LEVELS = ("version", "axes", "datasets", "type", "metadata")  # what each output says anew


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
    levels: int = 1
    lost: tuple[str, ...] = ()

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
    def spacing(self) -> Steps:
        """The step along each axis that has a unit."""
        return self._with_units(self._placing[0])

    @property
    def origin(self) -> Steps:
        """The place of the first pixel along each axis that has a unit, unless that is zero all round."""
        places = self._with_units(self._placing[1])
        moved = {axis for axis, (at, _) in places.items() if at}
        return {axis: place for axis, place in places.items() if axis in moved or (axis in "XY" and moved & {"X", "Y"})}

    @property
    def _placing(self) -> tuple[np.ndarray, np.ndarray]:
        """The scale and the translation, after those that all levels share."""
        factors, shifts = (_vector(self.rest, *usual) for usual in _identity(len(self.axes)))
        return np.multiply(self.scale, factors), np.multiply(self.translation, factors) + shifts

    def _with_units(self, values: np.ndarray) -> Steps:
        units = (sizes.symbol(axis.get("unit"), letter) for letter, axis in zip(self.letters, self.axes, strict=True))
        return {
            letter: (value, unit)
            for letter, value, unit in zip(self.letters, values.tolist(), units, strict=True)
            if unit
        }

    @property
    def colours(self) -> tuple[str, ...]:
        stated = (str(channel.get("color")).removeprefix("#").upper() for channel in self.omero.get("channels", ()))
        return tuple(colour if re.fullmatch("[0-9A-F]{6}", colour) else "" for colour in stated)

    @property
    def particulars(self) -> tuple[str, ...]:
        """The names of what it says that only OME-Zarr has a place for."""
        windows = [channel.get("window") or {} for channel in self.omero.get("channels", ())]
        unitless = [axis for axis, letter in enumerate(self.letters) if letter not in self.spacing]
        found = {
            "pixel size without a known unit": any(self._placing[0][unitless] != 1),
            "translation without a known unit": any(self._placing[1][unitless]),
            "display ranges": any((w.get("start"), w.get("end")) != (w.get("min"), w.get("max")) for w in windows),
            "image name": self.rest.get("name"),
            listed("group attributes", self.others): self.others,
        }
        return tuple(name for name, applies in found.items() if applies)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(str(channel.get("label") or "") for channel in self.omero.get("channels", ()))

    def is_colour(self, eight_bit: bool) -> bool:
        """Whether the channels are those of a photograph. Stains are also shown in these colours, but have names."""
        if [label.title() for label in self.labels] in (list(RGB_LABELS[:3]), list(RGB_LABELS), list("RGB")):
            return True
        nameless = all(re.fullmatch(r"(channel)?[ :\d]*", label, re.IGNORECASE) for label in self.labels)
        return eight_bit and nameless and self.colours == _RGB_COLOURS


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
    scale, translation = (_vector(level, *usual) for usual in _identity(len(axes)))
    return Multiscale(
        axes,
        scale,
        translation,
        level["path"],
        ome.get("omero") or {},
        {name: value for name, value in entry.items() if name not in _OF_LEVELS},
        {name: value for name, value in attributes.items() if name not in ("ome", "multiscales", "omero", "_creator")},
        len(entry["datasets"]),
        ("further multiscale images",) if len(ome["multiscales"]) > 1 else (),
    )


def new_multiscale(
    letters: str, metadata: Metadata, labels: Sequence[str], windows: Sequence[tuple[float, float]]
) -> tuple[Multiscale, list[str]]:
    """For an input from another format, and which of its spacing and its origin that holds.

    `windows` has the range to show in each or all channels.
    """
    axes, scale, translation, held = [], [], [], {"spacing", "origin"}
    for letter in letters:
        step, unit = metadata.spacing.get(letter, (1.0, ""))
        name, first = sizes.unit_name(unit), sizes.in_unit(metadata.origin.get(letter, (0.0, unit)), unit)
        held -= {field for field, lost in (("spacing", unit and not name), ("origin", first is None)) if lost}
        axes.append(_axis(letter) | ({"unit": name} if name else {}))
        scale.append(step)
        translation.append(first or 0.0)
    usual = dict(zip(RGB_LABELS, _RGB_COLOURS, strict=False))
    named = itertools.zip_longest(labels, metadata.channel_colours, fillvalue="")
    channels = [
        {
            "label": label,
            "color": colour or usual.get(label, "FFFFFF"),
            "active": label != "Alpha",
            "window": {"min": low, "max": high, "start": low, "end": high},
        }
        for (label, colour), (low, high) in zip(named, itertools.cycle(windows))
    ]
    return Multiscale(axes, scale, translation, omero={"channels": channels} if channels else {}), list(held)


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


def _identity(dimensions: int) -> list[tuple[str, list[float]]]:
    return [("scale", [1.0] * dimensions), ("translation", [0.0] * dimensions)]


def _vector(holder: Mapping[str, Any], kind: str, default: list[float]) -> list[float]:
    """The scale or the translation among a holder's transformations."""
    vector = next((move[kind] for move in holder.get("coordinateTransformations", ()) if move["type"] == kind), default)
    if len(vector) != len(default):
        raise ValueError(f"its {kind} has {len(vector)} numbers for {len(default)} axes")
    return list(map(float, vector))
