"""What every reader returns: planes to enlarge, what their channels mean, and what to carry over."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fastsr.io.metadata.record import Metadata
from fastsr.pixels.raster import Layout, Raster


@dataclass(frozen=True)
class Source:
    """An image file, opened by `fastsr.io.reading.open_source`. It holds no handle, so there is nothing to close.

    Every plane is upright unless `bottom_up`, has the same shape (rows, cols, channels) and dtype, and can be pickled.
    Fluorescence channels are an axis "C" of the stack, not channels of a plane.
    """

    path: Path
    planes: Sequence[Raster]  # in C order over `stack`
    layout: Layout = field(default_factory=Layout)
    stack: tuple[int, ...] = ()  # the sizes of the axes before rows and columns
    axes: str = ""  # a letter for each of them, as in tifffile: T, Z, C, and Q or I where unknown
    metadata: Metadata = field(default_factory=Metadata)
    kind: str = "Zarr"  # the format
    mask: Raster | None = None  # not zero where the pixels are valid; `maps.masks` has marked the others as missing
    mask_is_alpha: bool = False  # the last channel is not the file's own, but stands for the mask
    cmyk: bool = False  # the first four channels are inks
    doubtful_alpha: bool = False  # the file's writer calls any fourth channel alpha
    planar: bool = False  # the file keeps its channels apart, before rows and columns
    bottom_up: bool = False  # the first row is the lowest, as it is in a kernel or a variance that goes with it
    blurred_in_light: bool = False  # the reader added the sRGB curve, so no blur acted on these values
    channel_letter: str = "S"  # what the file calls the axis of a plane's channels
    notes: tuple[str, ...] = ()  # how the reader had to change the pixels, to be given as warnings
    reading_bytes: Callable[[int], int] = lambda side: 0  # the memory held while windows of that side are read
