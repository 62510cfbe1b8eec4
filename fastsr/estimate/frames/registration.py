"""A first homography between two frames, from coarse to fine, and whether they show one scene at all."""

from __future__ import annotations

import numpy as np

from fastsr.estimate.frames.homography import aligned, linearised
from fastsr.imaging.geometry import bell, resize, smooth
from fastsr.imaging.motion import enlargement, places_of, translation

COARSEST = 40  # pixels on the shorter side, at the least
LEAST_LIKENESS = 0.4  # the correlation of the coarsest detail; other scenes reach about 0.3 by chance
SPLINE = np.array([1, 4, 1]) / 6  # what sampling a plane as a spline does to it


def pyramid(plane: np.ndarray) -> list[np.ndarray]:
    """A frame's detail at each size, the coarsest first. Its contrast is evened, so the exposure does not matter."""
    planes = [plane]
    while min(planes[0].shape) >= 2 * COARSEST:
        planes.insert(0, resize(planes[0], 0.5))
    return list(map(_evened, planes))


def register(frame: list[np.ndarray], reference: list[np.ndarray]) -> np.ndarray | None:
    """The homography from one `pyramid`'s finest pixels to the other's, if they show one scene."""
    motion = translation(_shift(frame[0], reference[0]))
    for depth, (own, other) in enumerate(zip(frame, reference, strict=True)):
        if depth:
            motion = enlargement(2) @ motion @ enlargement(0.5)
        values = smooth(own, SPLINE)
        for _ in range(1 if depth else 3):
            motion = aligned(motion, values, _overlap(motion, own.shape), other)
        if not depth and not _likeness(motion, values, other) >= LEAST_LIKENESS:
            return None
    return motion


def _evened(plane: np.ndarray) -> np.ndarray:
    band = smooth(plane, bell(0.8)) - smooth(plane, bell(3.0))
    energy = smooth(band * band, bell(4.0))
    return band / np.sqrt(energy + np.float32(0.3 * energy.mean() + 1e-12))


def _shift(plane: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The whole pixels by which the two correlate best. At least half of each side overlaps."""
    reach = np.array(plane.shape) // 2
    shape = (plane.shape + reach).tolist()
    match = np.fft.irfft2(np.fft.rfft2(other, shape) * np.fft.rfft2(plane, shape).conj(), shape)
    match = np.roll(match, reach, (0, 1))[: 2 * reach[0] + 1, : 2 * reach[1] + 1]
    return np.unravel_index(match.argmax(), match.shape) - reach


def _overlap(motion: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows, cols = places_of(motion, shape)
    return (rows >= 1) & (rows <= shape[0] - 2) & (cols >= 1) & (cols <= shape[1] - 2)


def _likeness(motion: np.ndarray, values: np.ndarray, other: np.ndarray) -> float:
    """Their correlation. What lies outside the other counts against it, since a small overlap may match by chance."""
    moved = linearised(other, places_of(motion, values.shape), 1, "linear")[0] * _overlap(motion, values.shape)
    return float((moved * values).sum() / np.sqrt(np.square(moved).sum() * np.square(values).sum() + 1e-30))
