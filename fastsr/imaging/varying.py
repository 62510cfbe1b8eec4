"""Blur that changes across the frame, as overlapping windows that each have one kernel (Hirsch et al., 2010)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.field import node_places, node_shares
from fastsr.imaging.tiles import Box


@dataclass(frozen=True, eq=False)
class Node:
    """One place in a field's grid: the input pixels in which it has a share, and its share of each row and column."""

    index: tuple[int, int]
    support: Box
    places: tuple[np.ndarray, np.ndarray]
    scale: int

    def shares(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """Down and across the output pixels that a box of input pixels covers."""
        down, across = (
            node_shares(places, np.arange(span.start * self.scale, span.stop * self.scale))[at]
            for places, span, at in zip(self.places, box, self.index, strict=True)
        )
        return down, across


def nodes(counts: Sequence[int], small: Sequence[int], scale: int) -> Iterator[Node]:
    """The nodes of a grid over an input of shape `small`, row by row."""
    rows, cols = (node_places(side * scale, count) for side, count in zip(small, counts, strict=True))

    def span(places: np.ndarray, at: int, side: int) -> slice:
        first = math.floor(places[at - 1] / scale) if at else 0
        return slice(first, min(math.ceil(places[at + 1] / scale) + 1, side) if at + 1 < len(places) else side)

    for row, col in itertools.product(range(len(rows)), range(len(cols))):
        yield Node((row, col), (span(rows, row, small[0]), span(cols, col, small[1])), (rows, cols), scale)
