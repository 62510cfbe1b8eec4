"""Choosing the side of a tile."""

from __future__ import annotations

import functools

from fastsr.solvers.periodic import TRANSFORMS_SHARE, inner_gap
from fastsr_kernels.fourier import fast_side, relative_cost

CACHE_SIDE = 800  # past this many output pixels a side, a tile's buffers outgrow the cache
SETTING_UP = 0.3  # of the time to solve a tile: the spectra, which tiles of one shape share


@functools.lru_cache(maxsize=64)
def fastest_tile(shape: tuple[int, ...], scale: int, halo: int) -> int:
    """The core side, a multiple of 16, at which all tiles take least time.

    It does not depend on the thread count, so neither do the pixels.
    """

    def cost(window: int, gap: int = halo) -> float:
        large = scale * fast_side(window + gap, scale, TRANSFORMS_SHARE)
        return large * (relative_cost(large) ** TRANSFORMS_SHARE * max(1, large / CACHE_SIDE)) ** 0.5 + 24

    def along(total: int, side: int) -> list[float]:
        """The cost of each tile in a line."""
        if total <= side:
            return [cost(total)]
        inner = (total - 1) // side - 1
        middle = cost(side + 2 * halo + halo % 2, inner_gap(halo))
        return [cost(side + halo), *[middle] * inner, cost(total - (inner + 1) * side + halo)]

    def time(side: int) -> float:
        """All of the work, and part of the longest task, for which other threads may have to wait."""
        down, across = along(shape[0], side), along(shape[1], side)
        work = sum(down) * sum(across) + SETTING_UP * sum(set(down)) * sum(set(across))
        return work + max(down) * max(across) / 4

    return min(range(32, max(2 * CACHE_SIDE // scale, 8 * halo) + 16, 16), key=time)
