"""Kernel-aware learning (the middle column of the paper's Fig. 2): a guide's method, retrained for the real blur.

A patch's window is six pixels wide, and a blur may be far wider. So a Wiener filter first turns the small image into
the one that a bicubic resize would have given, and the model learns from training photos that went the same way.
"""

from __future__ import annotations

import functools
import math
import os
from dataclasses import dataclass

import numpy as np

from fastsr.data import training_photos
from fastsr.guides.model import Model, fit_model
from fastsr.guides.patches import REACH
from fastsr.guides.storage import read_model
from fastsr.guides.wiener import WienerFilter
from fastsr.imaging.blurring import blur
from fastsr.imaging.tiles import WHOLE, Box
from fastsr.pixels.noise import contrast as measure_contrast

ROUNDING_NOISE = 0.25 / 255  # told of less, the filter would amplify rounding and the error of its own truncation


@dataclass(frozen=True, eq=False)
class ExampleBasedSolver:
    """Deblur on the small grid, then enlarge patch by patch."""

    wiener: WienerFilter
    model: Model

    @property
    def halo(self) -> int:
        return self.wiener.reach + REACH

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE) -> np.ndarray:
        """Missing pixels count as they were filled in."""
        return np.ascontiguousarray(self.model(self.wiener(small))[kept])


def example_based_solver(
    method: str,
    kernel: np.ndarray,
    scale: int,
    noise: float,
    model: str | os.PathLike[str] | None = None,
    *,
    contrast: float | None = None,
) -> ExampleBasedSolver:
    """Retrain "anr", "ne" or "jsc" for a kernel and for `noise`, an intensity. The last few results are kept.

    Given the plane's `contrast`, from `fastsr.pixels.noise`, training keeps the plane's ratio of noise to contrast.
    A `model` from `train_model` is used as it is, behind the Wiener filter.
    """
    key = np.asarray(kernel, np.float32).tobytes(), kernel.shape, scale
    if contrast is not None:
        noise *= _training_contrast(*key) / max(contrast, 1e-6)
    noise = 2 ** (round(4 * math.log2(min(max(noise, ROUNDING_NOISE), 1))) / 4)  # images of like noise share a model
    if model is not None:
        return ExampleBasedSolver(WienerFilter(kernel, scale, noise), read_model(model, scale, method))
    return _retrained(method, *key, noise)


@functools.lru_cache(maxsize=6)
def _training_contrast(taps: bytes, shape: tuple[int, ...], scale: int) -> float:
    kernels, blurred = np.frombuffer(taps, np.float32).reshape(1, 1, *shape), []
    for photo in training_photos():
        blurred.append(blur(photo, kernels, (photo.shape[0] // scale, photo.shape[1] // scale), (scale, scale)))
    return measure_contrast(blurred)


@functools.lru_cache(maxsize=6)
def _retrained(method: str, taps: bytes, shape: tuple[int, ...], scale: int, noise: float) -> ExampleBasedSolver:
    wiener = WienerFilter(np.frombuffer(taps, np.float32).reshape(shape), scale, noise)
    rng = np.random.default_rng(0)
    simulate = functools.partial(wiener.simulate, rng=rng)
    return ExampleBasedSolver(wiener, fit_model(training_photos(), method, scale, rng, degrade=simulate, megabytes=64))
