"""How stored values relate to light. Both run from 0 (black) to 1 (white)."""

from __future__ import annotations

import functools
from typing import Literal, get_args

import numpy as np

Tone = Literal["linear", "srgb"]  # the values are in proportion to light, or are encoded for a display
TONES: tuple[Tone, ...] = get_args(Tone)
CLIPPED = 0.98  # of white, as stored: noise and JPEG leave a full pixel a few levels short
SRGB_TOE = 12.92  # the curve's slope at black
SRGB_GAIN = 3.3  # above that, even noise in the values is noise in the light with a variance this × the light × its own
CURVE_STEPS = 4096


def to_light(values: np.ndarray, tone: Tone) -> np.ndarray:
    """A plane with the tone curve undone."""
    return values if tone == "linear" else _looked_up(values, _tables()[0], rooted=False)


def clipped_light(tone: Tone) -> float:
    """The light, in whites, from which a pixel is only a lower bound."""
    return float(to_light(np.full((1, 1), CLIPPED, np.float32), tone)[0, 0])


def to_values(light: np.ndarray, tone: Tone, *, clip: bool = True) -> np.ndarray:
    """A plane of light through the tone curve. Without `clip`, it goes on past white, and mirrored past black."""
    if tone == "linear":
        return light
    values = _looked_up(light, _tables()[1], rooted=True)
    if not clip:
        beyond = (light < 0) | (light > 1)
        values[beyond] = np.sign(light[beyond]) * _encoded(np.sqrt(np.abs(light[beyond])))
    return values


def steepness(values: np.ndarray) -> np.ndarray:
    """The slope of the light by the value, under the sRGB curve."""
    return _looked_up(values, _slopes(), rooted=False)


def _encoded(root: np.ndarray) -> np.ndarray:
    """The sRGB curve, of the square root of the light."""
    return np.where(root**2 > 0.0031308, 1.055 * root ** (2 / 2.4) - 0.055, SRGB_TOE * root**2)


@functools.cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """The sRGB curve as two tables: light by the value, and the value by the square root of the light."""
    steps = np.linspace(0, 1, CURVE_STEPS + 1) * (CURVE_STEPS / (CURVE_STEPS - 0.001))  # as `look_up` spaces them
    light = np.where(steps > 0.04045, ((steps + 0.055) / 1.055) ** 2.4, steps / SRGB_TOE)
    return light.astype(np.float32), _encoded(steps).astype(np.float32)


@functools.cache
def _slopes() -> np.ndarray:
    return (CURVE_STEPS * np.gradient(_tables()[0].astype(np.float64))).astype(np.float32)


def _looked_up(plane: np.ndarray, table: np.ndarray, *, rooted: bool) -> np.ndarray:
    from fastsr_kernels.pixels import look_up  # late, since `--help` imports this module

    out = np.array(plane, np.float32, order="C")
    look_up(out, table, rooted)
    return out
