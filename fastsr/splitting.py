"""The gradient half of the splitting augmented Lagrangian, shared by kernel estimation and reconstruction."""

from __future__ import annotations

import numpy as np

from fastsr_kernels.fourier import Fourier
from fastsr_kernels.gradients import split_gradient

_NO_FIELD = np.empty((0, 0, 0), np.float32)
_NO_TABLE = np.empty(0, np.float32)


class GradientSplit:
    """Splits the gradient of `fft.image`, and leaves ∇ᵀ(split - dual) in `fft.source` for the linear step."""

    def __init__(self, fft: Fourier, rule: int, *, relax: float = 1.0, table: np.ndarray = _NO_TABLE) -> None:
        self.fft, self.rule, self.relax, self.table = fft, rule, relax, table
        self._duals = list(np.empty((2, 2, *fft.shape), np.float32))  # two, since bands read their neighbour's row
        self._started = False

    def restart(self) -> None:
        """Forget the dual variable."""
        self._started = False

    def __call__(self, threshold: float) -> None:
        dual, next_dual = self._duals
        self._duals.reverse()
        past = dual if self._started else _NO_FIELD
        fft, relax = self.fft, float(self.relax)
        split_gradient(fft.image, past, next_dual, fft.source, self.rule, float(threshold), relax, self.table)
        self._started = True


def split_without_dual(fft: Fourier, rule: int, threshold: float) -> None:
    """A half-quadratic step: leave ∇ᵀ prox(∇ `fft.image`) in `fft.source`."""
    split_gradient(fft.image, _NO_FIELD, _NO_FIELD, fft.source, rule, float(threshold), 1.0, _NO_TABLE)
