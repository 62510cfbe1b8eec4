"""Keeping a plane within its range without losing its light."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.geometry import bell, resize, smooth
from fastsr.imaging.tiles import Box
from fastsr.pixels.levels import EIGHT_BITS, Levels
from fastsr.pixels.noise import Statistics

RADII = (1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 5)
# The radius of each round in input pixels, and a cap on what a pixel offers, so that the rings pay before the core.
LIFTS = ((1.0, 3), (1.0, 3), (1.5, 3), (1.5, 10), (2.0, 100), (2.5, 1000), (3.0, 1000))


@dataclass(frozen=True)
class Bounds:
    """The range of the data type, as intensities; and if the scene has a flat ground, that and its noise."""

    low: float
    high: float
    ground: float | None
    slack: float

    @classmethod
    def of(cls, level: Levels, stored: Levels, measured: Statistics) -> Bounds | None:
        """A picture of 8 bits is for display, and is simply clipped. Deeper data is there to be measured.

        `level` is the range of the input. That of the result, `stored`, may have more room.
        """
        if measured.ground is None and (level.step > EIGHT_BITS or (level.white is None and level.low < 0)):
            return None
        low, high = ((bound - level.offset) / level.span for bound in (level.low, max(level.high, stored.high)))
        return cls(low, high if level.step <= EIGHT_BITS else math.inf, measured.ground, measured.noise)

    @property
    def reach(self) -> int:
        """In input pixels. Hardly any light moves further."""
        return 4 if self.ground is None else 14

    def floor(self, small: np.ndarray, scale: int, box: Box) -> float | np.ndarray:
        """The least value in a box of the large plane. The ground gives way wherever the input is well below it."""
        if self.ground is None:
            return self.low
        depth = np.maximum(self.ground - 2 * self.slack - smooth(small, np.ones(3) / 3), 0)
        return np.maximum(
            self.ground - 0.4 * self.slack - 8 * resize(smooth(depth, np.ones(5) / 5), scale)[box], self.low
        )


def lift(plane: np.ndarray, low: float | np.ndarray, scale: int) -> None:
    """Fill what lies below `low` with light from the pixels around, in place.

    A sharpened star has rings. Clipping the dark ones would brighten it; this way they cancel the bright ones.
    """
    for radius, cap in LIFTS if isinstance(low, np.ndarray) else ((1.0, 1000),):  # only a ground rings far
        lack, window = np.maximum(low - plane, 0), bell(radius * scale)
        if not lack.any():
            return
        wanted = smooth(lack, window)
        spare = (plane - low).clip(0, cap * wanted)
        offered = smooth(spare, window)
        share = lack / (np.maximum(offered, wanted) + np.float32(1e-20))
        plane += share * offered - spare * smooth(share, window)


def spill(plane: np.ndarray, high: float) -> None:
    """Pass what lies above `high` to the nearest pixels that have room, in place: a star can outgrow its data type."""
    rows, cols = (np.flatnonzero((plane > high).any(axis)) for axis in (1, 0))
    if not len(rows):
        return
    near = plane[tuple(slice(max(0, at[0] - sum(RADII)), at[-1] + sum(RADII) + 1) for at in (rows, cols))]
    for radius in RADII:
        within = np.minimum(near, high)
        near[...] = within + smooth(near - within, np.full(2 * radius + 1, 1 / (2 * radius + 1)))
