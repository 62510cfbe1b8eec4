"""Reading what a TIFF says beside its pixels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from PIL.ExifTags import IFD, Base

from fastsr.io.maps import geotiff
from fastsr.io.metadata import exif
from fastsr.io.metadata.record import Metadata, listed
from fastsr.io.tiff import imagej, makers, ome
from fastsr.io.tiff.colour import declared_white, is_converted
from fastsr.io.tiff.directory import stored_bytes
from fastsr.io.tiff.series import Stack

_INSTRUMENTS = {"ome", "imagej", "mmstack", "ndtiff", *makers.NAMES}
_NO_RESOLUTION = {"resolution": (1, 1), "resolution_unit": None}
_CARRIED = (*exif.DESCRIPTIVE, *exif.DIRECTORIES, Base.Orientation)
_STORAGE = {  # how the pixels are laid out and coded, which each output says anew
    *(*range(254, 260), 262, 263, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 297, 317, 320, *range(322, 329)),
    *(330, 332, 334, 338, 339, 347, *range(512, 522), *range(529, 533), *range(32995, 32999), 50674),
}
_READ = {
    *(*_CARRIED, *exif.RESOLUTION, *geotiff.TAGS, *imagej.TAGS),
    *(Base.ImageDescription, Base.XMLPacket, Base.IPTCNAA, Base.InterColorProfile),
}


def read_metadata(tiff: Any, stack: Stack) -> Metadata:
    """The metadata of the stored image, with the names of the tags that have no place in it."""
    page, wanted = stack.header, (*_CARRIED, *exif.RESOLUTION)
    stored = exif.read(tiff.filehandle, page.offset, tiff.byteorder, bigtiff=tiff.is_bigtiff, codes=wanted)
    fields = exif.resolution(stored)
    if fields == _NO_RESOLUTION and "unit" not in (tiff.imagej_metadata or {}):
        fields = {}
    described, lost = _described(tiff, stack.series, fields.get("resolution"))
    if not described.get("spacing"):
        described = makers.read(tiff, page) | {name: value for name, value in described.items() if value}
    tags = {code: value for code, value in stored.items() if code in _CARRIED}
    if tags.keys() - {Base.Orientation} == {Base.Software}:  # every writer signs its name, which alone says nothing
        del tags[Base.Software]
    if tags.get(IFD.Exif, {}).pop(Base.MakerNote, None):  # it may point anywhere in the old file
        lost.append("maker note")
    xmp, iptc = (stored_bytes(page, code) for code in (Base.XMLPacket, Base.IPTCNAA))
    lost += [f"{name} metadata" for flag, name in makers.NAMES.items() if flag in tiff.flags]
    lost += [listed("tags", (tag.name for tag in page.tags if not _is_known(page, tag))), *stack.left_out]
    icc = None if is_converted(page) else page.iccprofile
    lost += ["ICC profile"] if icc != page.iccprofile else []
    metadata = Metadata(icc=icc, exif=tags, xmp=xmp, iptc=iptc, geo=geotiff.read(page), lost=tuple(lost))
    return replace(metadata, overviews=stack.overviews, **fields | described)


def is_scientific(tiff: Any, metadata: Metadata) -> bool:
    """Whether the file is a map, or comes from an instrument or from a program for measuring."""
    return bool(tiff.flags & _INSTRUMENTS) or geotiff.is_placed(metadata.geo)


def _is_known(page: Any, tag: Any) -> bool:
    if tag.code == Base.MinSampleValue:
        return tag.value == 0 or (isinstance(tag.value, tuple) and not any(tag.value))
    if tag.code == geotiff.GDAL_NODATA:
        return geotiff.nodata(page) is not None
    return bool(declared_white(page)) if tag.code == Base.MaxSampleValue else tag.code in _STORAGE or tag.code in _READ


def _described(
    tiff: Any, images: list[Any], resolution: tuple[float, float] | None
) -> tuple[dict[str, Any], list[str]]:
    """The `Metadata` fields that the file's description gives, and the names of what is lost."""
    series, page = images[0], images[0].keyframe
    if series.kind == "ome":
        places = [index for index, each in enumerate(tiff.series) if any(each is image for image in images)]
        return ome.read(tiff.ome_metadata, places, series.size // page.size)
    if series.kind == "imagej":
        return imagej.read(tiff.imagej_metadata, resolution)
    if page.is_ome:
        return ome.read_spacing(page.description), ["OME-XML, which is not of this file alone,"]
    lost = ["second description"] if page.description1 and not (page.is_shaped and page.description1[0] == "{") else []
    if page.is_shaped:
        others = [name for name in (tiff.shaped_metadata or [{}])[0] if name not in ("shape", "axes", "truncated")]
        if page.description == page.shaped_description:
            return {}, [listed("description", others), *lost]
        return {"description": page.description}, [listed("second description", others)]
    if page.description and tiff.flags & _INSTRUMENTS:  # it lays out the input file
        return {}, ["description"]
    return {"description": page.description}, lost
