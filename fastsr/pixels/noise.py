"""How much of a plane is noise, and how much is structure. Planes may hold NaN where pixels are missing."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.geometry import smooth
from fastsr_kernels.moments import BLOCK, sum_block_columns, sum_slopes
from fastsr_kernels.pixels import find_spikes
from fastsr_kernels.runtime import both

CONTRAST_PROFILE = np.array([0.015, 0.219, 0.532, 0.219, 0.015])
FINEST = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # passes only the top corner of the spectrum, at unit gain on noise


@dataclass(frozen=True)
class Statistics:
    """The standard deviation of a plane's noise, and the root mean square of its gradient, as intensities.

    `blocks` is the share of the noise that JPEG made. `ground` is the level of a flat, dark ground that covers most of
    the plane, as the sky does behind stars.
    """

    noise: float
    contrast: float
    blocks: float = 0.0
    ground: float | None = None


def measure(planes: Sequence[np.ndarray], step: float, noise: float | None = None) -> Statistics:
    """Measure pieces of one plane whose values are `step` apart. A given `noise` is taken at its word."""
    planes = list(map(without_spikes, planes))
    if noise is not None:
        return Statistics(noise, contrast(planes), 0.0, flat_ground(planes, noise))
    (compression, most), (white, edges) = both(
        lambda: (jpeg_noise(planes[0], step) if step > 1 / 256 else 0.0, _most_noise(planes[0], step)),
        lambda: (white_noise(planes), contrast(planes)),
    )
    noise = max(float(np.hypot(min(white, most), compression)), step / 12**0.5)
    return Statistics(noise, edges, compression and compression / noise, flat_ground(planes, noise))


def _most_noise(plane: np.ndarray, step: float) -> float:
    """Noise of many steps seldom leaves two neighbours equal. So where they often are, the fine detail is drawn."""
    left, right = plane[::4, :-1], plane[::4, 1:]
    free = (left > np.fmin.reduce(left, None, initial=np.inf)) & (left < np.fmax.reduce(left, None, initial=-np.inf))
    equal = (left == right).sum(where=free) / max(free.sum(), 1)
    return step / (2 * equal) if step and equal > 0.4 else np.inf


def flat_ground(planes: Sequence[np.ndarray], noise: float) -> float | None:
    """The median, if hardly anything is darker than noise would make it."""
    values = np.concatenate([plane[::3, ::3].ravel() for plane in planes])
    if not len(values := values[np.isfinite(values)]):
        return None
    darkest, median = np.quantile(values, [0.002, 0.5]).tolist()
    return median if median - darkest < 5 * noise else None


def without_spikes(plane: np.ndarray) -> np.ndarray:
    """`plane` without the stuck pixels that would outweigh all its edges."""
    plane = np.require(plane, np.float32, ["C", "W"])
    steps = np.abs(plane[1::7] - plane[:-1:7][: len(plane[1::7])])
    usual, spikes = float(steps.sum(where=np.isfinite(steps))) / max(steps.size, 1), np.empty_like(plane)
    find_spikes(spikes, plane, 30 * usual, 0.1)
    return plane - np.nan_to_num(spikes) if spikes.any() else plane


def blocks(plane: np.ndarray) -> np.ndarray:
    """The whole 8 × 8 blocks of a plane, one to a row."""
    rows, cols = (side // BLOCK for side in plane.shape)
    return plane[: rows * BLOCK, : cols * BLOCK].reshape(rows, BLOCK, cols, BLOCK).swapaxes(1, 2).reshape(-1, BLOCK**2)


def white_noise(planes: Sequence[np.ndarray]) -> float:
    """The standard deviation of white noise, from the finest detail of the flattest blocks.

    Blocks at the darkest or brightest value are left out: clipped highlights and black borders have lost their noise.
    """
    energies = list(map(_block_energies, planes))
    if not sum(map(len, energies)):
        return 0.0
    return 1.48 * float(np.sqrt(np.quantile(np.concatenate(energies), 0.05)))  # unbiased on pure noise


def _block_energies(plane: np.ndarray) -> np.ndarray:
    """The mean square of the finest detail, in each block that is mostly known and hardly clipped."""
    rows, cols = (max(side - 4, 0) // BLOCK for side in plane.shape)
    plane, sums = np.require(plane, np.float32, ["C", "W"]), np.empty((3, rows, cols * BLOCK), np.float32)
    inner = plane[2 : 2 + BLOCK * rows, 2 : 2 + BLOCK * cols]
    ends = np.array([np.fmin.reduce(inner, None, initial=np.inf), np.fmax.reduce(inner, None, initial=-np.inf)])
    sum_block_columns(sums, smooth(plane, FINEST), plane, 2, ends)
    energy, counts, clipped = np.einsum("sbp->sb", sums.reshape(3, rows * cols, BLOCK))
    usual = np.median(counts[counts > 0]) if counts.any() else 1
    usable = (counts >= max(1, 0.6 * usual)) & (clipped <= 0.2 * BLOCK**2)
    return energy[usable] / counts[usable]


def jpeg_noise(plane: np.ndarray, level: float) -> float:
    """The error that JPEG left in a plane whose 8-bit step is `level`, or 0 if it shows no sign of JPEG.

    Compression leaves each block's cosine coefficients on a lattice, even after the file is saved as PNG. A regular
    pattern makes a lattice too, but in blocks cut anywhere, and not only along JPEG's own seams.
    """
    plane = np.nan_to_num(plane[:400, :400]) / np.float32(level)
    if min(plane.shape) < 5 * BLOCK:
        return 0.0
    seams = (_seam(plane), _seam(plane.T))
    step, top, left = max((_quantiser(blocks(plane[top:, left:])), top, left) for top, left in {(0, 0), seams})
    if step and _quantiser(blocks(plane[(top + 3) % BLOCK :, (left + 3) % BLOCK :])) > step / 2:
        return 0.0
    finest = np.cos(np.pi * 7 * (np.arange(BLOCK) + 0.5) / BLOCK) / 2
    if step > 12 and np.median(np.abs((blocks(plane[top:, left:]) * np.outer(finest, finest).ravel()).sum(1))) > 0.45:
        return 0.0  # compression this coarse leaves nothing but rounding in the finest cosine
    return 0.75 * step**0.65 * level


def _seam(plane: np.ndarray) -> int:
    """The row, from 0 to 7, at which blocks most likely start."""
    jumps = np.minimum(np.abs(np.diff(plane, 3, axis=0)), 6).mean(1)
    return int(jumps[: len(jumps) // BLOCK * BLOCK].reshape(-1, BLOCK).mean(0).argmax() + 2) % BLOCK


def _quantiser(cells: np.ndarray) -> float:
    """The lattice step of the lowest cosine coefficients, or 0 unless most of them have one."""
    basis, steps, tests = _lattices()
    found = []
    for coefficients in np.abs(np.einsum("bp,cp->cb", cells, basis)):
        counts = np.bincount((4 * coefficients[coefficients < 256]).astype(np.intp), minlength=1024)
        total, score = np.einsum("tsv,v->ts", tests, counts.astype(np.float32))
        passed = score > np.maximum(0.2 * total, 2.5 * np.sqrt(total))
        found.append(steps[(score * passed).argmax()] if passed.any() else 0)
    return float(np.median(found))


@functools.cache
def _lattices() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Five cosine patterns; the steps to try; and for each step, which quarter-level sizes count and how they agree."""
    cosines = np.cos(np.pi * np.outer(range(3), np.arange(BLOCK) + 0.5) / BLOCK)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    basis = [np.outer(cosines[y], cosines[x]).ravel() for y, x in ((0, 1), (1, 0), (1, 1), (0, 2), (2, 0))]
    steps, sizes = np.arange(2, 81), (np.arange(1024) + 0.5) / 4
    counted = sizes > steps[:, None] / 2  # zero lies on every lattice
    agreement = np.cos(2 * np.pi * sizes / steps[:, None]) * counted
    return np.array(basis, np.float32), steps, np.array([counted, agreement], np.float32)


def contrast(planes: Sequence[np.ndarray]) -> float:
    """The root mean square of the gradient after a slight smoothing, which keeps most of the noise out of it."""
    total, count = 0.0, 0
    for plane in planes:
        sums = np.empty((max(len(plane) - 1, 0), 2), np.float32)
        sum_slopes(sums, smooth(plane, CONTRAST_PROFILE))
        total, count = total + float(sums[:, 0].sum(dtype=float)), count + int(sums[:, 1].sum(dtype=float))
    return float(np.sqrt(total / max(count, 1)))
