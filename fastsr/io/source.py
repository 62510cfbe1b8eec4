"""What every reader returns: planes to enlarge, what their channels mean, and what to carry over."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from fastsr.raster import Layout, Raster


@dataclass(frozen=True)
class Metadata:
    """Everything beside the pixels, as it stands for the input. `fastsr.io.metadata.enlarged` gives the output's."""

    icc: bytes | None = None
    exif: bytes | None = None  # a TIFF structure, as Pillow's `Exif` reads and writes it
    xmp: bytes | None = None
    text: Mapping[str, str] = field(default_factory=dict)  # PNG text; "Description" is also TIFF's and JPEG's comment
    png_colour: Mapping[bytes, bytes] = field(default_factory=dict)  # the gAMA, cHRM, sRGB and cICP chunks
    resolution: tuple[float, float] | None = None  # pixels to the unit, across and down
    resolution_unit: Literal["inch", "centimetre"] | None = None
    spacing: Mapping[str, tuple[float, str]] = field(default_factory=dict)  # axis: step and OME unit, "X": (0.2, "µm")
    channel_names: tuple[str, ...] = ()
    ome: str | None = None  # OME-XML that describes this image alone
    imagej: Mapping[str, Any] | None = None
    geo: Mapping[int, Any] = field(default_factory=dict)  # GeoTIFF and GDAL tags, by code


@dataclass(frozen=True)
class Source:
    """An image file, opened by `fastsr.io.reading.open_source`. It holds no handle, so there is nothing to close.

    Every plane is upright, has the same shape (rows, cols, channels) and dtype, and can be pickled. Fluorescence
    channels are an axis "C" of the stack, not channels of a plane.
    """

    path: Path
    planes: Sequence[Raster]  # in C order over `stack`
    layout: Layout = field(default_factory=Layout)
    stack: tuple[int, ...] = ()  # the sizes of the axes before rows and columns
    axes: str = ""  # a letter for each of them, as in tifffile: T, Z, C, and Q or I where unknown
    metadata: Metadata = field(default_factory=Metadata)
    cmyk: bool = False  # the first four channels are inks
    planar: bool = False  # the file keeps its channels apart, before rows and columns
    notes: tuple[str, ...] = ()  # what the reader had to leave behind, to be given as warnings
    reading_bytes: Callable[[int], int] = lambda side: 0  # the memory held while windows of that side are read
