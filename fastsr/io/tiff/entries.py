"""The tags that say what the pixels of an output TIFF mean."""

from __future__ import annotations

import json

from PIL.ExifTags import Base

from fastsr.io.metadata import exif
from fastsr.io.target import Target
from fastsr.io.tiff import geo, imagej, ome
from fastsr.io.tiff.directory import BYTE, LONG, OPAQUE, SHORT, TEXT, Entry, entry

_GREY, _RGB, _PALETTE, _INKS = 1, 2, 3, 5
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
_STRAIGHT_ALPHA = 2


def page_entries(target: Target) -> dict[int, Entry]:
    """What every page says of itself, apart from how its blocks are stored."""
    source, metadata, channels = target.source, target.metadata, target.channels
    photometric, colours = (_INKS, 4) if source.cmyk else (_RGB, 3) if source.layout.channels == "rgb" else (_GREY, 1)
    if metadata.colour_table is not None and metadata.imagej and target.dtype == "u1":
        photometric = _PALETTE
    entries: dict[int, Entry] = {
        Base.ImageWidth: entry(LONG, target.cols),
        Base.ImageLength: entry(LONG, target.rows),
        Base.BitsPerSample: entry(SHORT, [8 * target.dtype.itemsize] * channels),
        Base.SampleFormat: entry(SHORT, [_SAMPLE_FORMATS[target.dtype.kind]] * channels),
        Base.SamplesPerPixel: entry(SHORT, channels),
        Base.PhotometricInterpretation: entry(SHORT, photometric),
    }
    if channels > colours:
        extras = [0] * (channels - colours - 1) + [_STRAIGHT_ALPHA * source.layout.alpha]
        entries[Base.ExtraSamples] = entry(SHORT, extras)
    if metadata.colour_table is not None:
        entries[Base.ColorMap] = entry(SHORT, metadata.colour_table)
    if metadata.icc:
        entries[Base.InterColorProfile] = entry(OPAQUE, metadata.icc)
    if metadata.resolution:
        entries |= exif.resolution_tags(metadata.resolution, metadata.resolution_unit)
    return {**entries, **geo.entries(metadata.geo, target.nodata)}


def first_entries(target: Target) -> tuple[dict[int, Entry], list[str]]:
    """What only the first page says, and notes on what TIFF has no room for."""
    metadata, tags = target.metadata, exif.parse(target.metadata.exif)
    carried = (*exif.DESCRIPTIVE, Base.ImageDescription, Base.Orientation)
    entries: dict[int, Entry] = {code: tags[code] for code in carried if code in tags}
    structure, text = _structure(target), dict(metadata.text)
    if description := structure or text.pop("Description", None):
        entries[Base.ImageDescription] = entry(TEXT, description)
    if metadata.xmp:
        entries[Base.XMLPacket] = entry(BYTE, metadata.xmp)
    if metadata.iptc:
        entries[Base.IPTCNAA] = entry(OPAQUE, metadata.iptc)
    if metadata.imagej and not _wants_ome(target):
        entries |= imagej.entries(metadata.imagej)
    lost = [name for name, applies in (("text", text), ("gamma and primaries", metadata.has_own_colour)) if applies]
    if _wants_ome(target) and not (structure or "").endswith("OME>"):
        lost.append("pixel size and channel names, since OME has no words for its axes or its dtype")
    return entries, [f"as TIFF, it loses its {', '.join(lost)}"] if lost else []


def is_planar(target: Target) -> bool:
    """Whether the channels are stored apart, as they were in the input."""
    return target.source.planar and target.channels > 1


def _wants_ome(target: Target) -> bool:
    metadata = target.metadata
    named = target.path.stem.lower().endswith(".ome")
    return named or bool((metadata.spacing or metadata.channel_names) and not metadata.imagej)


def _structure(target: Target) -> str | None:
    """The description that tells readers the axes, where plain pages would not."""
    source, metadata, planar = target.source, target.metadata, is_planar(target)
    if metadata.ome:
        return metadata.ome
    shape, axes = [*source.stack, target.rows, target.cols], source.axes + "YX"
    if target.channels > 1:
        at = len(source.stack) if planar else len(shape)
        shape.insert(at, target.channels)
        axes = axes[:at] + source.channel_letter + axes[at:]
    if _wants_ome(target):
        apart, together = (target.channels, 1) if planar else (1, target.channels)
        stored = (len(source.planes), apart, 1, target.rows, target.cols, together)
        samples = axes if target.channels == 1 else axes[:at] + "S" + axes[at + 1 :]
        if document := ome.describe(target.dtype, shape, samples, stored, metadata.spacing, metadata.channel_names):
            return document
    elif metadata.imagej:
        return imagej.description(metadata.imagej)
    plain = source.axes in ("", "I") and (target.channels == 1 or source.channel_letter == "S")
    return None if plain else json.dumps({"shape": shape, "axes": axes})
