"""Eq. 11: the sharp image, given the kernel."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fastsr.estimate.cg import conjugate_gradients
from fastsr.estimate.level import PaperLevel
from fastsr.operators import ExactSolve, decimated, squared, transfer, undecimated
from fastsr.presets import PaperPreset
from fastsr_kernels.spectra import deconvolve


def image_step(level: PaperLevel, kernel: np.ndarray, step: int, preset: PaperPreset) -> None:
    """Update `level.image` by the splitting augmented Lagrangian: threshold the gradient, then solve for the image."""
    level.blur = transfer(level.fft, kernel)
    solve = (_by_conjugate_gradients if preset.matrix_free else _by_closed_form)(level, step, preset)
    level.fft.synthesise(level.image)
    level.split.restart()
    for _ in range(preset.splits):
        level.split(math.sqrt(2 * preset.image_l0 / preset.image_penalty))
        solve()
    level.image[...] = level.fft.spectrum


def _weights(step: int, preset: PaperPreset) -> tuple[float, float, float, float]:
    """The weights of the data, the guide, |∇u|² and the split."""
    decay, pull = preset.image_decay**step, preset.image_penalty / 2
    return preset.data_weight / decay, preset.guide_weight / decay, preset.image_l2 + pull, pull


def _by_closed_form(level: PaperLevel, step: int, preset: PaperPreset) -> Callable[[], None]:
    data, guide, stiffness, pull = _weights(step, preset)
    fft, covariance = level.fft, 1 / (guide * squared(level.blur) + stiffness * level.laplacian)
    exact = ExactSolve(level.blur * level.sampling, covariance, data, level.scale)

    def solve() -> None:
        deconvolve(fft.forward(), pull / fft.size, level.guide, guide, level.blur, level.laplacian, stiffness)
        exact(fft.spectrum, level.observed)
        fft.inverse()

    return solve


def _by_conjugate_gradients(level: PaperLevel, step: int, preset: PaperPreset) -> Callable[[], None]:
    data, guide, stiffness, pull = _weights(step, preset)
    fft, sampled = level.fft, level.blur * level.sampling
    diagonal = guide * squared(level.blur) + stiffness * level.laplacian
    known = guide * level.blur.conj() * level.guide + data * undecimated(level.observed, sampled)
    fixed = fft.synthesise(known).copy()

    def matvec(image: np.ndarray) -> np.ndarray:
        spectrum = fft.analyse(image)
        return fft.synthesise(
            diagonal * spectrum + data * undecimated(decimated(spectrum, sampled, level.scale), sampled)
        )

    def solve() -> None:
        image = fft.image.copy()
        conjugate_gradients(matvec, fixed + pull * fft.source, image, preset.cg_tolerance, preset.cg_iterations)
        fft.synthesise(fft.analyse(image))

    return solve
