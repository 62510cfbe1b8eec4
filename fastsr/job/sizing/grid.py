"""The output's grid, and its cutting into pieces. Every way of running a job uses it, so all give the same pixels."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.tiles import Box, Tile, moved
from fastsr.job.sizing.resampling import LOBES, Taps, resample_stored
from fastsr.options.sizing import Sizing
from fastsr.pipeline.recipe import Recipe

ALIGNMENT = 16  # of a TIFF's tiles


@dataclass(frozen=True)
class Grid:
    """An output of `large` rows and columns that covers an input of `small`, edge to edge.

    It is solved at the whole `scale`. `origin` is where the input lies in the frame that its recipe is for.
    """

    small: tuple[int, int]
    large: tuple[int, int]
    scale: int
    origin: tuple[int, int] = (0, 0)

    @classmethod
    def of(cls, shape: Sequence[int], sizing: Sizing) -> Grid:
        small, large = (int(shape[0]), int(shape[1])), sizing.enlarged(shape)
        return cls(small, large, math.ceil(max(large[0] / small[0], large[1] / small[1])))

    @property
    def zooms(self) -> tuple[float, float]:
        """The output pixels to each input pixel, down and across."""
        return self.large[0] / self.small[0], self.large[1] / self.small[1]

    @property
    def resampled(self) -> bool:
        return self.zooms != (self.scale, self.scale)

    def square(self, tile: int) -> int:
        """The side of a piece, in output pixels, that is solved from a core of about `tile` input pixels."""
        if not self.resampled:
            return tile * self.scale
        if tile >= max(self.small):
            return max(self.large)
        return ALIGNMENT * max(1, int((tile - 2) * min(self.zooms) - 2 * LOBES) // ALIGNMENT)

    def counts(self, tile: int) -> tuple[int, int]:
        """The rows and columns of pieces."""
        rows, cols = (math.ceil(side / self.square(tile)) for side in self.large)
        return rows, cols

    def pieces(self, tile: int, halo: int, *, upward: bool = False) -> Iterator[Piece]:
        """Every piece, row by row, from the first row or `upward` from the last."""
        rows, cols = map(range, self.counts(tile))
        return (self.piece(cell, tile, halo) for cell in itertools.product(rows[::-1] if upward else rows, cols))

    def piece(self, cell: Sequence[int], tile: int, halo: int) -> Piece:
        """The piece in this row and column. Those at the bottom and right may be smaller."""
        side = self.square(tile)
        rows, cols = (slice(at * side, min(n, (at + 1) * side)) for at, n in zip(cell, self.large, strict=True))
        return self.covering((rows, cols), halo)

    def covering(self, target: Box, halo: int) -> Piece:
        """The piece that makes these output pixels."""
        solved = [taps.reach for taps in self.taps(target)] if self.resampled else target
        rows, cols = (slice(span.start // self.scale, -(-span.stop // self.scale)) for span in solved)
        return Piece(self, target, Tile.around((rows, cols), halo, self.small))

    def taps(self, target: Box) -> list[Taps]:
        """How these output rows, and these columns, are mixed from the solved ones."""
        sides = zip(target, self.small, self.large, strict=True)
        return [Taps.shrinking(span.start, span.stop, small * self.scale, large) for span, small, large in sides]


@dataclass(frozen=True)
class Piece:
    """The output pixels `target`, and the tile that is solved for them."""

    grid: Grid
    target: Box
    tile: Tile

    def enlarge(self, recipe: Recipe, window: np.ndarray) -> np.ndarray:
        """Its pixels, as (rows, cols, channels), from `raster[tile.window]`."""
        tile = self.tile
        if any(origin := self.grid.origin):
            # A window starts on an even row and column of the frame. What is added lies at the far edge of the margin.
            odd = [(at % 2, 0) for at in origin]
            rows, cols = (slice(span.start // 2 * 2, span.stop) for span in moved(tile.window, origin))
            tile, window = Tile(moved(tile.core, origin), (rows, cols)), np.pad(window, [*odd, (0, 0)], "edge")
        solved = recipe.enlarge(window, tile)
        return resample_stored(solved, *self.taps, recipe, tile) if self.grid.resampled else solved

    @property
    def taps(self) -> tuple[Taps, Taps]:
        """The grid's, counted from the corner of the tile's core."""
        pairs = zip(self.grid.taps(self.target), self.tile.core, strict=True)
        down, across = (taps.counted_from(core.start * self.grid.scale) for taps, core in pairs)
        return down, across
