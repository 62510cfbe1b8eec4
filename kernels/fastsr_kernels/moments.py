"""The sums behind a plane's noise and contrast. NaN marks a missing pixel, which counts for nothing."""

import numpy as np

from fastsr_kernels.runtime import compiled
from fastsr_kernels.simd import Memory, Sum, Value, repeat, spelled, vectors, where_above

BLOCK = 8


@spelled
def _slopes_in_row(sums: Memory, plane: Memory, y: Value, cols: Value) -> None:
    total, count = Sum(), Sum()
    for x in vectors(cols - 1):
        own = plane.vector(y * cols + x)
        down, across = plane.vector((y + 1) * cols + x) - own, plane.vector(y * cols + x + 1) - own
        energy = down * down + across * across
        total.add(where_above(energy, 0, energy, 0))
        count.add(where_above(energy, 0, 1, 0))
    sums.put(2 * y, total.value.total())
    sums.put(2 * y + 1, count.value.total())


@compiled
def sum_slopes(sums: np.ndarray, plane: np.ndarray) -> None:
    """For each row but the last, sums[y] = the sum of the squared gradients, and how many of them are above 0."""
    for y in range(len(sums)):
        _slopes_in_row(sums, plane, y, plane.shape[1])


@spelled
def _columns(
    sums: Memory, at: Value, count: Value, detail: Memory, plane: Memory, origin: Value, cols: Value, ends: Memory
) -> None:
    for x in vectors(count):
        parts = [Sum() for _ in range(3)]
        with repeat(BLOCK) as y:
            fine, value = detail.vector(origin + y * cols + x), plane.vector(origin + y * cols + x)
            parts[0].add(where_above(fine * fine, -1, fine * fine, 0))
            parts[1].add(where_above(fine * fine, -1, 1, 0))
            parts[2].add(
                where_above(value, ends[0], where_above(ends[1], value, 0, 1), where_above(abs(value), -1, 1, 0))
            )
        for index, part in enumerate(parts):
            sums[index * (sums.size / 3) + at + x] = part.value


@compiled
def sum_block_columns(sums: np.ndarray, detail: np.ndarray, plane: np.ndarray, margin: int, ends: np.ndarray) -> None:
    """Sum each column of each band of `BLOCK` rows, inside a margin, into `sums` of shape (3, bands, columns).

    The sums are of the squared `detail`, of how many are known, and of how many pixels are at or past the two `ends`.
    """
    cols, (_, bands, count) = plane.shape[1], sums.shape
    for band in range(bands):
        _columns(sums, band * count, count, detail, plane, (margin + BLOCK * band) * cols + margin, cols, ends)
