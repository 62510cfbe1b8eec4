"""What the photo formats share once decoded: one plane in memory, or one for each frame."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fastsr.io.metadata.colour import Tone, stated_tone
from fastsr.io.metadata.record import Metadata
from fastsr.io.source import Source
from fastsr.pixels.raster import Layout


def photo_source(
    path: Path, frames: Sequence[np.ndarray], metadata: Metadata, *, cmyk: bool = False, tone: Tone | None = None
) -> Source:
    """The source for decoded grey, RGB or CMYK pixels. A second or fourth channel that is not ink is alpha.

    `tone` is the custom of the format, which holds unless the metadata says otherwise.
    """
    planes = [np.atleast_3d(frame) for frame in frames]
    channels, animated = planes[0].shape[2], len(planes) > 1
    return Source(
        path,
        planes,
        Layout(
            "rgb" if channels >= 3 and not cmyk else "bands",
            alpha=channels in (2, 4) and not cmyk,
            tone=stated_tone(metadata) or tone,
        ),
        stack=(len(planes),) if animated else (),
        axes="T" if animated else "",
        metadata=metadata,
        cmyk=cmyk,
        reading_bytes=lambda side: len(planes) * planes[0].nbytes,
    )


def widened(pixels: np.ndarray, bits: int) -> np.ndarray:
    """Whole numbers of so many bits, stretched over their dtype, so that white stays white."""
    if pixels.dtype.kind != "u" or bits >= 8 * pixels.itemsize:
        return pixels
    return np.linspace(0, np.iinfo(pixels.dtype).max, 1 << bits).round().astype(pixels.dtype).take(pixels, mode="clip")


def trailing(rest: bytes) -> list[str]:
    """The name of what follows an image's end, unless that is only padding."""
    if len(rest.strip(b"\0\xff \r\n")) < 16:
        return []
    return ["motion photo video" if b"ftyp" in rest else f"{len(rest)} bytes of trailing data"]
