"""How much context a tile needs.

It is not the kernel's width. Where the kernel's spectrum has a zero, deconvolution has a narrow notch, and so rings
for a long way: ten times the width, for a shake with little noise.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fastsr.model.operators import laplacian
from fastsr.solvers.variational import VariationalSolver, linear_step
from fastsr_kernels.fourier import borrow, fast_side

TOLERANCE = 0.045 / 255  # the typical error at a tile's edge; beside a strong edge it is some twenty times that
WIDEST = 192  # output pixels past the kernel's own width
MARGIN = 8


def with_halo(solver: VariationalSolver, sharpness: float) -> VariationalSolver:
    """`solver` with a halo past which its filter has next to no energy, on an image of this typical gradient."""
    kernel, scale = solver.kernel, solver.scale
    reach = np.abs(np.indices(kernel.shape) - (np.reshape(kernel.shape, (2, 1, 1)) - 1) / 2).max(0)
    own = math.ceil((2 * float(reach[np.abs(kernel) > 0.01 * kernel.max()].max()) + 1) / scale)
    side = fast_side(2 * (own + min(10 * own, WIDEST // scale) + MARGIN), scale)
    solve = linear_step(solver, (side, side))
    with borrow((side, side)) as fft:
        energy = np.square(
            fft.synthesise(solve.signal * solve.damping / np.sqrt(laplacian(fft.shape) + 0.1)) / fft.size
        )
    offsets = np.minimum(np.arange(side), side - np.arange(side))
    beyond = np.bincount(np.maximum(offsets[:, None], offsets).ravel(), energy.ravel())[::-1].cumsum()[::-1]
    ringing = int((sharpness**2 * scale * beyond > TOLERANCE**2).sum())
    return replace(solver, halo=max(own + MARGIN, ringing))
