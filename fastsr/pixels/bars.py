"""Blank borders, such as a letterbox: bars of one value that end abruptly, and so were added after the blur."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.imaging.tiles import Box
from fastsr.pixels.planes import read, unknown
from fastsr.pixels.raster import Layout, Raster

WIDEST_BORDERED = 4096  # a bar is only known by reading all of it, which a large scene cannot afford


@dataclass(frozen=True, eq=False)
class Bars:
    """Down and across, the widths of a frame's first and last bar; and the pixels in its first and last corner."""

    widths: tuple[tuple[int, int], ...]
    corners: tuple[np.ndarray, np.ndarray]

    @classmethod
    def around(cls, content: Box, raster: Raster) -> Bars | None:
        rows, cols = raster.shape[:2]
        widths = tuple((span.start, side - span.stop) for span, side in zip(content, (rows, cols), strict=True))
        if not np.any(widths):
            return None
        first, last = (slice(0, 1), slice(0, 1)), (slice(rows - 1, rows), slice(cols - 1, cols))
        return cls(widths, (read(raster, first).copy(), read(raster, last).copy()))

    def content_of(self, raster: Raster) -> Box:
        """Another frame, or a tile, less what it has of these bars. They are known by their value."""
        spans = []
        for axis, widths in enumerate(self.widths):
            found = []
            for width, step, corner in zip(widths, (1, -1), self.corners, strict=True):
                lines = _outer_lines(raster, axis, min(width, raster.shape[axis]), step)
                found.append(int((lines == corner).all((1, 2)).cumprod().sum()))
            spans.append(slice(found[0], raster.shape[axis] - found[1]))
        return spans[0], spans[1]


def find_content(raster: Raster, layout: Layout) -> Box:
    """The frame less its bars."""
    rows, cols = raster.shape[:2]
    if min(rows, cols) < 24 or max(rows, cols) > WIDEST_BORDERED:
        return slice(0, rows), slice(0, cols)
    spans = []
    for axis, length in enumerate((rows, cols)):
        widths = []
        for step in (1, -1):
            corner = read(raster, (slice(0, 8),) * 2 if step == 1 else (slice(rows - 8, rows), slice(cols - 8, cols)))
            edge = corner[::step, ::step].swapaxes(0, axis)[0]
            blank = (edge == edge[0]).all()
            widths.append(_bar(_outer_lines(raster, axis, min(length // 3, 512), step), layout) if blank else 0)
        spans.append(slice(widths[0], length - widths[1]))
    return spans[0], spans[1]


def _outer_lines(raster: Raster, axis: int, count: int, step: int) -> np.ndarray:
    """The first `count` rows or columns; or if `step` is -1 the last ones, from the edge inwards."""
    length, across = raster.shape[axis], slice(0, raster.shape[1 - axis])
    along = slice(0, count) if step == 1 else slice(length - count, length)
    return read(raster, (across, along) if axis else (along, across)).swapaxes(0, axis)[::step]


def _bar(lines: np.ndarray, layout: Layout) -> int:
    """How many of the first lines are a blank bar."""
    if (lines[0] != lines[0, 0]).any():
        return 0
    width = int((lines != lines[0, 0]).any((1, 2)).argmax())
    inside = lines[width : width + 4]
    if width == 0 or len(inside) < 4 or unknown(inside, layout).any():
        return 0
    steps = np.abs(inside.astype(np.float64) - lines[0, 0]).max(2)
    return width if np.mean(steps[0] > 0.7 * steps[3]) > 0.6 and np.ptp(steps[3]) > 0 else 0
