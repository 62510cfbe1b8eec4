"""Non-blind solvers: the large image, given the kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from fastsr.estimate import Estimate
from fastsr.noise import Statistics
from fastsr.options import Options
from fastsr.solvers.variational import VariationalSolver


class PlaneSolver(Protocol):
    """Enlarges one plane. It is picklable, and a pixel's result depends only on the input within `halo` of it."""

    @property
    def halo(self) -> int: ...

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, /) -> np.ndarray:
        """`missing` marks the pixels of `small` that were filled in."""


def choose_solvers(
    options: Options, estimates: Sequence[Estimate], statistics: Sequence[Statistics], *, colour: bool
) -> tuple[PlaneSolver, ...]:
    solvers = []
    for index, measured in enumerate(statistics):
        kernel, edge = estimates[index % len(estimates)].kernel, 4 * measured.contrast + 1e-3
        penalty = max(8 * (measured.noise / edge) ** 2, 1e-4) / options.scale
        chroma = colour and index in (1, 2)
        halo = max(kernel.shape) // options.scale + 8
        solvers.append(
            VariationalSolver(kernel, options.scale, 0.01 if chroma else penalty, edge / 4, 0 if chroma else 5, halo)
        )
    return tuple(solvers)
