"""The gradient half of the splitting augmented Lagrangian, shared by kernel estimation and reconstruction."""

from __future__ import annotations

import numpy as np

from fastsr_kernels.fourier import Fourier
from fastsr_kernels.gradients import split_gradient

_NO_FIELD = np.empty((0, 0, 0), np.float32)
_NO_TABLE = np.empty(0, np.float32)


class GradientSplit:
    """Splits the gradient of `fft.image`, and leaves ∇ᵀ(split - dual) in `fft.source` for the linear step."""

    def __init__(self, fft: Fourier, rule: int, *, relax: float = 1.0) -> None:
        self.fft, self.rule, self.relax = fft, rule, relax
        self._dual, self._fresh = np.empty((2, *fft.shape), np.float32), True

    def restart(self) -> None:
        """Forget the dual variable."""
        self._fresh = True

    def __call__(self, threshold: float) -> None:
        fft, relax = self.fft, float(self.relax)
        split_gradient(fft.image, self._dual, self._fresh, fft.source, self.rule, float(threshold), relax, _NO_TABLE)
        self._fresh = False


def split_without_dual(fft: Fourier, rule: int, threshold: float, table: np.ndarray = _NO_TABLE) -> None:
    """A half-quadratic step: leave ∇ᵀ prox(∇ `fft.image`) in `fft.source`."""
    split_gradient(fft.image, _NO_FIELD, True, fft.source, rule, float(threshold), 1.0, table)
