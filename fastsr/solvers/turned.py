"""The mean of a network's results on an image at each quarter turn (Timofte, Rothe and Van Gool, 2016).

A small network errs differently on each, and the mean cancels part of that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.imaging.tiles import WHOLE, Box
from fastsr.solvers.problem import Problem
from fastsr.solvers.unrolled import UnrolledSolver


@dataclass(frozen=True, eq=False)
class TurnedSolver:
    """`solvers` are the deep ones for the kernel at 0 to 3 quarter turns."""

    solvers: tuple[UnrolledSolver, ...]

    @classmethod
    def of(cls, problem: Problem) -> TurnedSolver:
        kernels = (np.rot90(problem.kernel, turns).copy() for turns in range(4))
        return cls(tuple(UnrolledSolver.of(problem.told(blur=each, sharpening=0.0), deep=True) for each in kernels))

    @property
    def halo(self) -> int:
        return self.solvers[0].halo

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE) -> np.ndarray:
        results, offsets = [], (0, 0)
        for turns, solver in enumerate(self.solvers):
            results.append(np.rot90(solver(small, missing, kept, offsets), -turns))
            # A turn reverses the columns. If their count is odd, an offset keeps the networks' cells in their places.
            width = solver.scale * small.shape[1]
            left, right, _ = kept[1].indices(width)
            kept, offsets = (
                (slice(width - right, width - left), kept[0]),
                ((offsets[1] + small.shape[1]) % 2, offsets[0]),
            )
            small, missing = np.rot90(small).copy(), None if missing is None else np.rot90(missing)
        return np.ascontiguousarray(sum(results[1:], results[0]) / np.float32(len(results)))
