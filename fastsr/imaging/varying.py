"""Blur that changes across the frame, as overlapping windows that each have one kernel (Hirsch et al., 2010)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.field import node_places
from fastsr.imaging.tiles import Box

# Along a side with this many nodes, neighbours are so alike that their windows need to meet only in a band.
FINE_GRID = 5
BAND = 96  # input pixels; the blend also averages out the kernels' errors, so a band of 20 would lose 0.3 dB


@dataclass(frozen=True, eq=False)
class Node:
    """One place in a field's grid, and the input pixels in which it has a share.

    Down and across, `ramps` hold the output pixels at which that share starts to rise, is 1, starts to fall, and is 0.
    """

    index: tuple[int, int]
    support: Box
    ramps: tuple[np.ndarray, np.ndarray]
    scale: int

    def shares(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """Down and across the output pixels that a box of input pixels covers."""
        down, across = (
            np.interp(np.arange(span.start * self.scale, span.stop * self.scale), ramp, [0, 1, 1, 0]).astype(np.float32)
            for ramp, span in zip(self.ramps, box, strict=True)
        )
        return down, across


def nodes(counts: Sequence[int], small: Sequence[int], scale: int) -> Iterator[Node]:
    """The nodes of a grid over an input of shape `small`, row by row. The shares of each pixel sum to 1."""
    rows, cols = (_ramps(side * scale, count, BAND * scale) for side, count in zip(small, counts, strict=True))

    def span(ramp: np.ndarray, side: int) -> slice:
        return slice(max(math.floor(ramp[0] / scale), 0), min(math.ceil(ramp[-1] / scale) + 1, side))

    for row, col in itertools.product(range(len(rows)), range(len(cols))):
        yield Node((row, col), (span(rows[row], small[0]), span(cols[col], small[1])), (rows[row], cols[col]), scale)


def _ramps(side: int, count: int, band: int) -> np.ndarray:
    """Those of each node along a side. On a coarse grid they run from node to node, as the field's own blend does."""
    places = node_places(side, count)
    middles, halves = (places[:-1] + places[1:]) / 2, np.diff(places) / 2
    if count >= FINE_GRID:
        halves = np.minimum(halves, band / 2)
    starts, ends = np.r_[-2, middles - halves, side], np.r_[-1, middles + halves, side + 1]
    return np.stack([starts[:-1], ends[:-1], starts[1:], ends[1:]], 1)
