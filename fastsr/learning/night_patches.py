"""Cases for the night solver: periodic patches of dark scenes with lamps, through a camera unlike the model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from fastsr.imaging.operators import transfer
from fastsr.imaging.tone import Tone, to_light, to_values
from fastsr.learning.blurs import draw_blur, draw_shake, mistaken
from fastsr.learning.cases import lit
from fastsr.learning.patches import FaultyBlur, measured_noise
from fastsr.learning.scenes import Rng, between
from fastsr.learning.sensor import draw_camera
from fastsr.learning.training_set import TrainingSet
from fastsr.pixels.noise import contrast
from fastsr.solvers.exposure import Exposure
from fastsr.solvers.night import Measured, NightSolver, rooted
from fastsr.solvers.problem import Problem
from fastsr.solvers.weighted import Blur, DataTerm
from fastsr_kernels.fourier import borrow

SIDE = 128
RADIANCE_SHARE = 0.5
PICTURES = {"photo": 0.92, "collage": 0.06, "page": 0.02}


@dataclass(frozen=True, eq=False)
class NightPatch:
    """The roots of the `truth` and of the `first` fit; what was `measured`; and the spectrum of the kernel as told."""

    solver: NightSolver
    truth: np.ndarray
    first: np.ndarray
    measured: Measured
    blur: np.ndarray


class NightPatches:
    """Patches under `blurs` kernels. Their estimates are worse than by day, and a few are mostly wrong."""

    def __init__(self, pictures: TrainingSet, blurs: int) -> None:
        self.pictures, self.rng = pictures, pictures.rng
        self.blurs = [_blur(self.rng) for _ in range(blurs)]

    def draw(self) -> NightPatch:
        rng = self.rng
        blur, blind = self.blurs[rng.integers(len(self.blurs))], rng.random() < 0.87
        true, sensor = draw_camera(rng, blur.kernel, 1, rng.random() < 0.93, False)
        scene, curve = self._scene(), _Curve.drawn(rng, true.tone, 1.0 if blind else 0.5)
        with borrow(scene.shape) as fft, borrow(scene.shape) as other:
            clean = fft.synthesise(fft.analyse(scene) * transfer(other, blur.kernel))
            stored = sensor.record(curve(clean), true, rng)
            if rng.random() < 0.15:  # the corner of a frame
                stored = stored[: -rng.integers(16, 48), : -rng.integers(16, 48)].copy()
            loss = (0.3 * blur.loss + 0.05) * between(rng, 0.4, 2.5) + (rng.random() < 0.8) if blind else 0.0
            noise, blocks = measured_noise(stored, sensor, rng)
            told = replace(true, blur=blur.found if blind else blur.kernel, noise=noise, loss=min(loss, 9.0))
            whole = math.sqrt(max(contrast([stored]), 0.003) * between(rng, 0.012, 0.15))  # the frame has other parts
            problem, kernel = Problem.of(told, whole, blocks), np.maximum(told.kernel, 0)
            solver = NightSolver.of(problem, Blur(kernel / kernel.sum(), 1), Exposure.of_display(noise, true.tone), 1.0)
            observation, floor = solver.observe(to_light(stored, true.tone), None)
            first, measured = solver.first_fit(DataTerm(observation, solver.blur, fft, other), floor)
            return NightPatch(solver, rooted(curve(scene)), first, measured, transfer(fft, solver.blur.kernel))

    def _scene(self) -> np.ndarray:
        """Light, in whites."""
        rng = self.rng
        if self.pictures.radiance and rng.random() < RADIANCE_SHARE:
            light = between(rng, 0.003, 0.06) * self.pictures.radiance_crop(SIDE)
        else:
            values, _ = self.pictures.crop(SIDE, PICTURES)
            values = lit(rng, values) if rng.random() < 0.5 else values ** np.float32(between(rng, 1, 2))
            light = between(rng, 0.1, 1) * to_light(values.clip(0, 1), "srgb") + np.maximum(values - 1, 0)
        return (light + _bulbs(rng) if rng.random() < 0.25 else light).astype(np.float32)


@dataclass(frozen=True)
class _Curve:
    """A camera's tone curve, followed by the inverse of the model's: another power, and more contrast in the middle."""

    tone: Tone
    power: float
    contrast: float

    @classmethod
    def drawn(cls, rng: Rng, tone: Tone, size: float) -> _Curve:
        size *= tone == "srgb"
        return cls(tone, math.exp(size * rng.normal(0, 0.1)), size * rng.uniform(-0.05, 0.4))

    def __call__(self, light: np.ndarray) -> np.ndarray:
        values = to_values(light.clip(0, 1) ** np.float32(self.power), self.tone)
        values = values + np.float32(self.contrast) * values * (1 - values) * (2 * values - 1)
        return to_light(values, self.tone) + np.maximum(light - 1, 0)


def _bulbs(rng: Rng) -> np.ndarray:
    """A few small lamps of about one size and brightness, in a row or scattered."""
    count, bulbs = int(between(rng, 1, 14)), np.zeros((SIDE, SIDE))
    steps = rng.normal(0, 12, 2) + rng.normal(0, between(rng, 0.3, 30), (count, 2))
    rows, cols = (rng.uniform(0, SIDE, 2) + steps.cumsum(0)).astype(int).T % SIDE
    bulbs[rows, cols] = between(rng, 2, 600) * rng.lognormal(0, 0.4, count)
    return ndimage.gaussian_filter(bulbs, between(rng, 0.45, 1.5), truncate=3)


def _blur(rng: Rng) -> FaultyBlur:
    kernel = draw_shake(rng, between(rng, 0.8, 3)) if rng.random() < 0.75 else draw_blur(rng, 1, between(rng, 0.6, 1.4))
    found = mistaken(rng, kernel, 1)
    if rng.random() < 0.25:
        found = mistaken(rng, found, 1)
    if rng.random() < 0.15:  # the shake turned the camera, so this part of the frame has another path
        warp, centre = np.eye(2) + rng.normal(0, 0.15, (2, 2)), np.full(2, len(found) // 2)
        found = ndimage.affine_transform(found, warp, centre - warp @ centre, order=1)
    return FaultyBlur.of(kernel, found / found.sum(), 1)
