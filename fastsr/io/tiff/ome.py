"""OME-XML. It is edited as a tree, so that all it says is kept and its text stays text."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import tifffile

from fastsr.io.metadata.zoom import Zoom

_STORAGE = ("TiffData", "BinData", "MetadataOnly")


def claimed_planes(xml: str) -> int:
    """The most planes that any image in the document claims."""
    images = re.findall(r"<(?:\w+:)?Pixels\s[^>]*>", xml)
    return max((math.prod(map(int, re.findall(r"""Size[ZCT]=["'](\d+)""", image))) for image in images), default=1)


def read(xml: str, places: Sequence[int], planes: int) -> tuple[dict[str, Any], list[str]]:
    """The `Metadata` fields for the images at `places`, each of `planes` pages, and notes on what is lost."""
    root = ElementTree.fromstring(xml)
    listed = root.findall("{*}Image")
    images = [listed[place] for place in places]
    notes = ["its regions of interest are dropped"] if root.find("{*}ROI") is not None else []
    unwanted = ("ROI",) if images == listed else ("Image", "ROI", "Plate", "Screen")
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
    names = tuple(channel.get("Name", "") for channel in channels)
    return {
        "ome": _serialised(root),
        "spacing": _spacing(pixels, "XYZT"),
        "channel_names": names if any(names) else (),
    }, notes


def read_spacing(xml: str) -> dict[str, Any]:
    """The `Metadata` fields that hold for any one plane of the document's first image."""
    with suppress(ElementTree.ParseError, IndexError):
        return {"spacing": _spacing(ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[0], "XY")}
    return {}


def enlarged(xml: str, zoom: Zoom) -> str:
    """The document for the output."""
    root = ElementTree.fromstring(xml)
    for pixels in root.findall("{*}Image/{*}Pixels"):
        for axis, side in (("X", zoom.cols), ("Y", zoom.rows)):
            pixels.set(f"Size{axis}", str(side))
            if size := pixels.get(f"PhysicalSize{axis}"):
                pixels.set(f"PhysicalSize{axis}", repr(float(size) / zoom.along(axis)))
        if pixels.get("Type") == "bit":
            pixels.set("Type", "uint8")
    return _serialised(root)


def describe(
    dtype: Any,
    shape: Sequence[int],
    axes: str,
    stored_shape: Sequence[int],
    spacing: Mapping[str, tuple[float, str]],
    channel_names: Sequence[str],
) -> str | None:
    """A new document, or None if OME has no way to say these axes or this dtype."""
    attributes: dict[str, Any] = {}
    for axis, (step, unit) in spacing.items():
        if axis in "XYZT":
            name = "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"
            attributes |= {name: step, f"{name}Unit": unit}
    if "Z" not in axes:
        axes = re.sub("[QI]", "Z", axes, count=1)
    document = tifffile.OmeXml(Creator="fastsr")
    try:
        document.addimage(dtype, shape, stored_shape, axes=axes, **attributes)
    except (tifffile.OmeXmlError, ValueError):
        return None
    root = ElementTree.fromstring(document.tostring())
    for channel, name in zip(root.findall("{*}Image/{*}Pixels/{*}Channel"), channel_names, strict=False):
        channel.set("Name", re.sub(r"[\x00-\x1f]", " ", name))  # XML can't hold control characters
    root.attrib.pop("UUID", None)  # it is random, and a job must give the same bytes on every run
    return _serialised(root)


def _spacing(pixels: ElementTree.Element, axes: str) -> dict[str, tuple[float, str]]:
    steps = {axis: ("TimeIncrement", "s") if axis == "T" else (f"PhysicalSize{axis}", "µm") for axis in axes}
    return {
        axis: (float(pixels.attrib[name]), pixels.get(f"{name}Unit", unit))
        for axis, (name, unit) in steps.items()
        if name in pixels.attrib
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
