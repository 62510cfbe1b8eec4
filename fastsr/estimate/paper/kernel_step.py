"""Eq. 12: the kernel, given the sharp image. As in eq. 7 the priors decay, while the data and the penalty hold."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastsr.estimate.paper.cg import ConjugateGradients, Matvec
from fastsr.estimate.paper.level import PaperLevel
from fastsr.estimate.shaping import projected
from fastsr.imaging.operators import decimated, lags, transfer, undecimated
from fastsr.presets import PaperPreset
from fastsr_kernels.aliases import add_decimate_adjoint
from fastsr_kernels.fourier import Fourier, borrow, fast_side
from fastsr_kernels.runtime import parallel_map
from fastsr_kernels.spectra import kernel_normals, scale_spectrum
from fastsr_kernels.taps import split_taps


def kernel_step(levels: Sequence[PaperLevel], kernel: np.ndarray, step: int, preset: PaperPreset) -> np.ndarray:
    """The next kernel, by the splitting augmented Lagrangian and a projection onto the simplex."""
    decay, pull = preset.kernel_decay**step, preset.kernel_penalty / 2
    weights = preset.data_weight, preset.guide_weight, decay * preset.kernel_l2 + pull
    threshold = math.sqrt(decay * preset.kernel_l0 / pull)
    kernel, dual, target = kernel.copy(), np.zeros_like(kernel), np.empty_like(kernel)
    with borrow((fast_side(2 * len(kernel) - 1),) * 2) as fft:
        matvec, rhs = (matrix_free if preset.matrix_free else toeplitz)(fft, levels, len(kernel), *weights)
        solve = ConjugateGradients(matvec, kernel, preset.cg_tolerance, preset.cg_iterations)
        for _ in range(preset.splits):
            split_taps(kernel, dual, threshold, target)
            solve(rhs + pull * target)
    return projected(kernel, kernel + dual >= threshold)


def toeplitz(
    fft: Fourier, levels: Sequence[PaperLevel], side: int, data: float, guide: float, ridge: float
) -> tuple[Matvec, np.ndarray]:
    """The normal equations by their lags, so that a product's cost does not depend on the image's size.

    Decimation makes the data term not quite Toeplitz. Its matrix is replaced by the Toeplitz one that bounds it, with
    its exact slope at the current kernel, which leaves the fixed points where they were.
    """

    def equations(level: PaperLevel) -> tuple[np.ndarray, np.ndarray]:
        large, image, blur, rhs = level.fft, level.image, level.blur, np.empty_like(level.image)
        kernel_normals(
            large.spectrum, rhs, image, level.guide, level.laplacian, guide, blur, level.wide_laplacian, data
        )
        gram, miss = lags(large, side - 1), level.observed - decimated(blur, image, level.scale)
        add_decimate_adjoint(data * level.small_laplacian * miss, rhs, image)
        large.spectrum[...] = rhs
        return large.size * gram, large.size * lags(large, side // 2)

    gram, rhs = (np.sum(parts, axis=0) for parts in zip(*parallel_map(equations, levels), strict=True))
    gain = (transfer(fft, gram).real + np.float32(ridge)) / fft.size
    fft.source.fill(0)

    def matvec(kernel: np.ndarray) -> np.ndarray:
        fft.source[:side, :side] = kernel
        scale_spectrum(fft.forward(), gain)
        return fft.inverse()[:side, :side].copy()

    return matvec, rhs


def matrix_free(
    _: Fourier, levels: Sequence[PaperLevel], side: int, data: float, guide: float, ridge: float
) -> tuple[Matvec, np.ndarray]:
    """The normal equations as the paper applies them: convolutions of whole images."""

    def adjoint(level: PaperLevel, large: np.ndarray, small: np.ndarray) -> np.ndarray:
        level.fft.spectrum[...] = guide * level.laplacian * level.image.conj() * large
        level.fft.spectrum += undecimated(data * level.small_laplacian * small, level.image)
        return level.fft.size * lags(level.fft, side // 2)

    def matvec(kernel: np.ndarray) -> np.ndarray:
        product = ridge * kernel
        for level in levels:
            blur = transfer(level.fft, kernel)
            product += adjoint(level, blur * level.image, decimated(blur, level.image, level.scale))
        return product

    return matvec, np.sum([adjoint(level, level.guide, level.observed) for level in levels], axis=0)
