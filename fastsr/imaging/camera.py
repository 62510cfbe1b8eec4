"""What a camera does to blurred light: it adds noise, clips, applies a tone curve, sharpens and compresses.

The estimator finds a `Camera` with each kernel, the solvers undo it, and the training records its cases with it.
"""

from __future__ import annotations

import functools
import io
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fastsr.imaging.geometry import bell, smooth
from fastsr_loops.pixels import look_up

Tone = Literal["linear", "srgb"]
CLIPPED = 0.98  # of white, as stored: noise and JPEG leave a full pixel a few levels short
SHARPENING_RADIUS = 1.0  # of the unsharp mask, in input pixels
CURVE_STEPS = 4096


@dataclass(frozen=True)
class Camera:
    """Light and stored values both run from 0 (black) to 1 (white).

    Attributes
    ----------
    tone
        "srgb" if the blur acted on light that was then encoded for a display, or "linear" if it acted on the values.
    sharpening
        The amount of the unsharp mask.
    shot, read
        The noise's variance is `shot` × light + `read`².
    quality
        The JPEG quality, or None for no compression.
    """

    tone: Tone = "linear"
    sharpening: float = 0.0
    shot: float = 0.0
    read: float = 0.0
    quality: int | None = None

    def light(self, values: np.ndarray) -> np.ndarray:
        """A plane with the tone curve undone."""
        return values if self.tone == "linear" else _looked_up(values, _curves()[0], rooted=False)

    def values(self, light: np.ndarray) -> np.ndarray:
        """A plane of light through the tone curve."""
        return light if self.tone == "linear" else _looked_up(light, _curves()[1], rooted=True)

    def response(self, kernel: np.ndarray, scale: int) -> np.ndarray:
        """`kernel`, on a grid `scale` times the input's, followed by the sharpening. It has negative lobes."""
        if not self.sharpening:
            return kernel
        return self._sharpened(np.pad(kernel, round(2.5 * SHARPENING_RADIUS * scale)), scale)

    def record(self, light: np.ndarray, rng: np.random.Generator, grain: float = 0.0) -> np.ndarray:
        """The 8-bit values, over 255, of a plane of blurred light. `grain` is the noise's radius."""
        noise = rng.standard_normal(light.shape, np.float32)
        if grain:
            noise = smooth(noise, bell(grain) / np.linalg.norm(bell(grain)))
        values = self.values((light + noise * np.sqrt(self.shot * light.clip(0, 1) + self.read**2)).clip(0, 1))
        pixels = np.rint(255 * self._sharpened(values, 1)).clip(0, 255).astype(np.uint8)
        if self.quality is not None:
            from PIL import Image

            file = io.BytesIO()
            Image.fromarray(pixels).save(file, "JPEG", quality=self.quality)
            pixels = np.asarray(Image.open(file))
        return pixels / np.float32(255)

    def _sharpened(self, plane: np.ndarray, scale: int) -> np.ndarray:
        if not self.sharpening:
            return plane
        return plane + np.float32(self.sharpening) * (plane - smooth(plane, bell(SHARPENING_RADIUS * scale)))


@functools.cache
def _curves() -> tuple[np.ndarray, np.ndarray]:
    """The sRGB curve as two tables: light by the value, and the value by the square root of the light."""
    steps = np.linspace(0, 1, CURVE_STEPS + 1) * (CURVE_STEPS / (CURVE_STEPS - 0.001))  # as `look_up` spaces them
    light = np.where(steps > 0.04045, ((steps + 0.055) / 1.055) ** 2.4, steps / 12.92)
    values = np.where(steps**2 > 0.0031308, 1.055 * steps ** (2 / 2.4) - 0.055, 12.92 * steps**2)
    return light.astype(np.float32), values.astype(np.float32)


def _looked_up(plane: np.ndarray, table: np.ndarray, *, rooted: bool) -> np.ndarray:
    out = np.array(plane, np.float32, order="C")
    look_up(out, table, rooted)
    return out
