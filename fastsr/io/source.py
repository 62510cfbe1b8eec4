"""What every reader returns: planes to enlarge, what their channels mean, and what to carry over."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from fastsr.pixels.raster import Layout, Raster

PNG_XMP_KEYWORD = "XML:com.adobe.xmp"
IPTC_RESOURCE = 0x404
_SRGB_GAMMA = 45455


@dataclass(frozen=True)
class Metadata:
    """Everything beside the pixels, as it stands for the input. `metadata.scaling.enlarged` gives the output's."""

    icc: bytes | None = None
    exif: bytes | None = None  # a TIFF structure, which `fastsr.io.metadata.exif` reads and writes
    xmp: bytes | None = None
    iptc: bytes | None = None
    text: Mapping[str, str] = field(default_factory=dict)  # PNG text; "Description" is also TIFF's and JPEG's comment
    png_colour: Mapping[bytes, bytes] = field(default_factory=dict)  # the gAMA, cHRM, sRGB and cICP chunks
    resolution: tuple[float, float] | None = None  # pixels to the unit, across and down
    resolution_unit: Literal["inch", "centimetre"] | None = None
    spacing: Mapping[str, tuple[float, str]] = field(default_factory=dict)  # axis: step and OME unit, "X": (0.2, "µm")
    channel_names: tuple[str, ...] = ()
    ome: str | None = None  # OME-XML that describes these planes alone
    imagej: Mapping[str, Any] | None = None
    colour_table: Any = None  # TIFF's (3, levels) table, where it only tints a grey image for display
    geo: Mapping[int, Any] = field(default_factory=dict)  # GeoTIFF and GDAL tags, by code

    @property
    def dpi(self) -> tuple[float, float] | None:
        """Pixels to the inch, across and down, if the resolution has a unit."""
        if self.resolution is None or self.resolution_unit is None:
            return None
        factor = 2.54 if self.resolution_unit == "centimetre" else 1
        return self.resolution[0] * factor, self.resolution[1] * factor

    @property
    def per_metre(self) -> tuple[int, ...] | None:
        """`dpi` as PNG and BMP store it."""
        return self.dpi and tuple(min(max(1, round(dots / 0.0254)), 2**31 - 1) for dots in self.dpi)

    @property
    def has_own_colour(self) -> bool:
        """Whether PNG's chunks alone say that the colours are other than sRGB."""
        gamma = int.from_bytes(self.png_colour.get(b"gAMA", b"")) or _SRGB_GAMMA
        unusual = abs(gamma - _SRGB_GAMMA) > 100 or b"cICP" in self.png_colour
        return unusual and not self.icc and b"sRGB" not in self.png_colour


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
    doubtful_alpha: bool = False  # the file's writer calls any fourth channel alpha
    planar: bool = False  # the file keeps its channels apart, before rows and columns
    channel_letter: str = "S"  # what the file calls the axis of a plane's channels
    notes: tuple[str, ...] = ()  # what the reader had to leave behind, to be given as warnings
    reading_bytes: Callable[[int], int] = lambda side: 0  # the memory held while windows of that side are read
