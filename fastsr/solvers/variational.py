"""Eq. 3: the image that explains the small one and has the sparsest gradient."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fastsr.model.borders import Predictor
from fastsr.model.operators import ExactSolve, decimated, laplacian, squared, transfer
from fastsr.model.splitting import GradientSplit, split_without_dual
from fastsr.pixels.tiles import WHOLE, Box
from fastsr_kernels.fourier import Fourier, Shape, borrow, fast_side
from fastsr_kernels.gradients import SOFT, TABLE, TABLE_STEPS
from fastsr_kernels.spectra import scale_spectrum

CONTINUATION = 2.8, 0.28  # the first and last thresholds of a problem that is not, relative to the solver's own
MENDING_STEPS = 24


@dataclass(frozen=True, eq=False)
class VariationalSolver:
    """Minimise |DKu - o|² / 2 + penalty threshold² Σ |∇u / threshold|^exponent, with an exact linear step.

    At an exponent of 1 this is ADMM. Below 1, ADMM stalls beside its start, so half-quadratic steps with a falling
    threshold take its place (Krishnan and Fergus, 2009). ADMM is over-relaxed by `relax`.

    It starts from the Wiener filter of that penalty, with the data weighed `start_weight` times as much. Shrinkage
    takes noise out sooner than it builds edges up, so a sharp start saves an iteration.

    `doubt` is the variance of the error in the kernel's spectrum. That error times the image is more noise, shaped
    like the image, and it caps the gain.
    """

    kernel: np.ndarray
    scale: int
    penalty: float
    threshold: float
    iterations: int
    exponent: float = 1.0
    doubt: float = 0.0
    relax: float = 1.8
    start_weight: float = 1.0
    halo: int = 8

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE) -> np.ndarray:
        rows, cols = (side * self.scale for side in small.shape)
        return next(
            image[:rows, :cols][kept].copy()
            for step, image in enumerate(self.iterates(small, missing))
            if step == self.iterations
        )

    def iterates(self, small: np.ndarray, missing: np.ndarray | None) -> Iterator[np.ndarray]:
        """The Wiener image, then each iteration's, on a larger periodic plane that the next one overwrites."""
        rows, cols = small.shape
        shape = fast_side(rows + self.halo, self.scale), fast_side(cols + self.halo, self.scale)
        start, solve, predictor = _prepare(self, shape)
        with borrow(shape) as fft:
            fft.source[:rows, :cols] = small
            predictor.fill(fft.source, rows, cols)
            if missing is not None:
                _mend(fft, missing, solve.damping)
            observed = fft.forward() * np.float32(1 / fft.size)
        with borrow((shape[0] * self.scale, shape[1] * self.scale)) as fft:
            fft.spectrum.fill(0)
            start(fft.spectrum, observed)
            yield fft.inverse()
            for step in self._splits(fft, solve):
                scale_spectrum(fft.forward(), step.covariance)
                step(fft.spectrum, observed)
                yield fft.inverse()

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


@functools.lru_cache(maxsize=12)  # luma and chroma, on the shapes of two rows of tiles
def _prepare(solver: VariationalSolver, shape: Shape) -> tuple[ExactSolve, ExactSolve, Predictor]:
    """The start's linear step, the iterations', and the continuation past the frame."""
    solve = linear_step(solver, shape)
    start = solve if solver.start_weight == 1 else solve.heavier(solver.start_weight)
    return start, solve, Predictor(start.variance, solver.halo)


def linear_step(solver: VariationalSolver, shape: Shape) -> ExactSolve:
    """The solver's exact step, for a small plane of `shape`."""
    scale = solver.scale
    with borrow((shape[0] * scale, shape[1] * scale)) as fft:
        blur = transfer(fft, solver.kernel, scale)
    covariance = 1 / (fft.size * laplacian(fft.shape))
    weight = np.full((1, 1), fft.size / solver.penalty, np.float32)
    if solver.doubt:  # a kernel's sum is known, so its error vanishes where it passes everything
        lost = np.maximum(1 - squared(blur), 0) * covariance
        weight = 1 / (1 / weight + solver.doubt * decimated(lost.astype(np.complex64), np.ones_like(blur), scale).real)
    return ExactSolve(blur, covariance, weight, scale)


def _mend(fft: Fourier, missing: np.ndarray, precision: np.ndarray) -> None:
    """Move the missing pixels of `fft.source` towards their most likely values, by accelerated gradient descent.

    The first steps remove just the frequencies that deconvolution would amplify into ringing.
    """
    holes, gain = np.nonzero(missing), precision / (precision.max() * fft.size)
    values = fft.source[holes]
    for step in range(MENDING_STEPS):
        scale_spectrum(fft.forward(), gain)
        values, last = fft.source[holes] - fft.inverse()[holes], values
        fft.source[holes] = values + step / (step + 3) * (values - last)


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
