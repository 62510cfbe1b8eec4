"""Which pages of a TIFF make up its image, and along which axes."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from typing import Any

from fastsr.io.metadata.record import listed

MOST_UNLABELLED_BANDS = 32
POSITIONS = "R"  # tifffile's letter for an axis of stage positions
_SLIDE_PHOTOS = ("Label", "Macro")


@dataclass(frozen=True)
class Stack:
    """The main image of a file: `series` in turn make an array of `shape`, with a letter of `axes` for each side."""

    series: list[Any]
    shape: tuple[int, ...]
    axes: str
    left_out: tuple[str, ...] = ()  # the names of other images in the file, such as a slide's label
    overviews: bool = False
    mask: Stack | None = None  # which pixels are valid, as GDAL stores it

    @property
    def header(self) -> Any:
        """The first page, whose tags speak for all."""
        return self.series[0].keyframe

    @property
    def by_page(self) -> bool:
        """Whether each page is a plane. Otherwise the array was cut into pages some other way, and can't stream."""
        header = self.header
        own = self.axes[-len(header.axes) :]
        fits = self.shape[-len(header.shape) :] == header.shape and own.find("YX") == header.axes.find("YX")
        return fits and header.imagedepth == 1

    def pages(self) -> list[tuple[Any, int | None]]:
        """Each plane's page, and the offset of its pixels if they are plain and in one run."""
        pages: list[tuple[Any, int | None]] = []
        for series in self.series:
            count, start = series.size // series.keyframe.size, series.dataoffset
            if start is not None and not series.is_multifile and _is_plain(series.keyframe):
                # Past 4 GB, ImageJ lists only the first page.
                pages += [(series.keyframe, start + index * series.keyframe.nbytes) for index in range(count)]
            elif len(series) != count or any(page is None for page in series):
                raise ValueError("some of its planes are missing")
            else:
                pages += [(page, page.dataoffsets[0] if _is_plain(page) else None) for page in series]
        return pages


def find_stack(tiff: Any) -> Stack:
    """The largest image at full resolution, joined by any others of its kind: appended planes, or stage positions."""
    _check_chain(tiff)
    main = max(tiff.series, key=lambda series: (series.size // series.keyframe.samplesperpixel, series.size))
    shape, axes = tuple(main.shape), main.axes
    while shape[-1] == 1 and axes[-1] != "X":
        shape, axes = shape[:-1], axes[:-1]
    unlabelled = main.kind == "shaped" and axes == "QYX" and "axes" not in tiff.shaped_metadata[0]
    if unlabelled and shape[2] <= MOST_UNLABELLED_BANDS and 2 * shape[2] < min(shape[:2]):
        axes = "YXS"  # an array of bands, which tifffile saves as one narrow page for each row
    alike = [series for series in tiff.series if _kind(series) == _kind(main)]
    rest = [series for series in tiff.series if not any(series is other for other in alike)]
    smaller = [series for series in rest if series.keyframe.is_reduced and series.name not in _SLIDE_PHOTOS]
    overviews = bool(smaller) or len(main.levels) > 1
    others = [series for series in rest if not any(series is other for other in smaller)]
    if len(alike) > 1:
        letter = POSITIONS if main.kind == "ome" else "I"
        return Stack(alike, (len(alike), *shape), letter + axes, _named(others), overviews)
    planes = math.prod(shape) // math.prod(main.keyframe.shaped[2:])
    if tiff.is_imagej and tiff.imagej_metadata.get("images", 1) > planes:
        raise ValueError("some of its planes are missing")
    frame = main.keyframe.shaped[2:4]
    masks = [series for series in others if series.keyframe.is_mask and series.shape == frame and len(main) == 1]
    mask = Stack(masks[:1], frame, "YX") if masks else None
    others = [series for series in others if not (masks and series is masks[0])]
    return Stack([main], shape, axes, _named(others), overviews, mask)


def _named(others: list[Any]) -> tuple[str, ...]:
    sizes = (f"{series.name or ''} {series.keyframe.imagewidth} × {series.keyframe.imagelength}" for series in others)
    return (listed("other images", map(str.strip, sizes)),)


def _kind(series: Any) -> tuple[Any, ...]:
    header = series.keyframe
    palette = None if header.colormap is None else header.colormap.tobytes()
    return series.shape, series.axes, series.dtype, header.photometric, header.extrasamples, palette


def _is_plain(page: Any) -> bool:
    """Whether the page's bytes are its array, row after row."""
    header, offsets, lengths = page.keyframe, page.dataoffsets, page.databytecounts
    if header.is_tiled or not header.is_final or header.bitspersample != 8 * header.dtype.itemsize:
        return False
    in_one_run = all(
        start + length == after for start, length, after in zip(offsets, lengths, offsets[1:], strict=False)
    )
    return in_one_run and min(offsets, default=0) > 0 and sum(lengths) >= header.nbytes


def _check_chain(tiff: Any) -> None:
    """tifffile stops quietly where a truncated file's list of pages breaks off."""
    file = tiff.filehandle
    if len(tiff.pages) == 0:
        raise ValueError("it has no pages")
    file.seek(tiff.pages.next_page_offset)
    pointer = file.read(tiff.tiff.offsetsize)
    if len(pointer) < tiff.tiff.offsetsize or struct.unpack(tiff.tiff.offsetformat, pointer)[0]:
        raise ValueError("its list of pages breaks off")
