"""Blur kernels to train on, from as many families as lenses, shakes and resizes give."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, signal

from fastsr.estimate.shaping import normalised, recentred
from fastsr.imaging.geometry import centroid, cubic, lanczos, tap_offsets
from fastsr.learning.scenes import Rng, between


def draw_blur(rng: Rng, scale: int, reach: float = 1.0) -> np.ndarray:
    """A kernel on a grid `scale` times the input's, with its centroid near its origin. Most fit 31 `reach` taps."""
    side = max(int(36 * reach), 17) | 1
    moving = {1: 0.66, 2: 0.36}.get(scale, 0.14)
    family = rng.choice(4, p=(moving, *(1 - moving) * np.array([0.58, 0.19, 0.23])))
    kernel = (_shake, _lens, _aperture, _resize)[family](rng, side, scale, reach)
    if rng.random() < 0.12:
        kernel = signal.fftconvolve(kernel, (_shake, _lens)[rng.integers(2)](rng, side, scale, reach / 2), "same")
    if rng.random() < 0.15:
        kernel = kernel * rng.uniform(0.7, 1.3, kernel.shape)
    return (kernel / kernel.sum()).astype(np.float32)


def draw_shake(rng: Rng, reach: float) -> np.ndarray:
    """A shake on the input's grid, of up to 24 `reach` pixels."""
    return normalised(_shake(rng, int(30 * reach + 6) | 1, 1, reach))


