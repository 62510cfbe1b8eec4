"""Conjugate gradients."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fastsr_kernels.vectors import advance, row_dots, turn


def conjugate_gradients(
    matvec: Callable[[np.ndarray], np.ndarray], rhs: np.ndarray, solution: np.ndarray, tolerance: float, iterations: int
) -> None:
    """Improve `solution` in place until its residual is below `tolerance` times `rhs`. All are float32 planes."""
    sums = np.empty(len(rhs))

    def dot(first: np.ndarray, second: np.ndarray) -> float:
        row_dots(first, second, sums)
        return float(sums.sum())

    residual = rhs - matvec(solution)
    direction, error, enough = residual.copy(), dot(residual, residual), tolerance**2 * dot(rhs, rhs)
    for _ in range(iterations):
        if error <= enough:
            break
        product = matvec(direction)
        advance(solution, residual, direction, product, error / dot(direction, product), sums)
        error, previous = float(sums.sum()), error
        turn(direction, residual, error / previous)
