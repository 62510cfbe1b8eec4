"""Opening a TIFF from its header, leaving the pixels on disk."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from fastsr.errors import FileError
from fastsr.io.limits import PROGRAM_BYTES, check_loadable, check_size
from fastsr.io.maps import geotiff
from fastsr.io.metadata import exif
from fastsr.io.metadata.colour import stated_tone
from fastsr.io.source import Source
from fastsr.io.tiff import ome
from fastsr.io.tiff.cache import BlockCache
from fastsr.io.tiff.colour import Unsupported, interpret
from fastsr.io.tiff.planes import TiffPlane
from fastsr.io.tiff.rendering import rendered
from fastsr.io.tiff.series import Stack, find_stack
from fastsr.io.tiff.tags import is_scientific, read_metadata
from fastsr.io.views import Converted, is_sideways
from fastsr.pixels.raster import Raster

LARGEST_KEPT_BYTES = 512 << 20


def count_pixels(path: Path, kind: str) -> int:
    with _opened(path) as tiff:
        page = tiff.pages.first
        return page.size // page.samplesperpixel * ((tiff.imagej_metadata or {}).get("images") or len(tiff.pages))


def read(path: Path, kind: str, max_memory: int) -> Source:
    """The main image of the file, in plain colours."""
    with _opened(path) as tiff:
        stack = _checked_stack(path, tiff)
        header, first, metadata = stack.header, stack.axes.index("Y"), read_metadata(tiff, stack)
        try:
            _check_compression(header)
            colour = interpret(header, geotiff.nodata(header))
        except Unsupported as reason:
            return rendered(path, stack, metadata, max_memory, str(reason))
        tone = stated_tone(metadata) or ("linear" if is_scientific(tiff, metadata) else None)
        colour.layout = replace(colour.layout, tone=tone)
        if stack.by_page:
            room = min(LARGEST_KEPT_BYTES, (max_memory - PROGRAM_BYTES) // 2)
            paged = _paged(path, stack, room, is_sideways(exif.orientation(metadata.exif)))
            mask = paged.pop() if stack.mask else None
            planes: Sequence[Raster] = paged
            reading_bytes: Callable[[int], int] = functools.partial(paged[0].reading_bytes, planes=len(paged))
        else:
            mask, (planes, reading_bytes) = None, _loaded(path, stack, max_memory)
    planar = stack.by_page and header.axes[0] == "S"
    letter = stack.axes[first - 1] if planar else stack.axes[first + 2 :] or "S"
    for step in colour.steps:
        planes = [Converted(plane, step) for plane in planes]
    named_channels = letter in "CZT"  # never colour, even where tifffile stored three of them as RGB
    return Source(
        path,
        planes,
        replace(colour.layout, channels="separate", alpha=False) if named_channels else colour.layout,
        stack=stack.shape[: first - planar],
        axes=stack.axes[: first - planar],
        metadata=replace(metadata, colour_table=colour.table),
        mask=mask,
        cmyk=colour.cmyk,
        doubtful_alpha=header.is_shaped and header.extrasamples == (2,) and header.samplesperpixel == 4,
        planar=planar,
        channel_letter=letter,
        notes=tuple(colour.notes),
        reading_bytes=reading_bytes,
    )


def _opened(path: Path) -> Any:
    """This file alone: where OME-XML spreads a data set over several files, each is an image of its own."""
    return tifffile.TiffFile(path, _multifile=False)


def _checked_stack(path: Path, tiff: Any) -> Stack:
    if tiff.pages:  # before tifffile builds a list of every plane that the header claims
        page = tiff.pages.first
        claimed = ome.claimed_planes(page.description) if page.is_ome else (tiff.imagej_metadata or {}).get("images", 1)
        check_size(path, page.imagelength, page.imagewidth, page.samplesperpixel, claimed or 1)
    stack = find_stack(tiff)
    first = stack.axes.find("YX")
    if first < 0 or len(stack.axes) > first + 3:
        raise FileError(path, f"its axes {stack.axes} are not planes of rows (Y) and columns (X)")
    rows, cols, *channels = stack.shape[first:]
    check_size(path, rows, cols, math.prod(channels), math.prod(stack.shape[:first]))
    return stack


def _check_compression(page: Any) -> None:
    if page.compression != 1 and page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise Unsupported(f"its compression, {getattr(page.compression, 'name', page.compression)}, is not supported")


def _paged(path: Path, stack: Stack, room: int, sideways: bool) -> list[TiffPlane]:
    """The planes, and then the mask if there is one."""
    cache, fill = BlockCache(), geotiff.nodata(stack.header) or 0
    version = (path.resolve(), path.stat().st_mtime_ns)
    pages = [(page, start, fill, cache, room) for page, start in stack.pages()]
    pages += [(page, start, 0, BlockCache(), 0) for page, start in stack.mask.pages()] if stack.mask else []
    return [TiffPlane(*page, sideways, (_reopened_plane, (*version, index))) for index, page in enumerate(pages)]


def _loaded(path: Path, stack: Stack, max_memory: int) -> tuple[list[np.ndarray], Callable[[int], int]]:
    first = stack.axes.index("Y")
    rows, cols, *channels = stack.shape[first:]
    size = math.prod(stack.shape) * stack.header.dtype.itemsize
    check_loadable(path, "a TIFF whose pages are not its planes", rows, cols, 2 * size, max_memory)
    pixels = np.stack([series.asarray(maxworkers=1) for series in stack.series])
    return list(pixels.reshape(-1, rows, cols, math.prod(channels))), lambda side: size


def _reopened_plane(path: Path, modified: int, index: int) -> TiffPlane:
    return _reopened(path, modified)[index]


@functools.lru_cache(maxsize=2)  # an image and its mask
def _reopened(path: Path, modified: int) -> list[TiffPlane]:
    """A worker is sent the same planes with every task, and should parse the file once."""
    with _opened(path) as tiff:
        return _paged(path, find_stack(tiff), room=0, sideways=False)
