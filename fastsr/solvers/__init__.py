"""Non-blind solvers: the large image, given the kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from fastsr.estimate import Estimate
from fastsr.options import Options
from fastsr.pixels.noise import Statistics
from fastsr.pixels.tiles import WHOLE, Box
from fastsr.presets import PaperPreset
from fastsr.solvers.weights import chroma_solver, polished_solver, sparse_solver


class PlaneSolver(Protocol):
    """Enlarges one plane. It is picklable, and a pixel's result depends only on the input within `halo` of it."""

    @property
    def halo(self) -> int: ...

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE, /) -> np.ndarray:
        """The `kept` part of the large plane, contiguous. `missing` marks the pixels of `small` that were filled in."""


def choose_solvers(
    options: Options, estimates: Sequence[Estimate], statistics: Sequence[Statistics], *, colour: bool
) -> tuple[PlaneSolver, ...]:
    """A solver for each plane. In colour, the second and third planes are chroma."""
    noise = max(measured.noise for measured in statistics[:3])
    chroma = chroma_solver(estimates[0], options.scale, statistics[0], noise, options.strength) if colour else None
    return tuple(
        chroma if chroma and index in (1, 2) else _solver(options, estimates[index % len(estimates)], measured)
        for index, measured in enumerate(statistics)
    )


def _solver(options: Options, found: Estimate, measured: Statistics) -> PlaneSolver:
    method = options.method or ("tv" if isinstance(options.parameters, PaperPreset) else "robust")
    scale, strength = options.scale, options.strength
    if method in ("robust", "deep"):
        return polished_solver(found, scale, measured, strength)
    if method in ("tv", "hyper-laplacian"):
        return sparse_solver(found, scale, measured, strength, 1.0 if method == "tv" else options.exponent)
    from fastsr.guides.storage import read_model
    from fastsr.solvers.learned import learned_solver

    # With a guide and a method of different kinds, the model may be the guide's.
    guiding = options.model is not None and read_model(options.model, scale).guide == options.guide != method
    model = None if guiding else options.model
    return learned_solver(method, found.kernel, scale, measured.noise / strength, model, contrast=measured.contrast)
