"""Cells and stars through a photon-counting sensor, and Richardson-Lucy as the textbooks write it."""

import numpy as np
from scipy import ndimage, signal, special

OFFSET, GAIN, READ_NOISE = 200, 2.0, 3.0


def counted(photons, seed=0):
    rng = np.random.default_rng(seed)
    return np.rint(OFFSET + GAIN * rng.poisson(photons.clip(0)) + rng.normal(0, READ_NOISE, photons.shape)).astype("u2")


def airy(cutoff, side=25):
    """Of a round pupil that passes up to `cutoff` cycles per pixel."""
    phase = np.pi * cutoff * np.hypot(*np.indices((side, side)) - side // 2) + 1e-9
    kernel = (special.j1(phase) / phase) ** 2
    return kernel / kernel.sum()


def filaments(side=160, photons=150, seed=0):
    """Curved, thin lines of light on a faint glow."""
    rng, scene = np.random.default_rng(seed), np.zeros((side, side))
    for _ in range(side // 6):
        steps = np.exp(1j * (rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.04, 300)))) / 2
        path = side * complex(*rng.random(2)) + np.cumsum(steps)
        np.add.at(scene, (path.imag.astype(int) % side, path.real.astype(int) % side), rng.uniform(0.3, 1))
    return photons * (0.02 + 2 * ndimage.gaussian_filter(scene, 0.6))


def stars(sigma=1.6, side=200, sky=100, seed=0):
    """The photons of 16 stars on a jittered grid, with their places and their light."""
    rng, light = np.random.default_rng(seed), np.geomspace(8e3, 2e5, 16)
    places = (np.indices((4, 4)).reshape(2, -1).T + 0.5) * side / 4 + rng.uniform(-3, 3, (16, 2))
    down, across = (np.exp(-((np.arange(side)[:, None] - at) ** 2) / (2 * sigma**2)) for at in places.T)
    return sky + (down * light) @ across.T / (2 * np.pi * sigma**2), places, light


def likeness(kernel, other):
    return signal.correlate(kernel, other).max() / (np.linalg.norm(kernel) * np.linalg.norm(other))


def richardson_lucy(light, kernel):
    """Each plain step in turn."""
    estimate = np.full(light.shape, light.mean())
    while True:
        estimate = estimate * ndimage.correlate(light / ndimage.convolve(estimate, kernel), kernel)
        yield estimate
