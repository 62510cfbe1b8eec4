"""The part of a simulated camera that no solver undoes: its noise, its clipping, its rounding and its compression."""

from __future__ import annotations

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image

from fastsr.imaging.degradation import Degradation
from fastsr.imaging.geometry import bell, smooth
from fastsr.imaging.sharpening import sharpened
from fastsr.imaging.tone import to_values
from fastsr.learning.scenes import Rng, between


@dataclass(frozen=True)
class Sensor:
    """The noise's variance is `shot` × light + `read`². `quality` is the JPEG's, or None for no compression."""

    shot: float
    read: float
    quality: int | None

    def record(self, light: np.ndarray, degradation: Degradation, rng: Rng) -> np.ndarray:
        """The 8-bit values, over 255, of a plane of blurred light. Now and then its noise is coarse."""
        grain = rng.uniform(0.4, 0.8) * (rng.random() < 0.12)
        noise = rng.standard_normal(light.shape, np.float32)
        if grain:
            noise = smooth(noise, bell(grain) / np.linalg.norm(bell(grain)))
        noisy = light + noise * np.sqrt(self.shot * light.clip(0, 1) + self.read**2)
        values = sharpened(to_values(noisy.clip(0, 1), degradation.tone), degradation.sharpening)
        pixels = np.rint(255 * values).clip(0, 255).astype(np.uint8)
        if self.quality is not None:
            file = io.BytesIO()
            Image.fromarray(pixels).save(file, "JPEG", quality=self.quality)
            pixels = np.asarray(Image.open(file))
        return pixels / np.float32(255)


def draw_encoder(rng: Rng) -> Sensor:
    """What an image goes through once software has shrunk it: next to no noise, and most often JPEG."""
    quality = int(100 - between(rng, 4, 40)) if rng.random() < 0.7 else None
    return Sensor(shot=0.0, read=between(rng, 0.05, 1.5) / 255 * (rng.random() < 0.4), quality=quality)


def draw_camera(rng: Rng, kernel: np.ndarray, scale: int, light: bool, sharpens: bool) -> tuple[Degradation, Sensor]:
    """Around a kernel: noise of a third of a level to twelve in the middle greys, and some compression."""
    noise = (between(rng, 0.3, 1.8) if rng.random() < 0.76 else between(rng, 1.8, 12)) / 255
    shot = rng.uniform(0.7, 0.997) if light else rng.uniform(0, 0.95) * (rng.random() < 0.15)
    compressed = rng.random() < (0.65 if light or sharpens else 0.14)
    grey, gain = (0.2, 0.9) if light else (0.5, 1.0)  # the middle grey, and the light in one stored unit there
    sharpening = rng.triangular(0.3, 1.0, 1.4) if sharpens else 0.0
    sensor = Sensor(
        shot=shot * (gain * noise) ** 2 / grey,
        read=gain * noise * (1 - shot) ** 0.5,
        quality=int(100 - between(rng, 4, 45)) if compressed else None,
    )
    return Degradation(kernel, scale, tone="srgb" if light else "linear", sharpening=sharpening, noise=noise), sensor
