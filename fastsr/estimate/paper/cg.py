"""Conjugate gradients."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fastsr_kernels.vectors import conjugate_step, dot

Matvec = Callable[[np.ndarray], np.ndarray]


class ConjugateGradients:
    """Solves A x = rhs for one right-hand side after another, each from the last solution. All are float32 planes."""

    def __init__(self, matvec: Matvec, solution: np.ndarray, tolerance: float, iterations: int) -> None:
        self.matvec, self.solution, self.tolerance, self.iterations = matvec, solution, tolerance, iterations
        self._reached = matvec(solution).copy()

    def __call__(self, rhs: np.ndarray) -> None:
        """Improve `solution` in place, until its residual is below `tolerance` times `rhs`."""
        residual = rhs - self._reached
        direction, error, enough = residual.copy(), dot(residual, residual), self.tolerance**2 * dot(rhs, rhs)
        for _ in range(self.iterations):
            if error <= enough:
                break
            error = conjugate_step(self.solution, residual, direction, self.matvec(direction), error)
        self._reached = rhs - residual
