"""The one rule for metadata: an item is carried over, with its sizes and positions corrected, or a warning names it.

A job takes its input's items through `enlarged`, and then through `fit`. A writer lists the fields that it stores, and
gets only those, so whatever it does not know of is named.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fastsr.io.metadata import colour, exif, sizes, xmp
from fastsr.io.metadata.record import Metadata, listed
from fastsr.io.metadata.zoom import Zoom
from fastsr.io.png import chunks
from fastsr.io.views import is_sideways

_IMAGEJ_DTYPES = ("uint8", "uint16", "int16", "float32", "float64")  # those that ImageJ reads

# What a warning calls each field. A function may find that the field says nothing that a reader would not assume.
NAMES: dict[str, str | Callable[[Metadata], object]] = {
    "icc": "ICC profile",
    "exif": lambda given: exif.says_anything(given.exif) and "EXIF",
    "maker_note": "maker note",
    "thumbnail": "EXIF thumbnail",
    "xmp": "XMP",
    "iptc": "IPTC",
    "description": "description text",
    "text": lambda given: listed("text", given.text),
    "png_colour": lambda given: colour.has_own_chunks(given) and "gamma and colour primaries (gAMA, cHRM)",
    "cicp": lambda given: colour.has_own_cicp(given) and "colour primaries and transfer curve (cICP)",
    "png_chunks": lambda given: ", ".join(map(chunks.name_of, given.png_chunks)),
    "timing": "frame timing",
    "resolution": lambda given: sizes.states_resolution(given) and "resolution",
    "spacing": "pixel size",
    "origin": "position",
    "channel_names": "channel names",
    "channel_colours": "channel colours",
    "ome": "other OME metadata",
    "imagej": "other ImageJ metadata",
    "colour_table": lambda given: given.colour_table is not None and "colour table",
    "geo": "georeferencing and GDAL metadata",
    "sides": lambda given: listed("georeferencing in side files", given.sides),
    "overviews": "overviews (pyramid)",
    "fits": "FITS header and WCS",
    "attributes": lambda given: listed("attributes", given.attributes),
    "ome_zarr": lambda given: ", ".join(given.ome_zarr),
}


def fit(metadata: Metadata, kind: str, held: Collection[str], also: Iterable[str] = ()) -> tuple[Metadata, list[str]]:
    """The fields that a format holds, and warnings that name the rest, `also` and what was lost before."""
    gone, blank = [field for field in NAMES if field not in held], Metadata()
    repeated = sizes.repeated(metadata, held)
    names = [str(name) for name in (*(_name(metadata, field) for field in gone if field != repeated), *also) if name]
    notes = [f"as {kind}, it loses its {', '.join(names)}"] if names else []
    if lost := [name for name in dict.fromkeys(metadata.lost) if name]:
        notes.append(f"its {', '.join(lost)} can't be carried over")
    return replace(metadata, **{field: getattr(blank, field) for field in gone}), notes


def _name(metadata: Metadata, field: str) -> object:
    name = NAMES[field]
    return name(metadata) if callable(name) else getattr(metadata, field) and name


def enlarged(metadata: Metadata, zoom: Zoom) -> Metadata:
    """`metadata` for the output: smaller pixels, and the same frame. What can't be made true of it goes to `lost`."""
    metadata = sizes.enlarged(metadata, zoom)
    tags = exif.enlarged(metadata.exif, zoom)
    if metadata.resolution and exif.resolution(tags):  # viewers differ on which of the two they believe
        tags |= exif.resolution_tags(metadata.resolution, metadata.resolution_unit)
    metadata = replace(metadata, exif=tags)
    for field, correct in _corrections(metadata).items():
        if given := getattr(metadata, field):
            corrected, lost = correct(given, zoom)
            metadata = replace(metadata, **{field: corrected}).losing(lost)
    return metadata


def _corrections(metadata: Metadata) -> dict[str, Callable[[Any, Zoom], tuple[Any, list[str]]]]:
    """For each field that counts pixels: its value for the output, and the names of the parts that had to go."""
    corrections: dict[str, Any] = {"xmp": xmp.enlarged, "png_chunks": chunks.enlarged, "text": chunks.enlarged_text}
    if metadata.geo or metadata.sides or metadata.ome or metadata.imagej:
        from fastsr.io.maps import geotiff, sides
        from fastsr.io.tiff import imagej, ome

        corrections.update(geo=geotiff.enlarged, sides=sides.enlarged, ome=ome.enlarged, imagej=imagej.enlarged)
    if metadata.fits:
        from fastsr.io.fits import header

        corrections.update(fits=header.enlarged)
    if metadata.attributes:
        from fastsr.io.zarr import attributes

        corrections.update(attributes=attributes.enlarged)
    return corrections


def retyped(metadata: Metadata, given: np.dtype, chosen: np.dtype) -> Metadata:
    """`metadata` for an output whose dtype the caller chose. Its values may use all of that type."""
    if chosen.name != given.name:
        kept, gone = chunks.retyped(metadata.png_chunks)
        metadata = replace(metadata, png_chunks=kept).losing(gone)
        if metadata.colour_table is not None:  # it has an entry for each value
            metadata = replace(metadata, colour_table=None).losing(["colour table"])
        if metadata.imagej and chosen.name not in _IMAGEJ_DTYPES:
            metadata = replace(metadata, imagej=None).losing([str(NAMES["imagej"])])
    if metadata.ome:
        from fastsr.io.tiff import ome

        document = ome.retyped(metadata.ome, chosen)
        metadata = replace(metadata, ome=document).losing([] if document else [str(NAMES["ome"])])
    return metadata


def unstacked(metadata: Metadata) -> Metadata:
    """`metadata` for one image that stands for all planes of a stack."""
    spacing, origin = (
        {axis: step for axis, step in steps.items() if axis in "YX"} for steps in (metadata.spacing, metadata.origin)
    )
    lost = [str(NAMES[field]) for field in ("ome", "imagej") if getattr(metadata, field)]
    return replace(metadata, timing=None, spacing=spacing, origin=origin, ome=None, imagej=None).losing(lost)


def turned(metadata: Metadata, orientation: int, stored: tuple[int, ...]) -> Metadata:
    """The metadata of an image of shape `stored` once it is upright, so that no viewer turns it again."""
    if orientation == 1:
        return metadata
    packet, lost = xmp.turned(metadata.xmp, is_sideways(orientation)) if metadata.xmp else (None, [])
    thumbnail = metadata.thumbnail and exif.turned_thumbnail(metadata.thumbnail, orientation)
    lost += ["EXIF thumbnail"] if metadata.thumbnail and not thumbnail else []
    if is_sideways(orientation):
        kept, gone = chunks.sideways(metadata.png_chunks)
        resolution = metadata.resolution and metadata.resolution[::-1]
        metadata = replace(metadata, resolution=resolution, png_chunks=kept).losing(gone)
    tags = exif.turned(metadata.exif, orientation, stored)
    return replace(metadata, exif=tags, xmp=packet, thumbnail=thumbnail).losing(lost)
