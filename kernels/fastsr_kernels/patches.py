"""From a plane to the features of its patches, and from predicted patches back to a plane."""

import numpy as np

from fastsr_kernels.runtime import parallel
from fastsr_kernels.simd import Memory, Sum, Value, repeat, spelled, vectors


@spelled
def _project(line: Memory, plane: Memory, origin: Value, width: Value, filters: Memory, d: Value, side: Value) -> None:
    for x in vectors(line.size):
        first, total = plane.vector(origin + x), Sum()
        with repeat(side) as down:
            row = Sum()
            with repeat(side) as across:
                pixels = plane.vector(origin + down * width + across + x)
                row.add(filters[(d * side + down) * side + across] * (pixels - first))
            total.add(row.value)
        line[x] = total.value


@parallel(cost=4)
def project_windows(start: int, stop: int, features: np.ndarray, plane: np.ndarray, filters: np.ndarray) -> None:
    """features[y, x, d] = filters[d] · (the window of `plane` at y, x, less its first pixel): zero where it is flat."""
    cols, width = features.shape[1], plane.shape[1]
    line = np.empty(cols, np.float32)
    for y in range(start, stop):
        for d in range(len(filters)):
            _project(line, plane, y * width, width, filters, d, filters.shape[1])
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
