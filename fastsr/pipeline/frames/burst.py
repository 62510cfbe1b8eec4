"""The frames of a job, read as intensities in the reference frame's range."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fastsr.estimate.frames.windows import Window
from fastsr.imaging.tiles import Box
from fastsr.pixels.levels import Levels
from fastsr.pixels.planes import channel_planes, filled, read, unknown
from fastsr.pixels.raster import Layout, Raster

OVERVIEW_SIDE = 512  # pixels, at the most
READ_SIDE = 512  # of the windows in which an overview is made


@dataclass(frozen=True, eq=False)
class Burst:
    """`content` is the part of the frames inside any blank borders."""

    rasters: Sequence[Raster]
    layout: Layout
    levels: tuple[Levels, ...]
    content: Box

    def read(self, index: int, group: slice, box: Box) -> list[np.ndarray]:
        """A group's channels in a box of one frame. NaN marks a gap."""
        window = read(self.rasters[index], box)
        return channel_planes(window[..., group], unknown(window, self.layout)[..., group], self.levels[group])

    def window(self, index: int, group: slice, box: Box, motion: np.ndarray) -> Window | None:
        """The part of one frame that shows a `box` of the scene."""
        white = self.levels[group.start].white
        return Window.showing(box, motion, self.content, partial(self.read, index, group), white)

    @property
    def shrinkage(self) -> int:
        sides = [span.stop - span.start for span in self.content]
        return max(min(math.ceil(max(sides) / OVERVIEW_SIDE), min(sides) // 64), 1)

    def overview(self, index: int, channel: int) -> np.ndarray:
        """One channel of a frame's content, averaged over squares of `shrinkage` pixels."""
        factor, side = self.shrinkage, max(READ_SIDE // self.shrinkage, 1)
        out = np.empty([(span.stop - span.start) // factor for span in self.content], np.float32)
        for top, left in itertools.product(*(range(0, length, side) for length in out.shape)):
            part = out[top : top + side, left : left + side]
            rows, cols = (
                slice(span.start + factor * at, span.start + factor * (at + length))
                for span, at, length in zip(self.content, (top, left), part.shape, strict=True)
            )
            (plane,) = self.read(index, slice(channel, channel + 1), (rows, cols))
            part[...] = plane.reshape(len(part), factor, -1).mean(1).reshape(*part.shape, factor).mean(2)
        known = out[np.isfinite(out)]
        return filled(out, float(known.mean()) if known.size else 0.0)