def with_rest(rng: Rng, shake: np.ndarray) -> np.ndarray:
    """The shake of a hand that rests on its way, most often at an end: a bright spot with a faint tail."""
    path, spot = np.argwhere(shake > 0.15 * shake.max()), np.zeros_like(shake)
    furthest = np.square(path - len(shake) / 2).sum(1).argmax()
    spot[tuple(path[furthest if rng.random() < 0.65 else rng.integers(len(path))])] = between(rng, 0.1, 1.0)
    kernel = shake + ndimage.gaussian_filter(spot, between(rng, 0.6, 1.8))
    return recentred(normalised(np.pad(kernel, len(shake) // 4)))


def draw_resize(rng: Rng, scale: int) -> np.ndarray:
    """The filter with which software shrinks an image."""
    kernel = _resize(rng, 8 * scale + 1, scale, 1.0)
    return (kernel / kernel.sum()).astype(np.float32)


def mistaken(rng: Rng, kernel: np.ndarray, scale: int) -> np.ndarray:
    """`kernel` with the faults of an estimate: the wrong size, softened, uneven, with stray taps and no skirt."""
    size, turn = between(rng, 0.2, 2.0) * scale**0.6, rng.normal(0, 1, (2, 2))
    reach = np.sqrt(np.abs(kernel * tap_offsets(len(kernel)) ** 2).sum()) + 1
    warp = np.eye(2) + size * min(0.07, 0.22 / reach) * (0.6 * turn + rng.normal() * np.eye(2))
    centre = centroid(kernel) + len(kernel) // 2
    found = ndimage.affine_transform(kernel, warp, centre - warp @ centre)
    found = ndimage.gaussian_filter(found, rng.uniform(0, 0.55) * size**0.5).clip(0)
    for radius in (0.8, between(rng, 1.5, 5)):
        field = ndimage.gaussian_filter(rng.normal(size=kernel.shape), radius)
        found = found * np.exp(0.12 * size * rng.random() * field / field.std())
    stray = ndimage.gaussian_filter(found, between(rng, 1, 4)) * rng.exponential(size=kernel.shape) ** 2
    found = found / found.sum() + 0.05 * size * rng.random() * ndimage.gaussian_filter(stray / stray.sum(), 0.6)
    return normalised(found - rng.uniform(0, 0.012 + 0.02 * size) * found.max())


def _grid(rng: Rng, side: int, stretch: float) -> np.ndarray:
    """Tap positions as complex numbers, turned at random and squeezed along one axis."""
    taps = (tap_offsets(side) + 1j * tap_offsets(side)[:, None]) * np.exp(2j * np.pi * rng.random())
    return taps.real + 1j * stretch * taps.imag


def _lens(rng: Rng, side: int, scale: int, reach: float) -> np.ndarray:
    """A bell, round or oval, peaked or flat, some with a halo or a tail, and some cut off."""
    sigma = between(rng, 0.3 * scale, 3.8 * reach) if rng.random() < 0.6 else rng.uniform(1.1, 2.6)
    stretch = 1 if rng.random() < 0.35 else between(rng, 1, min(3.5, max(1, sigma / (0.3 * scale))))
    taps = _grid(rng, side, stretch) / sigma
    kernel = np.exp(-0.5 * np.abs(taps) ** (2 if rng.random() < 0.7 else between(rng, 1.4, 4)))
    if rng.random() < 0.15:
        wider = rng.uniform(1.4, 2.5)
        kernel += rng.uniform(0.1, 0.7) / wider**2 * np.exp(-0.5 * np.abs(taps / wider - rng.normal(0, 0.6)) ** 2)
    if rng.random() < 0.12:
        window = (sigma * rng.uniform(1.2, 2.5) + 0.5 - np.abs(tap_offsets(side))).clip(0, 1)
        kernel *= np.outer(window, window)
    return kernel


def _aperture(rng: Rng, side: int, scale: int, reach: float) -> np.ndarray:
    """Defocus through a round or bladed iris, some with a bright rim or a mirror's hole."""
    radius, blades = between(rng, 1.5, 7.5 * reach), rng.choice([4, 5, 6, 8, 99, 99, 99, 99, 99])
    taps = _grid(rng, side, 1 if rng.random() < 0.7 else between(rng, 1, 1.8))
    distance = np.abs(taps) * np.cos(np.angle(taps) % (2 * np.pi / blades) - np.pi / blades)
    kernel = (radius + 0.5 - distance).clip(0, 1)
    if rng.random() < 0.25:
        kernel *= 1 - rng.random() * (radius * rng.uniform(0.3, 0.8) + 0.5 - distance).clip(0, 1)
    return ndimage.gaussian_filter(kernel, rng.uniform(0, 0.7))


def _resize(rng: Rng, side: int, scale: int, reach: float) -> np.ndarray:
    """The filter of an ordinary resize: the image is as sharp as its size allows."""
    distance = np.abs(tap_offsets(side)) / (scale * (1 if rng.random() < 0.7 else between(rng, 1, 1.5)))
    box, tent = (0.5 + scale * (0.5 - distance)).clip(0, 1), 1 - distance.clip(0, 1)
    profiles = cubic(distance), cubic(distance), lanczos(distance), box, tent, np.exp(-4 * distance**2)
    profile = profiles[rng.integers(len(profiles))]
    return np.outer(profile, profile)


def _shake(rng: Rng, side: int, scale: int, reach: float) -> np.ndarray:
    """A path, straight, curved or jerky, at a varying speed, seen through a slightly soft lens."""

    def wander(amount: float, span: float) -> np.ndarray:
        walk = ndimage.gaussian_filter1d(rng.normal(size=300), span)
        return amount * walk / walk.std()

    turning = wander(rng.choice([0.1, 1, 1, 1, 1]) * between(rng, 0.005, 0.04), between(rng, 4, 30))
    turning += (rng.random(300) < rng.choice([0, 0, 0.006])) * rng.normal(0, 1.6, 300)
    pace = wander(rng.uniform(0, 0.8), between(rng, 8, 40))
    path = np.cumsum(np.exp(pace + 1j * (2 * np.pi * rng.random() + turning.cumsum())))
    path = (
        (path - path.mean())
        * rng.triangular(min(3, 7 * reach), 14 * reach, 24 * reach)
        / max(np.ptp(path.real), np.ptp(path.imag))
    )
    path *= min(1, (side / 2 - 3) / max(np.abs(path.real).max(), np.abs(path.imag).max()))
    softness = between(rng, 0.4 + 0.05 * scale, 0.9)
    down, across = (
        np.exp(-0.5 * ((tap_offsets(side)[:, None] - part) / softness) ** 2) for part in (path.imag, path.real)
    )
    return down @ across.T
