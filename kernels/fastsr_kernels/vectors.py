"""The vector updates of conjugate gradients, on planes. Sums are taken row by row, so threads don't change them."""

import numpy as np

from fastsr_kernels.runtime import parallel


@parallel(cost=0.3)
def row_dots(start: int, stop: int, first: np.ndarray, second: np.ndarray, sums: np.ndarray) -> None:
    """sums[y] = first[y] · second[y]."""
    for y in range(start, stop):
        a, b, total = first[y], second[y], np.float32(0)
        for x in range(len(a)):
            total += a[x] * b[x]
        sums[y] = total


@parallel(cost=0.6)
def advance(
    start: int,
    stop: int,
    solution: np.ndarray,
    residual: np.ndarray,
    direction: np.ndarray,
    product: np.ndarray,
    length: float,
    sums: np.ndarray,
) -> None:
    """solution += length * direction, residual -= length * product, and sums[y] = |residual[y]|²."""
    step = np.float32(length)
    for y in range(start, stop):
        moved, left, along, change, total = solution[y], residual[y], direction[y], product[y], np.float32(0)
        for x in range(len(moved)):
            moved[x] += step * along[x]
            left[x] -= step * change[x]
            total += left[x] * left[x]
        sums[y] = total


@parallel(cost=0.3)
def turn(start: int, stop: int, direction: np.ndarray, residual: np.ndarray, memory: float) -> None:
    """direction = residual + memory * direction."""
    kept = np.float32(memory)
    for y in range(start, stop):
        along, left = direction[y], residual[y]
        for x in range(len(along)):
            along[x] = left[x] + kept * along[x]
