"""Eq. 11: the sharp image, given the kernel. As in eq. 7 the priors decay, while the data and the penalty hold."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fastsr.estimate.paper.cg import ConjugateGradients
from fastsr.estimate.paper.level import PaperLevel
from fastsr.imaging.operators import ExactSolve, decimated, squared, transfer, undecimated
from fastsr.presets import PaperPreset
from fastsr_kernels.spectra import deconvolve


def image_step(level: PaperLevel, kernel: np.ndarray, step: int, preset: PaperPreset) -> None:
    """Update `level.image` by the splitting augmented Lagrangian: threshold the gradient, then solve for the image."""
    decay, pull = preset.image_decay**step, preset.image_penalty / 2
    weights = preset.data_weight, preset.guide_weight, decay * preset.image_l2 + pull, pull
    level.blur = transfer(level.fft, kernel)
    solve = matrix_free(level, preset, *weights) if preset.matrix_free else closed_form(level, *weights)
    level.fft.spectrum[...] = level.image
    level.split.restart()
    for _ in range(preset.splits):
        level.fft.inverse()
        level.split(math.sqrt(decay * preset.image_l0 / pull))
        solve()
    level.image[...] = level.fft.spectrum


def closed_form(level: PaperLevel, data: float, guide: float, stiffness: float, pull: float) -> Callable[[], None]:
    """Solve (data KᵀDᵀDK + guide KᵀK + stiffness ∇ᵀ∇) u = data KᵀDᵀo + guide Kᵀũ + pull `fft.source` exactly.

    The function returned leaves the coefficients of u in `fft.spectrum`.
    """
    fft, covariance = level.fft, 1 / (guide * squared(level.blur) + stiffness * level.laplacian)
    exact = ExactSolve(level.blur, covariance, data, level.scale)

    def solve() -> None:
        deconvolve(fft.forward(), pull / fft.size, level.guide, guide, level.blur, level.laplacian, stiffness)
        exact(fft.spectrum, level.observed)

    return solve


def matrix_free(
    level: PaperLevel, preset: PaperPreset, data: float, guide: float, stiffness: float, pull: float
) -> Callable[[], None]:
    """The same as `closed_form`, by conjugate gradients from `level.image`, as the paper does it."""
    fft, blur = level.fft, level.blur
    diagonal = guide * squared(blur) + stiffness * level.laplacian
    known = fft.synthesise(guide * blur.conj() * level.guide + data * undecimated(level.observed, blur)).copy()

    def matvec(image: np.ndarray) -> np.ndarray:
        spectrum = fft.analyse(image)
        return fft.synthesise(diagonal * spectrum + data * undecimated(decimated(spectrum, blur, level.scale), blur))

    image = fft.synthesise(level.image).copy()
    improve = ConjugateGradients(matvec, image, preset.cg_tolerance, preset.cg_iterations)

    def solve() -> None:
        improve(known + pull * fft.source)
        fft.analyse(image)

    return solve
