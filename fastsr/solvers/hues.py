"""Colour for channels that were solved apart. Their errors differ, and would show as blotches and fringes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastsr.imaging.geometry import bell, smooth
from fastsr.pixels.planes import luma

RADIUS = 3.0  # input pixels; of the window in which colour is regressed on luma
REACH = len(bell(RADIUS)) // 2 + len(bell(RADIUS / 2)) // 2 + 2
FLAT = 0.02  # of white; luma with less detail than this does not guide the colour


def guided_by_luma(planes: Sequence[np.ndarray], scale: int) -> list[np.ndarray]:
    """Large red, green and blue values with the same luma, and the guided filter (He et al., 2013) on the rest."""
    grey, window, softening = luma(planes), bell(scale * RADIUS), bell(scale * RADIUS / 2)
    mean = smooth(grey, window)
    variance = np.maximum(smooth(grey * grey, window) - mean * mean, 0) + np.float32(FLAT**2)

    def guided(plane: np.ndarray) -> np.ndarray:
        difference = plane - grey
        usual = smooth(difference, window)
        slope = (smooth(difference * grey, window) - usual * mean) / variance
        return grey + smooth(slope, softening) * grey + smooth(usual - slope * mean, softening)

    return list(map(guided, planes))
