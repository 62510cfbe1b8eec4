"""The vector work of conjugate gradients, on planes. It is slight beside a matvec, so it runs on one thread."""

import numpy as np

from fastsr_kernels.runtime import compiled


@compiled
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """first · second, summed in double precision."""
    a, b, total = first.ravel(), second.ravel(), 0.0
    for index in range(len(a)):
        total += np.float64(a[index]) * b[index]
    return total


@compiled
def conjugate_step(
    solution: np.ndarray, residual: np.ndarray, direction: np.ndarray, product: np.ndarray, error: float
) -> float:
    """One iteration, in place, given product = A direction and error = |residual|². Returns the new error."""
    moved, left, along, change = solution.ravel(), residual.ravel(), direction.ravel(), product.ravel()
    length = np.float32(error / dot(direction, product))
    for index in range(len(moved)):
        moved[index] += length * along[index]
        left[index] -= length * change[index]
    remaining = dot(residual, residual)
    memory = np.float32(remaining / error)
    for index in range(len(along)):
        along[index] = left[index] + memory * along[index]
    return remaining
