"""Choosing the edges that a kernel is fitted to."""

import numpy as np

from fastsr_kernels.runtime import parallel


@parallel(cost=0.6)
def weigh_edges(
    start: int, stop: int, weight: np.ndarray, field: np.ndarray, threshold: float, squash: float, sums: np.ndarray
) -> None:
    """Zero the gradients no longer than `threshold`, and scale the others by weight / (1 + squash * length).

    sums[y] gets a row's dot product of the old field with the new, and of the new with itself.
    """
    zero, one, limit, slope = np.float32(0), np.float32(1), np.float32(threshold), np.float32(squash)
    for y in range(start, stop):
        down, across, mixed, own = field[0, y], field[1, y], zero, zero
        for x in range(len(down)):
            square = down[x] * down[x] + across[x] * across[x]
            factor = weight[y, x] / (one + slope * np.sqrt(square)) * np.float32(square > limit * limit)
            down[x], across[x] = factor * down[x], factor * across[x]
            mixed, own = mixed + factor * square, own + factor * factor * square
        sums[y, 0], sums[y, 1] = mixed, own
