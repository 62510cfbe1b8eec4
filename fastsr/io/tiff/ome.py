"""OME-XML. It is edited as a tree, so that all it says is kept and its text stays text."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import tifffile

from fastsr.io.metadata import sizes
from fastsr.io.metadata.record import Metadata, Steps
from fastsr.io.metadata.zoom import Zoom

_STORAGE = ("TiffData", "BinData", "MetadataOnly")
_TYPES = {f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32)}
_TYPES |= {"float32": "float", "float64": "double"}
_STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_PLACES = {"X": "PositionX", "Y": "PositionY", "Z": "PositionZ", "T": "DeltaT"}


def claimed_planes(xml: str) -> int:
    """The most planes that any image in the document claims."""
    images = re.findall(r"<(?:\w+:)?Pixels\s[^>]*>", xml)
    return max((math.prod(map(int, re.findall(r"""Size[ZCT]=["'](\d+)""", image))) for image in images), default=1)


def read(xml: str, places: Sequence[int], planes: int) -> tuple[dict[str, Any], list[str]]:
    """The `Metadata` fields for the images at `places`, each of `planes` pages, and the names of what is lost."""
    root = ElementTree.fromstring(xml)
    listed = root.findall("{*}Image")
    images = [listed[place] for place in places]
    lost = ["regions of interest"] if root.find("{*}ROI") is not None else []
    unwanted = ("ROI",) if images == listed else ("Image", "ROI", "Plate", "Screen")
    lost += ["plate layout"] if "Plate" in unwanted and root.find("{*}Plate") is not None else []
    _remove(root, lambda child: _name(child) in unwanted and child not in images)
    _remove(root, lambda child: _name(child) in ("ROIRef", *_STORAGE))
    _remove(root, lambda child: child.get("Namespace") == "openmicroscopy.org/PyramidResolution")
    kept = {element.get("ID") for element in root.iter() if not _name(element).endswith("Ref")}
    _remove(root, lambda child: _name(child) in ("AnnotationRef", "ImageRef") and child.get("ID") not in kept)
    root.attrib.pop("UUID", None)  # it names the input file
    for index, pixels in enumerate(root.findall("{*}Image/{*}Pixels")):
        channels, pages = pixels.findall("{*}Channel"), {"IFD": str(index * planes), "PlaneCount": str(planes)}
        pixels.insert(len(channels), ElementTree.Element(pixels.tag.replace("Pixels", "TiffData"), pages))
        if "BigEndian" in pixels.attrib:
            pixels.set("BigEndian", "false")
    _respell_units(root)
    names = tuple(channel.get("Name", "") for channel in channels)
    colours = tuple(_from_rgba(channel.get("Color")) for channel in channels)
    first = next(
        (plane for plane in pixels.findall("{*}Plane") if not any(int(plane.get(f"The{axis}", 0)) for axis in "ZCT")),
        None,
    )
    return {
        "ome": _serialised(root),
        "spacing": _quantities(pixels, _STEPS, "µm"),
        "origin": {} if first is None else _quantities(first, _PLACES, "reference frame"),
        "channel_names": names if any(names) else (),
        "channel_colours": colours if any(colours) else (),
    }, lost


def _respell_units(root: ElementTree.Element) -> None:
    """OME's units are a closed list, and some writers spell them their own way."""
    for element, (axis, name) in itertools.product(root.iter(), (*_STEPS.items(), *_PLACES.items())):
        if (unit := element.get(f"{name}Unit")) and (known := sizes.symbol(unit, axis)):
            element.set(f"{name}Unit", known)


def _from_rgba(colour: str | None) -> str:
    """RRGGBB, from OME's signed integer."""
    return f"{int(colour) % 2**32 >> 8:06X}" if colour and re.fullmatch(r"-?\d+", colour) else ""


def read_spacing(xml: str) -> dict[str, Any]:
    """The `Metadata` fields that hold for any one plane of the document's first image."""
    with suppress(ElementTree.ParseError, IndexError):
        _respell_units(pixels := ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[0])
        return {"spacing": _quantities(pixels, {axis: _STEPS[axis] for axis in "XY"}, "µm")}
    return {}


def enlarged(xml: str, zoom: Zoom) -> tuple[str, list[str]]:
    """The document for the output."""
    root = ElementTree.fromstring(xml)
    for pixels in root.findall("{*}Image/{*}Pixels"):
        for axis, side in (("X", zoom.cols), ("Y", zoom.rows)):
            pixels.set(f"Size{axis}", str(side))
            if size := pixels.get(f"PhysicalSize{axis}"):
                pixels.set(f"PhysicalSize{axis}", repr(float(size) / zoom.along(axis)))
        if pixels.get("Type") == "bit":
            pixels.set("Type", "uint8")
    return _serialised(root), []


