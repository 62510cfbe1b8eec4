"""Cases for the unrolled solver: small periodic patches, so that its exact step needs no borders."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from fastsr.estimate.shaping import within_rim
from fastsr.imaging.operators import decimated, laplacian, squared, transfer
from fastsr.imaging.tone import to_light
from fastsr.learning.blurs import draw_blur, mistaken
from fastsr.learning.kernel_loss import kernel_loss
from fastsr.learning.scenes import Rng, between
from fastsr.learning.sensor import Sensor, draw_camera
from fastsr.learning.training_set import TrainingSet, slope
from fastsr.pixels import noise
from fastsr.solvers.problem import Problem, spread
from fastsr_kernels.fourier import borrow

CELLS = 48  # a patch's side, in the network's cells
BLURS = 900  # for each scale
USUAL_NOISE = 0.003  # a variance, over that of the gradient


@dataclass(frozen=True, eq=False)
class FaultyBlur:
    """A kernel, a faulty estimate of it, and what the faults cost in dB."""

    kernel: np.ndarray
    found: np.ndarray
    loss: float

    @classmethod
    def of(cls, kernel: np.ndarray, found: np.ndarray, scale: int) -> FaultyBlur:
        pair = (torch.from_numpy(each)[None] for each in (found, kernel))
        loss = kernel_loss(next(pair), next(pair), torch.tensor([USUAL_NOISE]), scale, scale)[0]
        inside = within_rim(np.abs(kernel) + found > 1e-3 * found.max())
        return cls(kernel[inside] / kernel[inside].sum(), found[inside] / found[inside].sum(), float(loss))


@dataclass(frozen=True, eq=False)
class Patch:
    """The truth, in light if `problem.light`, and the spectra of its exact step; `lost` is what doubt multiplies."""

    problem: Problem
    truth: np.ndarray
    observed: np.ndarray
    blur: np.ndarray
    gain: np.ndarray
    signal: np.ndarray
    lost: np.ndarray

    @property
    def error_floor(self) -> float:
        """What is added to its squared error, so that a flat patch does not count too much."""
        return (0.14 * self.problem.sharpness) ** 2


class Patches:
    """Patches at each of `scales`, under `blurs` kernels whose estimates have less than the `widest` spread."""

    def __init__(
        self, pictures: TrainingSet, blurs: int = BLURS, scales: Sequence[int] = (1, 2, 3, 4), widest: float = math.inf
    ) -> None:
        self.pictures, self.rng = pictures, pictures.rng
        self.blurs = {scale: [_blur(self.rng, scale, widest) for _ in range(blurs)] for scale in scales}

    def draw(self, scale: int, light: bool, blind: bool | None = None, sharpened: float = 0.12) -> Patch:
        """A patch, and what a survey of its whole picture would say of it.

        Unless it is said, chance decides whether it is `blind`. If so, its camera has a chance of being `sharpened`.
        """
        rng, side = self.rng, CELLS * max(scale, 2)
        blur = self.blurs[scale][rng.integers(len(self.blurs[scale]))]
        if blind is None:
            blind = rng.random() < (0.75 if light else 0.42)
        true, sensor = draw_camera(rng, blur.kernel, scale, light, blind and rng.random() < sharpened)
        values, whole = self.pictures.crop(side)
        contrast = between(rng, 0.15, 1) if rng.random() < 0.1 and not light else 1.0
        values = 0.5 + (values - 0.5) * contrast
        bend = np.float32(math.exp(rng.normal(0, 0.1)) if light and blind else 1)  # no camera's curve is quite sRGB
        truth = to_light(values, true.tone)
        with borrow((side, side)) as large, borrow((side // scale,) * 2) as small:
            true_blur = transfer(large, blur.kernel, scale)
            clean = small.synthesise(decimated(large.analyse(truth**bend), true_blur, scale))
            clean = clean.clip(0) ** (1 / bend) if light else clean.copy()
            stored = sensor.record(clean, true, rng)
            observed = small.analyse(to_light(stored, true.tone))
            sharpening = true.sharpening * rng.uniform(0.7, 1.2)
            told = replace(true, blur=blur.found if blind else blur.kernel, sharpening=sharpening)
            problem = Problem.of(told, max(noise.contrast([stored]), 1e-4))
            spectrum = transfer(large, problem.kernel, scale)
        level, blocks = measured_noise(stored, sensor, rng)
        sharpness = problem.sharpness * min(whole * contrast / slope(values), 5) ** rng.uniform(0.6, 1)
        loss = (blur.loss + 0.1) * math.exp(rng.normal(0, 0.55)) if blind else 0.0
        problem = Problem(replace(told, noise=level, loss=loss), sharpness, blocks)
        covariance, power = 1 / laplacian((side, side)), squared(spectrum)
        signal, lost = (
            decimated((part * covariance).astype(np.complex64), np.ones_like(spectrum), scale).real
            for part in (power, np.maximum(1 - power, 0))
        )
        return Patch(problem, truth, observed, spectrum, spectrum * covariance, signal, lost)


def measured_noise(stored: np.ndarray, sensor: Sensor, rng: Rng) -> tuple[float, float]:
    """The noise that a survey of a patch's whole picture would find, and JPEG's share of it."""
    white, typical = noise.white_noise([stored]), math.sqrt(0.3 * sensor.shot + sensor.read**2 + 1.3e-6)
    white *= min(1, typical / (white + 1e-9)) ** rng.uniform(0.2, 0.9)  # a whole picture has flatter blocks
    step = 0 if sensor.quality is None or rng.random() < 0.15 else (100 - sensor.quality) * 0.24
    compression = 0.75 * step**0.65 / 255 * (step >= 1.5)
    level = max(math.hypot(white, compression) * math.exp(rng.normal(0, 0.1)), 1 / 255 / 12**0.5)
    return level, min(compression / level, 1)


def _blur(rng: Rng, scale: int, widest: float) -> FaultyBlur:
    reach = between(rng, 1, 2.6) if scale == 1 and rng.random() < 0.3 else between(rng, 1, max(1.001, scale / 3))
    kernel = draw_blur(rng, scale, reach)
    found = mistaken(rng, kernel, scale)
    return FaultyBlur.of(kernel, found, scale) if spread(found) < widest else _blur(rng, scale, widest)
