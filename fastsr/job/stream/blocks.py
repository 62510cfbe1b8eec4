"""Recutting solved tiles into the blocks that a file stores."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsr.imaging.tiles import Box


@dataclass
class _Unfilled:
    pixels: np.ndarray
    lacking: int


class Blocks:
    """Threads `put` tiles in any order, and whichever fills a block encodes it. They are taken in the plan's order."""

    def __init__(self, shape: tuple[int, int], block: tuple[int, int], encode: Callable[[np.ndarray], Any]) -> None:
        self._shape, self._block, self._encode = shape, block, encode
        self._unfilled: dict[tuple[int, int], _Unfilled] = {}
        self._encoded: dict[tuple[int, int], Any] = {}
        self._lock = threading.Lock()

    def put(self, plane: int, box: Box, pixels: np.ndarray) -> None:
        """Take the pixels of `box`."""
        for index, block in self._under(box):
            shape = tuple(span.stop - span.start for span in block)
            part = pixels[_overlap(block, box)]
            whole = part if part.shape[:2] == shape else self._filled((plane, index), shape, _overlap(box, block), part)
            if whole is not None:
                self._encoded[plane, index] = self._encode(whole)

    def take(self, plane: int, box: Box) -> Iterator[tuple[int, Any]]:
        """The index and the encoding of each block that ends in `box`, once it and all earlier boxes are put."""
        for index, block in self._under(box):
            if all(inner.stop <= outer.stop for inner, outer in zip(block, box, strict=True)):
                yield index, self._encoded.pop((plane, index))

    def _filled(self, key: tuple[int, int], shape: tuple[int, ...], place: Box, part: np.ndarray) -> np.ndarray | None:
        with self._lock:
            if key not in self._unfilled:
                self._unfilled[key] = _Unfilled(np.empty((*shape, part.shape[2]), part.dtype), math.prod(shape))
            block = self._unfilled[key]
        block.pixels[place] = part
        with self._lock:
            block.lacking -= part.shape[0] * part.shape[1]
            return None if block.lacking else self._unfilled.pop(key).pixels

    def _under(self, box: Box) -> Iterator[tuple[int, Box]]:
        (rows, cols), (height, width) = self._shape, self._block
        starts = (range(s.start - s.start % side, s.stop, side) for s, side in zip(box, self._block, strict=True))
        for top, left in itertools.product(*starts):
            index = top // height * math.ceil(cols / width) + left // width
            yield index, (slice(top, min(rows, top + height)), slice(left, min(cols, left + width)))


def _overlap(box: Box, frame: Box) -> Box:
    """The part of `box` within `frame`, counted from the frame's corner."""
    rows, cols = (slice(max(0, a.start - b.start), a.stop - b.start) for a, b in zip(box, frame, strict=True))
    return rows, cols
