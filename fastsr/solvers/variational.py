"""Eq. 3: the image that explains the small one and has the sparsest gradient."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.borders import Predictor
from fastsr.imaging.operators import ExactSolve, Spectra
from fastsr.imaging.splitting import GradientSplit, split_without_dual
from fastsr.imaging.tiles import WHOLE, Box
from fastsr.solvers.periodic import coefficients, window_shape
from fastsr_kernels.fourier import Fourier, Shape, borrow
from fastsr_kernels.gradients import SOFT, TABLE, TABLE_STEPS

CONTINUATION = 2.8, 0.28  # the first and last thresholds of a problem that is not, relative to the solver's own


@dataclass(frozen=True, eq=False)
class VariationalSolver:
    """Minimise |DKu - o|² / 2 + penalty threshold² Σ |∇u / threshold|^exponent, with an exact linear step.

    At an exponent of 1 this is ADMM. Below 1, ADMM stalls beside its start, so half-quadratic steps with a falling
    threshold take its place (Krishnan and Fergus, 2009). ADMM is over-relaxed by `relax`.

    It starts from the Wiener filter of that penalty, with the data weighed `start_weight` times as much. Shrinkage
    takes noise out sooner than it builds edges up, so a sharp start saves an iteration.
    """

    kernel: np.ndarray
    scale: int
    penalty: float
    threshold: float
    iterations: int
    exponent: float = 1.0
    relax: float = 1.8
    start_weight: float = 1.0
    halo: int = 8

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE) -> np.ndarray:
        shape = window_shape(small.shape, kept, self.scale, self.halo, self.halo)
        start, solve, predictor = _prepare(self, shape)
        observed = coefficients(small, missing, predictor, solve.damping)
        with borrow((shape[0] * self.scale, shape[1] * self.scale)) as fft:
            fft.spectrum.fill(0)
            start(fft.spectrum, observed)
            fft.inverse()
            for step in self._splits(fft, solve):
                step(fft.forward(), observed, pulled=True)
                fft.inverse()
            return fft.image[: self.scale * small.shape[0], : self.scale * small.shape[1]][kept].copy()

    def _splits(self, fft: Fourier, solve: ExactSolve) -> Iterator[ExactSolve]:
        """For each iteration, split the gradient of `fft.image`, and yield the linear step that goes with that."""
        if self.exponent == 1:
            split = GradientSplit(fft, SOFT, relax=self.relax)
            for _ in range(self.iterations):
                split(self.threshold)
                yield solve
            return
        for factor in np.geomspace(*CONTINUATION, self.iterations).tolist():
            split_without_dual(fft, TABLE, factor * self.threshold, kept_shares(self.exponent))
            yield solve.heavier(factor ** (2 - self.exponent))


@functools.lru_cache(maxsize=12)  # the shapes of two rows of tiles
def _prepare(solver: VariationalSolver, shape: Shape) -> tuple[ExactSolve, ExactSolve, Predictor]:
    """The start's linear step, the iterations', and the continuation past the frame."""
    solve = Spectra(solver.kernel, solver.scale, shape).step(solver.penalty)
    start = solve if solver.start_weight == 1 else solve.heavier(solver.start_weight)
    return start, solve, Predictor(start.variance, solver.halo)


@functools.lru_cache(maxsize=8)
def kept_shares(exponent: float) -> np.ndarray:
    """The share of a gradient that the proximal map of |z|^exponent keeps, by its length, found by search.

    The exact map jumps from 0, and would blow rounding up into visible differences between tiles. A ramp bridges that.
    """
    lengths, shares = np.arange(1, 16 * TABLE_STEPS)[:, None] / TABLE_STEPS, np.linspace(0, 1, 513)
    best = shares[((lengths * (1 - shares)) ** 2 / 2 + (lengths * shares) ** exponent).argmin(1)]
    jump = lengths[(best > 0).argmax(), 0] * (1 - best[best > 0][0] / 2)
    best = np.minimum(best, np.maximum(1.5 * (1 - jump / lengths[:, 0]), 0))
    return np.append(0, best).astype(np.float32)
