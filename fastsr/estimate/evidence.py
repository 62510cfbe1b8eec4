"""Whether an image can say anything about its blur, and whether its luma can speak for its colours."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastsr.imaging.geometry import smooth
from fastsr.pixels.noise import contrast, white_noise
from fastsr.pixels.planes import filled, luma

SMALLEST_SIDE, FEWEST_PIXELS = 16, 600
BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16
NOISE_GAIN = float(np.square(np.convolve(BINOMIAL, [1, 0, -1])).sum() * np.square(BINOMIAL).sum())
LEAST_AGREEMENT = 0.8  # the luma's contrast over the colours' own: 1 if their edges coincide, and 0.67 if none do


def lack(planes: Sequence[np.ndarray]) -> str:
    """Why these crops cannot show a blur, or "" if they can."""
    if min(planes[0].shape) < SMALLEST_SIDE:
        return "it is too small"
    slopes = np.hstack([_slopes(plane) for plane in planes])
    if slopes.shape[1] < FEWEST_PIXELS // 4:
        return "too few of its pixels hold data"
    weaker, stronger = np.linalg.eigvalsh(np.einsum("ap,bp->ab", slopes, slopes, dtype=float) / slopes.shape[1])
    if stronger < 1e-12:
        return "it is flat"
    noise = NOISE_GAIN * white_noise(planes) ** 2
    if weaker + stronger < 3.5 * noise:
        return "it shows nothing but noise"
    if weaker - 1.3 * noise < 0.01 * stronger:
        return "its edges all run one way"
    return ""


def is_fringed(channels: Sequence[np.ndarray], noise: float) -> bool:
    """Whether the edges of red, green and blue lie apart. Their luma then looks blurred, though no colour is.

    Each colour has its own noise too, so the edges must stand well above the luma's `noise`.
    """
    if len(channels) != 3:
        return False
    apart = luma([np.array(contrast([channel])) for channel in channels])
    return bool(2 * noise < contrast([luma(channels)]) < LEAST_AGREEMENT * apart)


def _slopes(plane: np.ndarray) -> np.ndarray:
    """The smoothed gradients at every other pixel, less their mean, since a ramp looks the same under any blur."""
    known = np.isfinite(plane)
    soft = smooth(filled(plane, float(plane.mean(where=known)) if known.any() else 0.0), BINOMIAL)
    slopes = np.array([soft[4:-2:2, 3:-3:2] - soft[2:-4:2, 3:-3:2], soft[3:-3:2, 4:-2:2] - soft[3:-3:2, 2:-4:2]])
    slopes = slopes[:, known[3:-3:2, 3:-3:2]]
    return slopes - slopes.sum(1, keepdims=True) / max(1, slopes.shape[1])
