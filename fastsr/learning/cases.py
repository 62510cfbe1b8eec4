"""Training cases: a sharp scene, a blur, and the noisy small image that they make."""

from __future__ import annotations

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from fastsr.data import training_photos
from fastsr.learning.scenes import Rng, between, draw_scene, view
from fastsr.model.geometry import degrade


@dataclass(frozen=True)
class Case:
    """`noise` is the true deviation of `small` from the blurred `truth`."""

    truth: np.ndarray
    kernel: np.ndarray
    scale: int
    small: np.ndarray
    noise: float


class TrainingSet:
    """Makes cases from a stock of scenes."""

    def __init__(self, rng: Rng, stock: int) -> None:
        self.rng, self.photos = rng, list(training_photos())
        self.scenes = [draw_scene(rng, self.photos).astype(np.float16) for _ in range(stock)]
        self.shares = np.array([photo.size**0.7 * photo.std() for photo in self.photos], float)

    def truth(self, side: int, photos: float) -> np.ndarray:
        """A sharp picture; `photos` is the chance that it is a photo rather than a collage."""
        rng = self.rng
        if rng.random() < photos:
            return view(rng, self.photos[rng.choice(len(self.photos), p=self.shares / self.shares.sum())], side, 1.0)
        return view(rng, self.scenes[rng.integers(len(self.scenes))].astype(np.float32), side, 1.5)

    def case(self, side: int, kernel: np.ndarray, scale: int, photos: float) -> Case:
        rng, margin = self.rng, len(kernel) // (3 * scale)
        light = self.truth(side + 2 * margin * scale, photos)
        if rng.random() < 0.15:  # a sensor clips after the blur, so small lights leave sharp trails
            lamps = ndimage.gaussian_filter((rng.random(light.shape) < between(rng, 1e-5, 3e-4)).astype("f"), 0.8)
            light = light + between(rng, 3, 60) * lamps
        else:
            light = light.clip(0, 1)
        if rng.random() < 0.15:
            light = 0.5 + (light - 0.5) * between(rng, 0.15, 1)
        inside = slice(margin, margin + side // scale)
        clean = degrade(light, kernel, scale)[inside, inside]
        small = self._recorded(clean)
        truth = light[margin * scale :, margin * scale :][: len(small) * scale, : len(small) * scale].clip(0, 1)
        return Case(truth, kernel, scale, small, float((small - clean.clip(0, 1)).std()) + 1e-4)

    def _recorded(self, clean: np.ndarray) -> np.ndarray:
        """With noise that may be correlated and grow with the light, in 8 bits, and some through JPEG."""
        rng = self.rng
        noise = rng.standard_normal(clean.shape, np.float32)
        if rng.random() < 0.12:
            noise = ndimage.gaussian_filter(noise, rng.uniform(0.4, 0.8))
        if rng.random() < 0.2:
            noise *= np.sqrt(clean.clip(0.03, 1))
        level = between(rng, 0.3, 2) if rng.random() < 0.7 else between(rng, 2, 12)
        pixels = np.rint(255 * clean + level * noise / noise.std()).clip(0, 255).astype(np.uint8)
        if rng.random() < 0.16:
            file = io.BytesIO()
            Image.fromarray(pixels).save(file, "JPEG", quality=int(100 - between(rng, 5, 55)))
            pixels = np.asarray(Image.open(file))
        return pixels / np.float32(255)
