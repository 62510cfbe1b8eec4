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


@parallel(cost=5)
def average_patches(start: int, stop: int, cells: np.ndarray, patches: np.ndarray) -> None:
    """Overlap and average: cells[y, :, x] is the mean of patches[y + i, x + j, last - i, last - j] over i and j.

    A cell is the block of large pixels under one small pixel. `cells` is (rows, scale, cols, scale), and `patches`
    is (rows + last, cols + last, last + 1, last + 1, scale²).
    """
    _, scale, cols, _ = cells.shape
    span, area = patches.shape[2], scale * scale
    size, share = span * span * area, np.float32(1 / span**2)
    total = np.empty((cols + 2 * span) * area, np.float32)
    for y in range(start, stop):
        for index in range(len(total)):
            total[index] = 0
        for i in range(span):
            source = patches[y + i].reshape(-1)
            for x in range(cols + span - 1):
                into, first = np.uintp(x * area), np.uintp(x * size + (span - 1 - i) * span * area)
                for index in range(np.uintp(span * area)):
                    total[into + index] += source[first + index]
        for down in range(scale):
            for x in range(cols):
                first = np.uintp((x + span - 1) * area + down * scale)
                for across in range(np.uintp(scale)):
                    cells[y, down, x, across] = share * total[first + across]
