"""The unsharp mask that a camera applies to what it stores."""

from __future__ import annotations

import numpy as np

from fastsr.imaging.geometry import bell, smooth

RADIUS = 1.0  # in input pixels


def sharpened(plane: np.ndarray, amount: float, zooms: tuple[float, float] = (1, 1)) -> np.ndarray:
    """`plane` plus `amount` of its detail. Its grid is `zooms` times the input's, down and across."""
    if not amount:
        return plane
    down, across = (bell(RADIUS * zoom) for zoom in zooms)
    if zooms[0] == zooms[1]:
        soft = smooth(plane, down)
    else:
        from scipy.ndimage import convolve1d

        soft = convolve1d(convolve1d(plane, down, 0, mode="nearest"), across, 1, mode="nearest")
    return plane + np.float32(amount) * (plane - soft)


def response(kernel: np.ndarray, amount: float, zooms: tuple[float, float]) -> np.ndarray:
    """`kernel`, followed by the sharpening. It has negative lobes."""
    if not amount:
        return kernel
    return sharpened(np.pad(kernel, [(len(bell(RADIUS * zoom)) // 2,) * 2 for zoom in zooms]), amount, zooms)
