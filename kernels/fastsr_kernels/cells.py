"""Into and out of the network that polishes an image. It works on 2 × 2 cells, with four lanes for each quantity."""

import numpy as np

from fastsr_kernels.layers import BORDER, LANES
from fastsr_kernels.runtime import parallel


@parallel(cost=0.5)
def describe_cells(
    start: int, stop: int, features: np.ndarray, image: np.ndarray, first: np.ndarray, second: np.ndarray, gain: float
) -> None:
    """Fill a one-block map with `image`'s differences down and across, and its differences from two other images.

    The map covers `second`, whose sides are even; the other two planes are larger.
    """
    rows, cols, factor = second.shape[0] // 2, second.shape[1] // 2, np.float32(gain)
    values = np.empty((LANES // 2, 2 * cols), np.float32)
    pairs = values.view(np.uint64)
    for row in range(start, stop):
        line, inside = features[row, 0].view(np.uint64), BORDER <= row < BORDER + rows
        for cell in range(len(line)):
            if not (inside and BORDER <= cell < BORDER + cols):
                for lane in range(LANES // 2):
                    line[cell, lane] = 0
        if not inside:
            continue
        for half in range(2):
            y = 2 * (row - BORDER) + half
            for x in range(2 * cols):
                values[half, x] = factor * (image[y + 1, x] - image[y, x])
                values[2 + half, x] = factor * (image[y, x + 1] - image[y, x])
            for x in range(2 * cols):
                values[4 + half, x] = factor * (first[y, x] - image[y, x])
                values[6 + half, x] = factor * (second[y, x] - image[y, x])
        for cell in range(cols):
            for lane in range(LANES // 2):
                line[BORDER + cell, lane] = pairs[lane, cell]


@parallel(cost=1.5)
def apply_cells(
    start: int,
    stop: int,
    second: np.ndarray,
    first: np.ndarray,
    image: np.ndarray,
    verdict: np.ndarray,
    unit: float,
    grain: float,
) -> None:
    """Overwrite `second` with `image`, moved as the one-block `verdict` says, but for a share `grain`.

    Its quantities are a step in `unit`s, and how far to move towards `first`, `second` and the four neighbours' mean.
    """
    cols, size, share = second.shape[1], np.float32(unit), np.float32(1 - grain)
    said, left = np.empty((4, cols), np.float32), np.empty(cols, np.float32)
    pairs, cells = said.view(np.uint64), verdict.view(np.uint64)
    for y in range(start, stop):
        for cell in range(cols // 2):
            for quantity in range(4):
                pairs[quantity, cell] = cells[BORDER + y // 2, 0, BORDER + cell, 2 * quantity + y % 2]
        above, left[0] = max(y - 1, 0), image[y, 0]
        for x in range(cols - 1):
            left[x + 1] = image[y, x]
        for x in range(cols):
            here = image[y, x]
            mean = np.float32(0.25) * (image[above, x] + image[y + 1, x] + left[x] + image[y, x + 1])
            moves = said[1, x] * (first[y, x] - here) + said[2, x] * (second[y, x] - here) + said[3, x] * (mean - here)
            second[y, x] += share * (here + size * said[0, x] + moves - second[y, x])
