"""What PNG, JPEG, WebP and BMP share once decoded: one plane in memory, turned as its EXIF says."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastsr.io.metadata import exif
from fastsr.io.metadata.colour import Tone, stated_tone
from fastsr.io.source import Metadata, Source
from fastsr.io.views import is_sideways, upright
from fastsr.pixels.raster import Layout


def photo_source(
    path: Path, pixels: np.ndarray, metadata: Metadata, *, cmyk: bool = False, frames: int = 1, tone: Tone | None = None
) -> Source:
    """The source for decoded grey, RGB or CMYK pixels. A second or fourth channel that is not ink is alpha.

    `tone` is the custom of the format, which holds unless the metadata says otherwise.
    """
    pixels = np.atleast_3d(pixels)
    channels, tags, notes = pixels.shape[2], exif.parse(metadata.exif), []
    if frames > 1:
        notes.append(f"only the first of its {frames} frames is enlarged")
    if not tags and len(metadata.exif or b"") > 32:  # longer than an empty record
        notes.append("its EXIF is damaged, and is dropped")
    if metadata.resolution is None:
        metadata = replace(metadata, **exif.resolution(tags))
    orientation = exif.orientation(tags)
    if orientation != 1:
        tags = exif.with_orientation(tags, 1)
    return Source(
        path,
        [upright(pixels, orientation)],
        Layout(
            "rgb" if channels >= 3 and not cmyk else "bands",
            alpha=channels in (2, 4) and not cmyk,
            tone=stated_tone(metadata) or tone,
        ),
        metadata=turned(replace(metadata, exif=exif.serialise(tags)), orientation),
        cmyk=cmyk,
        notes=tuple(notes),
        reading_bytes=lambda side: pixels.nbytes,
    )


def turned(metadata: Metadata, orientation: int) -> Metadata:
    """The metadata of an image once it is upright, so that no viewer turns it again."""
    if orientation != 1 and metadata.xmp:
        metadata = replace(metadata, xmp=re.sub(rb"""(tiff:Orientation(?:=["']|>))\d""", rb"\g<1>1", metadata.xmp))
    if is_sideways(orientation) and metadata.resolution:
        metadata = replace(metadata, resolution=metadata.resolution[::-1])
    return metadata
