"""Eq. 3: the image that explains the small one and has the sparsest gradient."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from fastsr.borders import Predictor
from fastsr.operators import ExactSolve, laplacian, transfer
from fastsr.splitting import GradientSplit
from fastsr_kernels.fourier import Shape, borrow, fast_side
from fastsr_kernels.gradients import SOFT, TABLE, TABLE_STEPS
from fastsr_kernels.spectra import scale_spectrum

RELAX = 1.8  # over-relaxation nearly halves the iterations


@dataclass(frozen=True, eq=False)
class VariationalSolver:
    """Minimise |DKu - o|² / 2 + weight Σ |∇u|^exponent by ADMM, with an exact linear step.

    `threshold` is the gradient length below which one step smooths; it sets the penalty, and so only the speed of
    convergence. With no iterations the result is the Wiener filter of that penalty.
    """

    kernel: np.ndarray
    scale: int
    penalty: float
    threshold: float
    iterations: int
    halo: int
    exponent: float = 1.0

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None) -> np.ndarray:
        rows, cols = small.shape
        shape = fast_side(rows + self.halo, self.scale), fast_side(cols + self.halo, self.scale)
        solve, predictor = _prepare(self, shape)
        with borrow(shape) as fft:
            fft.source[:rows, :cols] = small
            predictor.fill(fft.source, rows, cols)
            observed = fft.forward() * np.float32(1 / fft.size)
        with borrow((shape[0] * self.scale, shape[1] * self.scale)) as fft:
            split = GradientSplit(fft, SOFT, relax=RELAX)
            fft.spectrum.fill(0)
            for step in range(self.iterations + 1):
                if step:
                    split(self.threshold)
                    scale_spectrum(fft.forward(), solve.covariance)
                solve(fft.spectrum, observed)
                fft.inverse()
            return fft.image[: rows * self.scale, : cols * self.scale].copy()


@functools.lru_cache(maxsize=8)
def _prepare(solver: VariationalSolver, shape: Shape) -> tuple[ExactSolve, Predictor]:
    with borrow((shape[0] * solver.scale, shape[1] * solver.scale)) as fft:
        blur, curvature = transfer(fft, solver.kernel, solver.scale), laplacian(fft.shape)
    curvature[0, 0] = 1e-3 * min(curvature[0, 1], curvature[1, 0])  # the mean is all but free
    solve = ExactSolve(blur, 1 / (fft.size * curvature), fft.size / solver.penalty, solver.scale)
    variance = solve.variance.copy()
    variance[0, 0] = 2 * max(variance[0, 1], variance[1, 0])
    return solve, Predictor(variance, solver.halo)
