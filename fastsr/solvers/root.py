"""Solving for the square root of the light. A square is never negative, and bright parts may be rougher than dark."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.imaging.geometry import bell, smooth
from fastsr.solvers.weighted import DataTerm
from fastsr_kernels.weighted import descend_root, diffuse, diffusivity

CURVATURE_STEPS = 4  # the light changes slowly, so the data's curvature is taken only this often


@dataclass(frozen=True, eq=False)
class Roughness:
    """The prior `stiffness` (|∇u|² + `bending` |∇²u|²) / 2, for derivatives over input pixels.

    `stiffness` may be a large plane. Or else, with a `knee`, a slope past that costs only its size, as an edge should.
    """

    stiffness: float | np.ndarray
    bending: float = 0.0
    knee: float | None = None


def fit_root(data: DataTerm, start: np.ndarray, prior: Roughness, steps: int) -> None:
    """Leave u² in `data.light`, for the u that minimises the data term plus the prior, from u² = `start`.

    Every pixel has its own length of step, and the count is fixed, so tiles agree.
    """
    scale = data.scale
    roots, terms = np.sqrt(np.stack([start, start])), np.empty((3, *start.shape), np.float32)
    data_curvature, slope, curvature = terms
    weights = np.full(start.shape, scale**2 * prior.stiffness, np.float32)
    data.light[...] = start
    for step in range(steps):
        model = data.blurred()
        if step % CURVATURE_STEPS == 0:
            data_curvature[...] = data.pull(model, curvature=True)
        if prior.knee is not None:
            diffusivity(weights, roots[1], scale**2 * float(prior.stiffness), prior.knee / scale)
        diffuse(slope, curvature, roots[1], weights)
        if prior.bending:
            _add_bending(slope, curvature, np.full_like(weights, scale**2 * prior.bending))
        descend_root(data.light, roots, data.pull(model), terms, step / (step + 3))
    np.square(roots[0], out=data.light)


def _add_bending(slope: np.ndarray, curvature: np.ndarray, bending: np.ndarray) -> None:
    further, bound = np.empty_like(slope), np.empty_like(slope)
    diffuse(further, bound, slope, bending)
    slope += further
    curvature *= 1 + bound


def with_light(large: np.ndarray, lacking: np.ndarray, radius: float) -> np.ndarray:
    """`large` with the light that it is `lacking`, shared among the pixels within about `radius` by their own light."""
    window = bell(radius)
    share = smooth(lacking / (smooth(large, window) + np.float32(1e-3)), window)
    return large * (1 + share).clip(0.5, 2)
