"""Eq. 12: the kernel, given the sharp image."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from fastsr.estimate.cg import conjugate_gradients
from fastsr.estimate.level import PaperLevel
from fastsr.estimate.shaping import projected
from fastsr.operators import decimated, lags, squared, transfer, undecimated
from fastsr.presets import PaperPreset
from fastsr_kernels.fourier import Fourier, borrow, fast_side
from fastsr_kernels.runtime import parallel_map
from fastsr_kernels.spectra import scale_spectrum
from fastsr_kernels.taps import split_taps

Matvec = Callable[[np.ndarray], np.ndarray]


def kernel_step(levels: Sequence[PaperLevel], kernel: np.ndarray, step: int, preset: PaperPreset) -> np.ndarray:
    """The next kernel, by the splitting augmented Lagrangian and a projection onto the simplex."""
    decay, pull = preset.kernel_decay**step, preset.kernel_penalty / 2
    weights = preset.data_weight / decay, preset.guide_weight / decay, preset.kernel_l2 + pull
    threshold = math.sqrt(2 * preset.kernel_l0 / preset.kernel_penalty)
    kernel, dual, target = kernel.copy(), np.zeros_like(kernel), np.empty_like(kernel)
    with borrow((fast_side(2 * len(kernel) - 1),) * 2) as fft:
        matvec, rhs = (matrix_free if preset.matrix_free else toeplitz)(fft, levels, len(kernel), *weights)
        for _ in range(preset.splits):
            split_taps(kernel, dual, threshold, target)
            conjugate_gradients(matvec, rhs + pull * target, kernel, preset.cg_tolerance, preset.cg_iterations)
    return projected(kernel, kernel + dual >= threshold)


def toeplitz(
    fft: Fourier, levels: Sequence[PaperLevel], side: int, data: float, guide: float, ridge: float
) -> tuple[Matvec, np.ndarray]:
    """The normal equations by their lags, so that a product's cost does not depend on the image's size.

    Decimation makes the data term not quite Toeplitz. Its matrix is replaced by the Toeplitz one that bounds it, with
    its exact slope at the current kernel, which leaves the fixed points where they were.
    """

    def equations(level: PaperLevel) -> tuple[np.ndarray, np.ndarray]:
        large, sampled = level.fft, level.image * level.sampling
        energy, miss = squared(level.image), level.observed - decimated(level.blur, sampled, level.scale)
        bound = data * level.wide_laplacian * energy
        large.spectrum[...] = guide * level.laplacian * energy + bound
        gram = lags(large, side - 1)
        large.spectrum[...] = undecimated(data * level.small_laplacian * miss, sampled) + bound * level.blur
        large.spectrum += guide * level.laplacian * level.image.conj() * level.guide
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
        level.fft.spectrum += undecimated(data * level.small_laplacian * small, level.image * level.sampling)
        return level.fft.size * lags(level.fft, side // 2)

    def matvec(kernel: np.ndarray) -> np.ndarray:
        product = ridge * kernel
        for level in levels:
            blurred = transfer(level.fft, kernel) * level.image
            product += adjoint(level, blurred, decimated(blurred, level.sampling, level.scale))
        return product

    return matvec, np.sum([adjoint(level, level.guide, level.observed) for level in levels], axis=0)
