"""Choosing the side of a tile."""

from __future__ import annotations

from fastsr.solvers.periodic import inner_gap
from fastsr_kernels.fourier import fast_side, relative_cost

CACHE_SIDE = 640  # past this many output pixels a side, a tile's buffers outgrow the cache


def fastest_tile(shape: tuple[int, ...], scale: int, halo: int) -> int:
    """The core side, a multiple of 16, at which the transforms of all tiles take least time.

    It does not depend on the thread count, so neither do the pixels.
    """

    def length(total: int, side: int) -> float:
        def cost(window: int, gap: int = halo) -> float:
            large = scale * fast_side(window + gap, scale)
            return large * (relative_cost(large) * max(1, large / CACHE_SIDE)) ** 0.5 + 24

        whole, rest = divmod(total, side)
        if total <= side:
            return cost(total)
        last = cost((rest or side) + halo)
        return cost(side + halo) + (whole - 1 - (not rest)) * cost(side + 2 * halo + halo % 2, inner_gap(halo)) + last

    largest = max(2 * CACHE_SIDE // scale, 8 * halo)
    return min(range(32, largest + 16, 16), key=lambda side: length(shape[0], side) * length(shape[1], side))