def retyped(xml: str, dtype: Any) -> str | None:
    """The document for pixels of another type, or None if OME has no such type."""
    if dtype.name not in _TYPES:
        return None
    root = ElementTree.fromstring(xml)
    for pixels in root.findall("{*}Image/{*}Pixels"):
        pixels.set("Type", _TYPES[dtype.name])
        pixels.attrib.pop("SignificantBits", None)
    return _serialised(root)


def describe(
    dtype: Any, shape: Sequence[int], axes: str, stored_shape: Sequence[int], metadata: Metadata
) -> tuple[str, tuple[str, ...]] | None:
    """A new document and the fields of `metadata` that it holds, or None if OME can't say these axes or this dtype."""
    if "Z" not in axes:
        axes = re.sub("[QI]", "Z", axes, count=1)
    document = tifffile.OmeXml(Creator="fastsr")
    try:
        document.addimage(dtype, shape, stored_shape, axes=axes)
    except (tifffile.OmeXmlError, ValueError):
        return None
    root = ElementTree.fromstring(document.tostring())
    root.attrib.pop("UUID", None)  # it is random, and a job must give the same bytes on every run
    (pixels,) = root.findall("{*}Image/{*}Pixels")
    spacing, origin = (
        {axis: (value, unit) for axis, (value, unit) in stated.items() if axis in _STEPS and sizes.symbol(unit, axis)}
        for stated in (metadata.spacing, metadata.origin)
    )
    for axis, (step, unit) in spacing.items():
        pixels.attrib |= {_STEPS[axis]: repr(abs(step)), f"{_STEPS[axis]}Unit": unit}
    channels = pixels.findall("{*}Channel")
    for channel, name in zip(channels, metadata.channel_names, strict=False):
        channel.set("Name", _printable(name))
    for channel, colour in zip(channels, metadata.channel_colours, strict=False):
        if colour:
            channel.set("Color", str(int.from_bytes(bytes.fromhex(f"{colour}FF"), signed=True)))
    if origin:
        _place_planes(pixels, origin, spacing)
    if metadata.description:
        root[0].insert(0, remark := ElementTree.Element(pixels.tag.replace("Pixels", "Description")))
        remark.text = _printable(metadata.description)
    whole = {
        "description": True,
        "spacing": len(spacing) == len(metadata.spacing),
        "origin": len(origin) == len(metadata.origin),
        "channel_names": len(metadata.channel_names) <= len(channels),
        "channel_colours": len(metadata.channel_colours) <= len(channels),
    }
    return _serialised(root), tuple(field for field, held in whole.items() if held)


def _place_planes(pixels: ElementTree.Element, origin: Steps, spacing: Steps) -> None:
    counts = {
        "T": int(pixels.attrib["SizeT"]),
        "C": len(pixels.findall("{*}Channel")),
        "Z": int(pixels.attrib["SizeZ"]),
    }
    for position in itertools.product(*map(range, counts.values())):
        index = dict(zip(counts, position, strict=True))
        plane = ElementTree.SubElement(pixels, pixels.tag.replace("Pixels", "Plane"))
        plane.attrib |= {f"The{axis}": str(at) for axis, at in index.items()}
        for axis, (first, unit) in origin.items():
            step = sizes.in_unit(spacing.get(axis, (0, unit)), unit) or 0
            plane.attrib |= {_PLACES[axis]: repr(first + index.get(axis, 0) * step), f"{_PLACES[axis]}Unit": unit}


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f]", " ", text)  # XML can't hold control characters


def _quantities(element: ElementTree.Element, names: dict[str, str], usual_length: str) -> Steps:
    return {
        axis: (float(element.attrib[name]), element.get(f"{name}Unit", "s" if axis == "T" else usual_length))
        for axis, name in names.items()
        if name in element.attrib
    }


def _name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _remove(root: ElementTree.Element, unwanted: Callable[[ElementTree.Element], bool]) -> None:
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if not unwanted(child)]


def _serialised(root: ElementTree.Element) -> str:
    """ASCII, with OME's names unprefixed: readers look for the literal "<OME" and "OME>"."""
    namespace = root.tag.rpartition("}")[0]
    if namespace:
        for element in root.iter():
            element.tag = element.tag.removeprefix(namespace + "}")
        root.set("xmlns", namespace[1:])
    return '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, "us-ascii").decode()
