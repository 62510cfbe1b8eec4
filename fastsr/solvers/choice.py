"""What every solver offers, and which one the options ask for."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from fastsr.imaging.tiles import WHOLE, Box
from fastsr.options import Options
from fastsr.solvers.halo import halo
from fastsr.solvers.problem import Problem
from fastsr.solvers.turned import TurnedSolver
from fastsr.solvers.unrolled import UnrolledSolver
from fastsr.solvers.variational import VariationalSolver


class PlaneSolver(Protocol):
    """Enlarges one plane. It is picklable, and a pixel's result depends only on the input within `halo` of it."""

    @property
    def halo(self) -> int: ...

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE, /) -> np.ndarray:
        """The `kept` part of the large plane, contiguous. `missing` marks the pixels of `small` that were filled in."""


def choose_solver(options: Options, problem: Problem, contrast: float) -> PlaneSolver:
    """The solver that `options` ask for. `contrast` is that of the small plane."""
    method = options.solver
    if options.is_learned:
        return TurnedSolver.of(problem) if method == "deep" else UnrolledSolver.of(problem)
    if method in ("tv", "hyper-laplacian"):
        return _sparse_solver(problem, 1.0 if method == "tv" else options.exponent)
    from fastsr.guides.storage import read_model
    from fastsr.solvers.example_based import example_based_solver

    # With a guide and a method of different kinds, the model may be the guide's.
    guiding = options.model is not None and read_model(options.model, problem.scale).guide == options.guide != method
    model = None if guiding else options.model
    noise = problem.degradation.noise
    return example_based_solver(method, problem.kernel, problem.scale, noise, model, contrast=contrast)


def _sparse_solver(problem: Problem, exponent: float) -> VariationalSolver:
    """Total variation at an exponent of 1, and the hyper-Laplacian below it."""
    kernel, scale, penalty, sharpness = problem.kernel, problem.scale, problem.penalty, problem.sharpness
    if exponent == 1:
        reach = halo(kernel, scale, penalty, 0.0, sharpness)
        return VariationalSolver(kernel, scale, penalty, sharpness / 4, 3, relax=1.4, start_weight=3.5, halo=reach)
    reach = halo(kernel, scale, 1.25 * penalty, 0.0, 2 * sharpness)  # a prior that is not convex amplifies differences
    return VariationalSolver(kernel, scale, 1.25 * penalty, sharpness / 4, 8, exponent, halo=reach)
