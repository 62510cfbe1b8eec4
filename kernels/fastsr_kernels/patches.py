"""From a plane to the features of its patches, and from predicted patches back to a plane."""

import numpy as np

from fastsr_kernels.runtime import parallel


@parallel(cost=4)
def project_windows(start: int, stop: int, features: np.ndarray, plane: np.ndarray, filters: np.ndarray) -> None:
    """features[y, x, d] = filters[d] · (the window of `plane` at y, x, less its first pixel): zero where it is flat."""
    cols, side = features.shape[1], filters.shape[1]
    line = np.empty(cols, np.float32)
    for y in range(start, stop):
        first = plane[y]
        for d in range(len(filters)):
            for x in range(cols):
                line[x] = 0
            for down in range(side):
                for across in range(side):
                    source, factor = plane[y + down, across:], filters[d, down, across]
                    for x in range(cols):
                        line[x] += factor * (source[x] - first[x])
            for x in range(cols):
                features[y, x, d] = line[x]


@parallel(cost=2)
def average_patches(start: int, stop: int, cells: np.ndarray, patches: np.ndarray) -> None:
    """Average the four patches that cover each cell: the block of large pixels under one small pixel.

    `cells` is (rows, scale, cols, scale). `patches` is (rows + 1, cols + 1, 4, scale, scale), and a patch holds its
    2 × 2 cells in reading order.
    """
    for y in range(start, stop):
        for x in range(cells.shape[2]):
            for down in range(cells.shape[1]):
                for across in range(cells.shape[3]):
                    above = patches[y, x, 3, down, across] + patches[y, x + 1, 2, down, across]
                    below = patches[y + 1, x, 1, down, across] + patches[y + 1, x + 1, 0, down, across]
                    cells[y, down, x, across] = np.float32(0.25) * (above + below)
