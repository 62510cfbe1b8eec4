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

from fastsr.io.errors import FileError
from fastsr.io.limits import PROGRAM_BYTES, check_loadable, check_size
from fastsr.io.metadata.colour import stated_tone
from fastsr.io.source import Source
from fastsr.io.tiff import geo, ome
from fastsr.io.tiff.cache import BlockCache
from fastsr.io.tiff.colour import Unsupported, interpret
from fastsr.io.tiff.planes import TiffPlane
from fastsr.io.tiff.series import Stack, find_stack
from fastsr.io.tiff.tags import is_scientific, read_metadata
from fastsr.io.views import Converted, Masked, is_sideways, upright
from fastsr.pixels.raster import Raster

LARGEST_KEPT_BYTES = 512 << 20


def read_tiff(path: Path, max_memory: int) -> Source:
    """The main image of the file, upright and in plain colours."""
    with _opened(path) as tiff:
        stack = _checked_stack(path, tiff)
        header, first = stack.header, stack.axes.index("Y")
        try:
            colour = interpret(header, geo.nodata(header))
        except Unsupported as reason:
            raise FileError(path, str(reason)) from None
        metadata, orientation, notes = read_metadata(tiff, stack.series)
        tone = stated_tone(metadata) or ("linear" if is_scientific(tiff, metadata) else None)
        colour.layout = replace(colour.layout, tone=tone)
        if stack.by_page:
            room = min(LARGEST_KEPT_BYTES, (max_memory - PROGRAM_BYTES) // 2)
            paged = _paged(path, stack, room, is_sideways(orientation))
            mask = paged.pop() if stack.mask else None
            planes: Sequence[Raster] = paged
            reading_bytes: Callable[[int], int] = functools.partial(paged[0].reading_bytes, planes=len(paged))
        else:
            mask, (planes, reading_bytes) = None, _loaded(path, stack, max_memory)
    planar = stack.by_page and header.axes[0] == "S"
    letter = stack.axes[first - 1] if planar else stack.axes[first + 2 :] or "S"
    for step in colour.steps:
        planes = [Converted(plane, step) for plane in planes]
    if mask is not None and not colour.layout.alpha:
        planes, colour.layout = [Masked(planes[0], mask)], replace(colour.layout, alpha=True)
        notes.append("its mask becomes an alpha channel")
    if stack.left_out:
        notes.append(f"only its main image is enlarged, and {stack.left_out} more of another size or kind left out")
    named_channels = letter in "CZT"  # never colour, even where tifffile stored three of them as RGB
    return Source(
        path,
        [upright(plane, orientation) for plane in planes],
        replace(colour.layout, channels="separate", alpha=False) if named_channels else colour.layout,
        stack=stack.shape[: first - planar],
        axes=stack.axes[: first - planar],
        metadata=replace(metadata, colour_table=colour.table),
        cmyk=colour.cmyk,
        doubtful_alpha=header.is_shaped and header.extrasamples == (2,) and header.samplesperpixel == 4,
        planar=planar,
        channel_letter=letter,
        notes=(*notes, *colour.notes),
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
    if stack.header.compression != 1 and stack.header.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(stack.header.compression, "name", stack.header.compression)
        raise FileError(path, f"its compression, {name}, is not supported")
    return stack


def _paged(path: Path, stack: Stack, room: int, sideways: bool) -> list[TiffPlane]:
    """The planes, and then the mask if there is one."""
    cache, fill = BlockCache(), geo.nodata(stack.header) or 0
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


@functools.lru_cache(maxsize=1)
def _reopened(path: Path, modified: int) -> list[TiffPlane]:
    """A worker is sent the same planes with every task, and should parse the file once."""
    with _opened(path) as tiff:
        return _paged(path, find_stack(tiff), room=0, sideways=False)
