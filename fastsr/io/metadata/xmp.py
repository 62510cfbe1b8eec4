"""XMP packets. They are edited as text, so that all that needs no correction stays byte for byte."""

from __future__ import annotations

import re
from collections.abc import Callable
from fractions import Fraction

from fastsr.io.metadata.zoom import Zoom

# A namespace's customary prefix, and a part of its address, by which a packet may give it another.
_SPACES = {
    "tiff": "adobe.com/tiff/",
    "exif": "adobe.com/exif/1.0/[\"']",
    "stDim": "/sType/Dimensions",
    "GPano": "google.com/photos/1.0/panorama",
    "hdrgm": "adobe.com/hdr-gain-map",
    "HDRGainMap": "apple.com/HDRGainMap",
    "Container": "google.com/photos/1.0/container/[\"']",
    "GCamera": "google.com/photos/1.0/camera",
    "GDepth": "google.com/photos/1.0/depthmap",
    "GImage": "google.com/photos/1.0/image",
    "xmpNote": "adobe.com/xmp/note",
    "mwg-rs": "metadataworkinggroup.com/schemas/regions",
    "MP": "microsoft.com/photo/1.2/[\"']",
    "drone-dji": "dji.com/drone-dji",
}
_SIDES = {"X": ("tiff:ImageWidth", "exif:PixelXDimension"), "Y": ("tiff:ImageLength", "exif:PixelYDimension")}
_DENSITIES = {axis: (f"tiff:{axis}Resolution", f"exif:FocalPlane{axis}Resolution") for axis in "XY"}
_PANORAMA = {
    "X": (
        "CroppedAreaImageWidthPixels|FullPanoWidthPixels|CroppedAreaLeftPixels|LargestValidInteriorRect(?:Left|Width)"
    ),
    "Y": (
        "CroppedAreaImageHeightPixels|FullPanoHeightPixels|CroppedAreaTopPixels|LargestValidInteriorRect(?:Top|Height)"
    ),
}
_APPLIED_TO = {"X": "w", "Y": "h"}  # the size of the image that its regions were drawn on
_ANY = r"[\w.-]+"
# What points at data that stays behind in the input file, or at its pixels in ways that we can't follow.
_UNTRUE = {
    "HDR gain map": (f"hdrgm:{_ANY}", f"HDRGainMap:{_ANY}"),
    "motion photo video": (r"GCamera:(?:MotionPhoto|MicroVideo)\w*",),
    "depth map": (f"GDepth:{_ANY}",),
    "second image": (f"GImage:{_ANY}",),
    "XMP list of attached images": ("Container:Directory",),
    "extended XMP": ("xmpNote:HasExtendedXMP",),
    "subject area in XMP": ("exif:Subject(?:Area|Location)",),
    "lens calibration in XMP": (r"drone-dji:(?:Calibrated\w+|DewarpData)",),
}
_REGIONS = ("mwg-rs:Regions", "MP:RegionInfo")


def enlarged(packet: bytes, zoom: Zoom) -> tuple[bytes, list[str]]:
    """The packet for the output, and the names of what had to go."""
    text, lost = packet.decode("latin-1"), []
    for name, properties in _UNTRUE.items():
        before, text = text, _without(text, properties)
        lost += [name] if text != before else []
    for axis, side in (("X", zoom.cols), ("Y", zoom.rows)):
        text = _along(text, axis, side, Fraction(zoom.along(axis)).limit_denominator(1 << 24))
    return text.encode("latin-1"), lost


def _along(text: str, axis: str, side: int, factor: Fraction) -> str:
    def density(old: Fraction) -> str:
        return "{}/{}".format(*(old * factor).limit_denominator(10_000).as_integer_ratio())

    for name in _SIDES[axis]:
        text = _changed(text, name, lambda _: side)
    for name in _DENSITIES[axis]:
        text = _changed(text, name, density)
    text = _changed(text, f"GPano:(?:{_PANORAMA[axis]})", lambda old: round(old * factor))
    return re.sub(
        rf"(?s)<({_pattern(text, 'mwg-rs:AppliedToDimensions')})\b(?:[^>]*/>|.*?</\1>)",
        lambda found: _changed(found[0], f"stDim:{_APPLIED_TO[axis]}", lambda _: side),
        text,
    )


def turned(packet: bytes, sideways: bool) -> tuple[bytes, list[str]]:
    """The packet once the pixels are turned upright, and the names of what had to go."""
    text = _changed(packet.decode("latin-1"), "tiff:Orientation", lambda _: 1)
    if sideways:
        names = "|".join(_pattern(text, name) for pair in _DENSITIES.values() for name in pair)
        swap = str.maketrans("XY", "YX")
        text = re.sub(names, lambda found: found[0][:-11] + found[0][-11:].translate(swap), text)
    kept = _without(text, _REGIONS)  # they are drawn on the stored pixels
    return kept.encode("latin-1"), ["face regions"] if kept != text else []


def _pattern(text: str, name: str) -> str:
    """What matches a property under the prefixes that this packet gives its namespace."""
    customary, _, local = name.partition(":")
    declared = re.findall(rf"""xmlns:({_ANY})\s*=\s*["'][^"']*?{_SPACES[customary]}""", text)
    return f"(?:{'|'.join(map(re.escape, declared or [customary]))}):{local}"


def _changed(text: str, name: str, change: Callable[[Fraction], object]) -> str:
    """`text` with a new value for a numeric property, be it an attribute or an element."""
    number = r"-?\d{1,18}(?:\.\d{1,18}|/[1-9]\d{0,17})?"
    found = rf"""(?<=[\s<])({_pattern(text, name)}(?:\s*=\s*["']|(?:\s[^<>]*)?>)\s*)({number})"""
    return re.sub(found, lambda match: f"{match[1]}{change(Fraction(match[2]))}", text)


def _without(text: str, names: tuple[str, ...]) -> str:
    for name in names:
        found = _pattern(text, name)
        text = re.sub(rf"(?s)<({found})(?=[\s/>])(?:[^>]*/>|.*?</\1\s*>)", "", text)
        text = re.sub(rf"""\s{found}\s*=\s*(?:"[^"]*"|'[^']*')""", "", text)
    return text
