"""Metadata for the enlarged image: smaller pixels, and the same physical size."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from fastsr.io.metadata import exif
from fastsr.io.metadata.zoom import Zoom
from fastsr.io.source import Metadata


def enlarged(metadata: Metadata, zoom: Zoom) -> Metadata:
    """`metadata` for the output."""
    changes: dict[str, Any] = {
        "spacing": {axis: (step / zoom.along(axis), unit) for axis, (step, unit) in metadata.spacing.items()}
    }
    tags = exif.enlarged(exif.parse(metadata.exif), zoom)
    if metadata.resolution is not None:
        changes["resolution"] = (metadata.resolution[0] * zoom.across, metadata.resolution[1] * zoom.down)
        if exif.resolution(tags):  # viewers differ on which of the two they believe
            tags |= exif.resolution_tags(changes["resolution"], metadata.resolution_unit)
    if metadata.geo or metadata.ome or metadata.imagej:
        from fastsr.io.tiff import geo, imagej, ome

        changes["geo"] = geo.enlarged(metadata.geo, zoom)
        changes["ome"] = metadata.ome and ome.enlarged(metadata.ome, zoom)
        changes["imagej"] = metadata.imagej and imagej.enlarged(metadata.imagej, zoom)
    return replace(metadata, exif=exif.serialise(tags), **changes)
