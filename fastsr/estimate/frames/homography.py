"""Refining a homography by robust Gauss-Newton on a few thousand pixels (Lucas and Kanade, 1981)."""

from __future__ import annotations

import math

import numpy as np

from fastsr.imaging.geometry import sampling_offset
from fastsr.imaging.motion import mapped, translation
from fastsr.imaging.tone import Tone, steepness, to_values
from fastsr_kernels.splines import sample_slopes

POINTS = 1000
STEPS = 3
SETTLED = 0.01  # pixels
CAUCHY = 3.0  # median residuals; a pixel with that much counts half
DOUBT = np.array(
    [0.5, 0.5, 1.0, 0.5, 0.5, 1.0, 0.1, 0.1]
)  # pixels at the window's edge, by which each entry may be wrong


def linearised(spline: np.ndarray, places: np.ndarray, scale: int, tone: Tone) -> np.ndarray:
    """Three planes: the values that a spline of light gives at these places, and their slopes down and across."""
    out = np.empty((3, *places.shape[1:]), np.float32)
    sample_slopes(out, spline, places, float(scale), sampling_offset(scale))
    if tone == "srgb":
        out[0] = to_values(out[0], tone)
        out[1:] /= steepness(out[0])
    return out


def aligned(
    motion: np.ndarray, values: np.ndarray, known: np.ndarray, spline: np.ndarray, scale: int = 1, tone: Tone = "linear"
) -> np.ndarray:
    """The homography near `motion` under which the `spline` best gives the `known` ones of `values`."""
    rows, cols = _strongest(values, known)
    if rows.size < len(DOUBT):
        return motion
    half, wanted = max(values.shape) / 2, values[rows, cols]
    centred = np.diag([1 / half, 1 / half, 1]) @ translation(-np.array(values.shape) / 2)
    (y, x), total = mapped(centred, rows, cols), np.zeros(len(DOUBT))

    def changed() -> np.ndarray:
        return motion @ np.linalg.inv(centred) @ (np.eye(3) + np.append(total / half, 0).reshape(3, 3)) @ centred

    for _ in range(STEPS):
        predicted, *slopes = linearised(spline, mapped(changed(), rows, cols), scale, tone)
        down, across = (
            np.float32(a) * slopes[0] + np.float32(b) * slopes[1] for a, b in motion[:2, :2].T / motion[2, 2]
        )
        outward, residual = -(down * y + across * x), (wanted - predicted)[0]
        columns = np.concatenate([down * y, down * x, down, across * y, across * x, across, outward * y, outward * x])
        width = CAUCHY * np.median(np.abs(residual)) + np.float32(1e-6)
        weighted = columns / (width * width + residual * residual)
        gram = np.einsum("ap,bp->ab", weighted, columns) + np.diag(DOUBT**-2)
        step = np.linalg.solve(gram, np.einsum("ap,p->a", weighted, residual) - total / DOUBT**2)
        total += step
        if np.abs(step).max() < SETTLED:
            break
    return changed()


def _strongest(values: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the columns, each as one line, of the steepest known pixel in each of about `POINTS` cells."""
    steep = np.abs(values[2:, 1:-1] - values[:-2, 1:-1]) + np.abs(values[1:-1, 2:] - values[1:-1, :-2])
    steep *= known[1:-1, 1:-1]
    side = max(math.isqrt(steep.size // POINTS), 1)
    down, across = (length // side for length in steep.shape)
    cells = steep[: down * side, : across * side].reshape(down, side, across, side).swapaxes(1, 2)
    cells = cells.reshape(down * across, side * side)
    best = cells.argmax(1)
    kept = np.flatnonzero(cells[np.arange(len(best)), best])
    rows, cols = kept // max(across, 1) * side + best[kept] // side, kept % max(across, 1) * side + best[kept] % side
    return rows[None] + 1, cols[None] + 1
