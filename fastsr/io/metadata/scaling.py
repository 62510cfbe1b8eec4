"""Metadata for the enlarged image: smaller pixels, and the same physical size."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from fastsr.io.metadata import exif
from fastsr.io.source import Metadata


def enlarged(metadata: Metadata, scale: int, rows: int, cols: int) -> Metadata:
    """`metadata` for an image `scale` times finer, of `rows` × `cols` pixels."""
    changes: dict[str, Any] = {
        "spacing": {
            axis: (step / scale if axis in "XY" else step, unit) for axis, (step, unit) in metadata.spacing.items()
        }
    }
    tags = exif.enlarged(exif.parse(metadata.exif), scale, rows, cols)
    if metadata.resolution is not None:
        changes["resolution"] = (metadata.resolution[0] * scale, metadata.resolution[1] * scale)
        if exif.resolution(tags):  # viewers differ on which of the two they believe
            tags |= exif.resolution_tags(changes["resolution"], metadata.resolution_unit)
    if metadata.geo or metadata.ome or metadata.imagej:
        from fastsr.io.tiff import geo, imagej, ome

        changes["geo"] = geo.enlarged(metadata.geo, scale)
        changes["ome"] = metadata.ome and ome.enlarged(metadata.ome, scale)
        changes["imagej"] = metadata.imagej and imagej.enlarged(metadata.imagej, scale)
    return replace(metadata, exif=exif.serialise(tags), **changes)
