"""The radius of a defocus, from the dark rings that its disc leaves in the power spectrum (Cannon, 1976)."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from fastsr.estimate.shaping import disc
from fastsr.pixels.spectrum import periodogram, radius

RADII = np.geomspace(2.5, 24, 230)  # input pixels, a hundredth apart
LEAST_DEPTH = 0.33  # of the rings, as a share of a disc's own; scenes and shakes give up to about a quarter


def defocus_disc(planes: Sequence[np.ndarray]) -> np.ndarray | None:
    """The disc whose rings the planes show, on their grid, if they show any."""
    power, shape = periodogram(planes)
    count = min(shape) // 2
    rings = (2 * count * radius(shape)).astype(np.intp).ravel()
    profile = np.bincount(rings, np.log(power.ravel() + 1e-30)) / np.bincount(rings).clip(1)
    depths = (_ring_filters(count) * profile[:count]).sum(1)
    if depths.max() < LEAST_DEPTH:
        return None
    size = RADII[depths.argmax()]
    return disc(size, 2 * int(size) + 5)


@functools.lru_cache(maxsize=4)
def _ring_filters(count: int) -> np.ndarray:
    """For each of `RADII`, the matched filter for its first few rings, in a logarithmic profile of `count` values.

    It is blind to any cubic in the logarithm of the frequency, which stands for the scene's own spectrum.
    """
    from scipy import special

    phase = np.pi * RADII[:, None] * (np.arange(count) + 0.5) / count
    window = (phase > 2.2) * np.exp(-(((phase - 5) / 7) ** 2))  # the first zero is at 3.83
    swing, envelope = special.j1(phase) ** 2, (special.j1(phase) ** 2 + special.y1(phase) ** 2) / 2
    rings = window * np.log(swing / envelope + 0.15)  # noise fills the zeros
    trends = np.linalg.qr(window[..., None] * np.log(phase)[..., None] ** np.arange(4)).Q
    rings -= np.einsum("rfk,rk->rf", trends, np.einsum("rfk,rf->rk", trends, rings))
    return window * rings / (np.square(rings).sum(1, keepdims=True) + 1)
