"""How much context a tile needs.

It is not the kernel's width. Where the kernel's spectrum has a zero, deconvolution has a narrow notch, and so rings
for a long way: ten times the width, for a shake with little noise.
"""

from __future__ import annotations

import math

import numpy as np

from fastsr.imaging.operators import Spectra, laplacian
from fastsr_kernels.fourier import borrow, fast_side

TOLERANCE = 0.02 / 255  # the typical error at a tile's edge; beside a strong edge it is some twenty times that
WIDEST = 512  # output pixels past the kernel's own width
MARGIN = 8


def kernel_width(kernel: np.ndarray, scale: int) -> int:
    """The side, in input pixels, of the square about the origin that holds every tap that counts."""
    reach = np.abs(np.indices(kernel.shape) - (np.reshape(kernel.shape, (2, 1, 1)) - 1) / 2).max(0)
    return math.ceil((2 * float(reach[np.abs(kernel) > 0.01 * kernel.max()].max()) + 1) / scale)


def halo(kernel: np.ndarray, scale: int, penalty: float, doubt: float, sharpness: float) -> int:
    """The distance past which this Wiener filter has next to no energy, on an image of this typical gradient."""
    own = kernel_width(kernel, scale)
    side = fast_side(2 * (own + min(12 * own, WIDEST // scale) + MARGIN), scale)
    solve = Spectra(kernel, scale, (side, side)).step(penalty, doubt)
    with borrow((side, side)) as fft:
        energy = np.square(
            fft.synthesise(solve.signal * solve.damping / np.sqrt(laplacian(fft.shape) + 0.1)) / fft.size
        )
    offsets = np.minimum(np.arange(side), side - np.arange(side))
    beyond = np.bincount(np.maximum(offsets[:, None], offsets).ravel(), energy.ravel())[::-1].cumsum()[::-1]
    return max(own + MARGIN, int((sharpness**2 * scale * beyond > TOLERANCE**2).sum()))
