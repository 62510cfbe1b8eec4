"""Everything that a file says beside its pixels. `fastsr.io.metadata.rule` decides what becomes of each item."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

Steps = Mapping[str, tuple[float, str]]  # for an axis, a quantity and its unit in OME's symbols: "X": (0.2, "µm")
Tags = dict[int, Any]  # the entries of a TIFF directory, with the directories under it as nested dictionaries
MOST_NAMED = 12  # of the parts of one item


@dataclass(frozen=True)
class MakerNote:
    """A camera's own record. It may point anywhere in its EXIF, so it must keep its place and the byte order."""

    order: str
    offset: int
    size: int
    data: bytes  # the EXIF from `offset` on


@dataclass(frozen=True)
class Timing:
    """How an animation plays."""

    milliseconds: tuple[float, ...]  # of each frame
    plays: int  # 0 is for ever


@dataclass(frozen=True)
class Metadata:
    """The items of one image. A reader that meets an item with no field here names it in `lost`."""

    icc: bytes | None = None
    exif: Tags = field(default_factory=dict)
    maker_note: MakerNote | None = None
    thumbnail: bytes | None = None  # EXIF's, a JPEG
    xmp: bytes | None = None
    iptc: bytes | None = None
    description: str = ""
    text: Mapping[str, str] = field(default_factory=dict)  # PNG's, by keyword
    png_colour: Mapping[bytes, bytes] = field(default_factory=dict)  # the gAMA, cHRM and sRGB chunks
    cicp: tuple[int, int] | None = None  # the primaries and the transfer curve, as ITU-T H.273 numbers them
    png_chunks: Mapping[bytes, bytes] = field(default_factory=dict)  # the others that are understood
    timing: Timing | None = None
    resolution: tuple[float, float] | None = None  # pixels to the unit, across and down
    resolution_unit: Literal["inch", "centimetre"] | None = None
    spacing: Steps = field(default_factory=dict)  # from one pixel or plane to the next
    origin: Steps = field(default_factory=dict)  # of the first pixel's centre
    channel_names: tuple[str, ...] = ()
    channel_colours: tuple[str, ...] = ()  # as RRGGBB, or empty where a channel has none
    ome: str | None = None  # OME-XML that describes these planes alone
    imagej: Mapping[str, Any] | None = None
    colour_table: Any = None  # TIFF's (3, levels) table, where it only tints a grey image for display
    geo: Mapping[int, Any] = field(default_factory=dict)  # GeoTIFF and GDAL tags, by code
    sides: Mapping[str, bytes] = field(default_factory=dict)  # a map's side files, by kind
    overviews: bool = False  # the image comes with smaller copies of itself
    fits: tuple[str, ...] = ()  # the image's header, after the primary one if that is another
    attributes: Mapping[str, Any] = field(default_factory=dict)  # a Zarr array's
    ome_zarr: tuple[str, ...] = ()  # the names of what else an OME-Zarr image says
    lost: tuple[str, ...] = ()  # the names of items that no output can have

    def losing(self, names: Iterable[str]) -> Metadata:
        return replace(self, lost=(*self.lost, *names))

    @property
    def dpi(self) -> tuple[float, float] | None:
        """Pixels to the inch, across and down, if the resolution has a unit."""
        if self.resolution is None or self.resolution_unit is None:
            return None
        factor = 2.54 if self.resolution_unit == "centimetre" else 1
        return self.resolution[0] * factor, self.resolution[1] * factor

    @property
    def per_metre(self) -> tuple[int, ...] | None:
        """`dpi` as PNG and BMP store it, if they can to within a hundredth."""
        counts = tuple(round(dots / 0.0254) for dots in self.dpi or ())
        return counts if counts and 50 <= min(counts) <= max(counts) < 2**31 else None


def listed(name: str, parts: Iterable[object]) -> str:
    """The name of an item with those of its parts, or nothing if it has none."""
    names = list(dict.fromkeys(map(str, parts)))
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return f"{name} ({', '.join(names[:MOST_NAMED])}{more})" if names else ""
