"""Blur that changes across the frame, as overlapping windows that each have one kernel (Hirsch et al., 2010)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.model.operators import decimated, transfer, undecimated
from fastsr.options.field import KernelField, node_places, node_shares
from fastsr_kernels.fourier import borrow, fast_side

Box = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Node:
    """One place in a field's grid: the input pixels in which it has a share, and its share of each row and column."""

    index: tuple[int, int]
    support: Box
    places: tuple[np.ndarray, np.ndarray]
    scale: int

    def shares(self, box: Box, fine: bool) -> tuple[np.ndarray, np.ndarray]:
        """Down and across a box of input pixels; or if `fine`, the output pixels that it covers."""
        step = 1 if fine else self.scale
        down, across = (
            node_shares(places, np.arange(span.start * self.scale, span.stop * self.scale, step) + (step - 1) / 2)[at]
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


class VaryingBlur:
    """Eq. 1 with a field for its kernel: each input pixel is blurred by the kernel at its place. Outside is black."""

    def __init__(self, field: KernelField, scale: int) -> None:
        self.field, self.scale = field, scale
        self.small = field.shape[0] // scale, field.shape[1] // scale
        self.reach = max(field.kernels.shape[2:]) // (2 * scale) + 1

    def forward(self, large: np.ndarray) -> np.ndarray:
        padded, small = np.pad(large, self.reach * self.scale), np.zeros(self.small, np.float32)
        for node, shape, window, inside in self._windows():
            with borrow(shape) as coarse, borrow((shape[0] * self.scale, shape[1] * self.scale)) as fine:
                blur = transfer(fine, self.field.kernels[node.index], self.scale)
                spectrum = decimated(fine.analyse(_extended(padded[window], fine.shape)), blur, self.scale)
                small[node.support] += np.outer(*node.shares(node.support, False)) * coarse.synthesise(spectrum)[inside]
        return small

    def adjoint(self, small: np.ndarray) -> np.ndarray:
        rim = self.reach * self.scale
        padded = np.zeros([side + 2 * rim for side in self.field.shape], np.float32)
        for node, shape, window, inside in self._windows():
            plane, part = np.zeros(shape, np.float32), padded[window]
            plane[inside] = np.outer(*node.shares(node.support, False)) * small[node.support]
            with borrow(shape) as coarse, borrow((shape[0] * self.scale, shape[1] * self.scale)) as fine:
                blur = transfer(fine, self.field.kernels[node.index], self.scale)
                spread = fine.synthesise(undecimated(coarse.analyse(plane), blur))
                part += spread[: part.shape[0], : part.shape[1]]
        return padded[rim:-rim, rim:-rim]

    def _windows(self) -> Iterator[tuple[Node, tuple[int, ...], tuple[slice, ...], tuple[slice, ...]]]:
        """Each node, the shape of its transform, its window on the padded image, and its support within that."""
        for node in nodes(self.field.kernels.shape[:2], self.small, self.scale):
            lengths = [span.stop - span.start for span in node.support]
            shape = tuple(fast_side(length + 2 * self.reach, self.scale) for length in lengths)
            window = tuple(slice(s.start * self.scale, (s.stop + 2 * self.reach) * self.scale) for s in node.support)
            yield node, shape, window, tuple(slice(self.reach, self.reach + length) for length in lengths)


def _extended(plane: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    return np.pad(plane, [(0, side - length) for side, length in zip(shape, plane.shape, strict=True)])
