"""Reading what a TIFF says beside its pixels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from PIL.ExifTags import Base

from fastsr.io.metadata import exif
from fastsr.io.photo.decoded import turned
from fastsr.io.source import Metadata
from fastsr.io.tiff import geo, imagej, ome
from fastsr.io.tiff.directory import stored_bytes

_INSTRUMENTS = {
    *("ome", "imagej", "lsm", "stk", "fei", "sem", "tvips", "eer", "epics", "andor", "fluoview", "metaseries"),
    *("micromanager", "mmstack", "ndtiff", "scanimage", "sis", "nih", "mdgel", "pilatus", "streak", "astrotiff"),
    *("svs", "scn", "philips", "qpi", "ndpi", "bif", "avs"),
}
_NO_RESOLUTION = {"resolution": (1, 1), "resolution_unit": None}


def read_metadata(tiff: Any, images: list[Any]) -> tuple[Metadata, int, list[str]]:
    """The metadata of the upright image, the orientation that makes it upright, and notes on what is lost."""
    page = images[0].keyframe
    carried = (*exif.DESCRIPTIVE, *exif.DIRECTORIES)
    wanted = (*carried, *exif.RESOLUTION, Base.Orientation)
    stored = exif.read(tiff.filehandle, page.offset, tiff.byteorder, bigtiff=tiff.is_bigtiff, codes=wanted)
    fields, orientation = exif.resolution(stored), exif.orientation(stored)
    if fields == _NO_RESOLUTION and "unit" not in (tiff.imagej_metadata or {}):
        fields = {}
    described, notes = _described(tiff, images, fields.get("resolution"))
    tags = {code: value for code, value in stored.items() if code in carried}
    if set(tags) == {Base.Software}:  # every writer signs its name, which alone is not worth carrying
        tags = {}
    xmp, iptc = (stored_bytes(page, code) for code in (Base.XMLPacket, Base.IPTCNAA))
    metadata = Metadata(icc=page.iccprofile, xmp=xmp, iptc=iptc, geo=geo.read(page), **fields | described)
    if orientation != 1 and (metadata.ome or any(code in metadata.geo for code in geo.PLACING)):
        tags, orientation = exif.with_orientation(tags, orientation), 1  # these place the stored pixels
    return turned(replace(metadata, exif=exif.serialise(tags)), orientation), orientation, notes


def is_scientific(tiff: Any, metadata: Metadata) -> bool:
    """Whether the file is a map, or comes from an instrument or from a program for measuring."""
    return bool(tiff.flags & _INSTRUMENTS) or any(code in metadata.geo for code in geo.PLACING)


def _described(
    tiff: Any, images: list[Any], resolution: tuple[float, float] | None
) -> tuple[dict[str, Any], list[str]]:
    """The `Metadata` fields that the file's description gives, and notes on what is lost."""
    series, page = images[0], images[0].keyframe
    if series.kind == "ome":
        places = [index for index, each in enumerate(tiff.series) if any(each is image for image in images)]
        return ome.read(tiff.ome_metadata, places, series.size // page.size)
    if series.kind == "imagej":
        return imagej.read(tiff.imagej_metadata, resolution)
    if page.is_ome:
        return ome.read_spacing(page.description), [
            "its OME-XML is not of this file alone: only the pixel size is kept"
        ]
    if page.description and not (page.is_shaped or tiff.flags & {"imagej", "svs", "scn", "philips", "qpi"}):
        return {"text": {"Description": page.description}}, []
    return _vendor(tiff, page)


def _vendor(tiff: Any, page: Any) -> tuple[dict[str, Any], list[str]]:
    """A description that lays out the input file can't be carried. Keep the pixel size, where we can read it."""
    if page.is_shaped:
        others = [name for name in (tiff.shaped_metadata or [{}])[0] if name not in ("shape", "axes", "truncated")]
        return {}, [f"its description's {', '.join(others)} can't be carried over"] if others else []
    microns = page.description.partition("|MPP = ")[2].partition("|")[0]
    fields = {"resolution": (1e4 / float(microns),) * 2, "resolution_unit": "centimetre"} if microns else {}
    return fields, ["its description is dropped, since it lays out the input file"] if page.description else []
