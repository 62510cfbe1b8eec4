"""The robust estimator's levels, from coarse to fine."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    """One level: its grid is `zoom` times the input's, and `depth` half-octaves below the finest.

    The kernel has `side` taps each way. With `decimation` 2 the level is fitted to the input through eq. 1. Otherwise
    it is fitted to a picture on its own grid: the guide above the input's size, and a shrunken input below.
    """

    zoom: float
    depth: int
    side: int
    decimation: int


def stages(finest: int, extent: int, coarsest: float = 8) -> list[Stage]:
    """The levels for a kernel of `extent` taps on a grid `finest` times the input's, down to about `coarsest` taps."""
    deepest = max(0, round(2 * math.log2(extent / coarsest)))
    return [
        Stage(finest * 0.5 ** (depth / 2), depth, round(extent * 0.5 ** (depth / 2)) | 1, 1 if depth else finest)
        for depth in range(deepest, -1, -1)
    ]
