"""Reading what a TIFF says beside its pixels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from PIL.ExifTags import Base

from fastsr.io import exif
from fastsr.io.photo import turned
from fastsr.io.source import Metadata
from fastsr.io.tiff import geo, imagej, ome
from fastsr.io.tiff.directory import stored_bytes


def read_metadata(tiff: Any, images: list[Any]) -> tuple[Metadata, int, list[str]]:
    """The metadata of the upright image, the orientation that makes it upright, and notes on what is lost."""
    series, page = images[0], images[0].keyframe
    fields: dict[str, Any] = _resolution(page)
    if series.kind == "ome":
        places = [index for index, each in enumerate(tiff.series) if any(each is image for image in images)]
        described, notes = ome.read(tiff.ome_metadata, places, series.size // page.size)
    elif tiff.is_imagej:
        described, notes = imagej.read(tiff.imagej_metadata, fields.get("resolution"))
    elif page.description and not (page.is_shaped or page.is_ome or tiff.flags & {"svs", "scn", "philips", "qpi"}):
        described, notes = {"text": {"Description": page.description}}, []
    else:
        described, notes = _vendor(tiff, page)
    tags = exif.from_tiff(tiff.filehandle, page.offset, tiff.byteorder, tiff.is_bigtiff) if _has_exif(page) else {}
    xmp, iptc = (stored_bytes(page, code) for code in (Base.XMLPacket, Base.IPTCNAA))
    metadata = Metadata(icc=page.iccprofile, xmp=xmp, iptc=iptc, geo=geo.read(page), **fields | described)
    orientation = exif.orientation({Base.Orientation: page.tags.valueof("Orientation")})
    if orientation != 1 and (metadata.ome or any(code in metadata.geo for code in geo.PLACING)):
        tags[Base.Orientation], orientation = int(orientation), 1  # these place the stored pixels, so pass the tag on
    return turned(replace(metadata, exif=exif.serialise(tags)), orientation), orientation, notes


def _has_exif(page: Any) -> bool:
    """Every writer signs its name, which alone is not worth carrying."""
    return any(code in page.tags for code in (*exif.DESCRIPTIVE, *exif.DIRECTORIES) if code != Base.Software)


def _resolution(page: Any) -> dict[str, Any]:
    tags: exif.Tags = {Base.ResolutionUnit: page.tags.valueof("ResolutionUnit", 2)}
    for code in (Base.XResolution, Base.YResolution):
        ratio = page.tags.valueof(code)
        if isinstance(ratio, tuple) and len(ratio) == 2 and ratio[1]:
            tags[code] = ratio[0] / ratio[1]
    fields = exif.resolution(tags)
    placeholder = fields == {"resolution": (1, 1), "resolution_unit": None}
    return {} if placeholder and "unit" not in (page.parent.imagej_metadata or {}) else fields


def _vendor(tiff: Any, page: Any) -> tuple[dict[str, Any], list[str]]:
    """A description that lays out the input file can't be carried. Keep the pixel size, where we can read it."""
    if page.is_shaped:
        others = [name for name in (tiff.shaped_metadata or [{}])[0] if name not in ("shape", "axes", "truncated")]
        return {}, [f"its description's {', '.join(others)} can't be carried over"] if others else []
    microns = page.description.partition("|MPP = ")[2].partition("|")[0]
    fields = {"resolution": (1e4 / float(microns),) * 2, "resolution_unit": "centimetre"} if microns else {}
    return fields, ["its scanner's description is dropped"] if page.description else []
