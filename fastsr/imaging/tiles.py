"""A tile: the part of the input that is solved at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

Box = tuple[slice, slice]
WHOLE: Box = slice(None), slice(None)


@dataclass(frozen=True)
class Tile:
    """The input pixels that a tile answers for (`core`) and those that it reads (`window`)."""

    core: Box
    window: Box

    @classmethod
    def around(cls, core: Box, halo: int, shape: tuple[int, ...], step: int = 2) -> Tile:
        """The tile that reads `halo` pixels around `core`, as far as the frame allows.

        Its window starts at a multiple of `step`: by default, so that a solver's 2 × 2 cells line up from tile to tile.
        """
        rows, cols = (
            slice(max(0, span.start - halo) // step * step, min(side, span.stop + halo))
            for span, side in zip(core, shape, strict=False)
        )
        return cls(core, (rows, cols))

    def inside(self, scale: int = 1) -> Box:
        """The core within the window, on a grid `scale` times finer."""
        rows, cols = (
            slice((core.start - window.start) * scale, (core.stop - window.start) * scale)
            for core, window in zip(self.core, self.window, strict=True)
        )
        return rows, cols


def moved(box: Sequence[slice], by: Sequence[int]) -> Box:
    rows, cols = (slice(span.start + step, span.stop + step) for span, step in zip(box, by, strict=True))
    return rows, cols


def shared(first: Box, second: Box) -> Box:
    """The pixels that lie in both. If there are none, a side ends before it starts."""
    rows, cols = (slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return rows, cols
