"""The tags that say what the pixels of an output TIFF mean."""

from __future__ import annotations

import json
from dataclasses import replace

from PIL.ExifTags import Base

from fastsr.io.maps import geotiff
from fastsr.io.metadata import exif, rule, sizes
from fastsr.io.metadata.record import Metadata, listed
from fastsr.io.target import Target, is_named_ome
from fastsr.io.tiff import imagej, ome
from fastsr.io.tiff.directory import BYTE, LONG, OPAQUE, SHORT, TEXT, Entry, entry

_GREY, _RGB, _PALETTE, _INKS = 1, 2, 3, 5
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
_STRAIGHT_ALPHA = 2
_ALWAYS_HELD = ("icc", "exif", "xmp", "iptc", "resolution", "colour_table", "geo", "sides")
_MICROSCOPE = ("spacing", "origin", "channel_names", "channel_colours")
_EXIF_CARRIED = (*exif.DESCRIPTIVE, Base.Orientation)
_EXIF_SAID_ANEW = {*exif.RESOLUTION, *exif.DIRECTORIES, *range(256, 263), 277, 284, *range(529, 533)}


def page_entries(target: Target, metadata: Metadata) -> dict[int, Entry]:
    """What every page says of itself, apart from how its blocks are stored."""
    source, channels = target.source, target.channels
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
        entries[Base.ExtraSamples] = entry(SHORT, [0] * (channels - colours - 1) + [_STRAIGHT_ALPHA * target.alpha])
    if target.limits and target.dtype == "u2":
        entries[Base.MaxSampleValue] = entry(SHORT, [target.limits[1]] * channels)
    if metadata.colour_table is not None:
        entries[Base.ColorMap] = entry(SHORT, metadata.colour_table)
    if metadata.icc:
        entries[Base.InterColorProfile] = entry(OPAQUE, metadata.icc)
    if metadata.resolution:
        entries |= exif.resolution_tags(metadata.resolution, metadata.resolution_unit)
    return {**entries, **geotiff.entries(metadata.geo, target.nodata)}


def first_entries(target: Target) -> tuple[dict[int, Entry], Metadata, list[str]]:
    """What only the first page says, the metadata that TIFF holds, and warnings that name the rest."""
    given, (structure, described) = target.metadata, _structure(target)
    tags, others = dict(given.exif), []
    if not given.description and Base.ImageDescription in tags:
        words = tags.pop(Base.ImageDescription)[2].decode(errors="replace").strip("\0 ")
        given = replace(given, description=words)
    if Base.ImageDescription in tags:
        others += ["EXIF description"] if tags.pop(Base.ImageDescription)[2].strip(b"\0 ") else []
    unplaced = sorted(tags.keys() - {*_EXIF_CARRIED, *_EXIF_SAID_ANEW})
    others.append(listed("EXIF tags", (Base(code).name if code in set(Base) else code for code in unplaced)))
    metadata, notes = rule.fit(given, "TIFF", (*_ALWAYS_HELD, *described), others)
    entries: dict[int, Entry] = {code: tags[code] for code in _EXIF_CARRIED if code in tags}
    if description := structure or metadata.description:
        entries[Base.ImageDescription] = entry(TEXT, description)
    if metadata.xmp:
        entries[Base.XMLPacket] = entry(BYTE, metadata.xmp)
    if metadata.iptc:
        entries[Base.IPTCNAA] = entry(OPAQUE, metadata.iptc)
    return entries | (imagej.entries(metadata.imagej) if metadata.imagej else {}), metadata, notes


def is_planar(target: Target) -> bool:
    """Whether the channels are stored apart, as they were in the input."""
    return target.source.planar and target.channels > 1


def _wants_ome(target: Target) -> bool:
    """Whether the name asks for OME-XML, or the metadata has no other place."""
    given = target.metadata
    homeless = any(getattr(given, field) for field in _MICROSCOPE if field != sizes.repeated(given, _ALWAYS_HELD))
    return is_named_ome(target.path) or (homeless and not given.imagej)


def _structure(target: Target) -> tuple[str | None, tuple[str, ...]]:
    """The description that tells readers the axes, where plain pages would not, and the fields that it holds."""
    source, metadata, planar = target.source, target.metadata, is_planar(target)
    if metadata.ome:
        return metadata.ome, ("ome", *_MICROSCOPE)
    shape, axes = [*source.stack, target.rows, target.cols], source.axes + "YX"
    if target.channels > 1:
        at = len(source.stack) if planar else len(shape)
        shape.insert(at, target.channels)
        axes = axes[:at] + source.channel_letter + axes[at:]
    if _wants_ome(target):
        apart, together = (target.channels, 1) if planar else (1, target.channels)
        stored = (len(source.planes), apart, 1, target.rows, target.cols, together)
        samples = axes if target.channels == 1 else axes[:at] + "S" + axes[at + 1 :]
        if described := ome.describe(target.dtype, shape, samples, stored, metadata):
            return described
    elif metadata.imagej:
        return imagej.description(metadata.imagej), ("imagej", *_MICROSCOPE)
    plain = source.axes in ("", "I") and (target.channels == 1 or source.channel_letter == "S")
    return (None, ("description",)) if plain else (json.dumps({"shape": shape, "axes": axes}), ())
