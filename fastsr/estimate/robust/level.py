"""The robust estimator's image step: one crop on one level of the pyramid, and what its edges say about the kernel."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.pyramid import Stage
from fastsr.imaging.borders import faded
from fastsr.imaging.geometry import resize, sampling_offset, smooth
from fastsr.imaging.operators import advance, laplacian
from fastsr_kernels.examination import CARTOON, DETAILED, Level, examine
from fastsr_kernels.fourier import Shape, borrow, fast_side
from fastsr_kernels.gradients import gradient
from fastsr_kernels.runtime import parallel_map, thread_count

# What is sparse in the sharp image besides its edges: nothing, lights on a dark ground, or print on a light one.
Prior = Literal["edges", "lights", "print"]
CUTS = {"lights": 3.0, "print": -1.5}  # the threshold on intensity over that on the gradient; halved on fine levels
GROUND_SIDE = 5  # every patch this wide holds a pixel of the ground (Wen, Ying, Liu, Liu and Truong, 2020)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the crops say. For each of three sets of edges, eq. 12's Toeplitz lags and its way downhill, summed.

    `texture` is the mean change that their textures ask of the kernel, and `noise` is relative to their gradients.
    """

    grams: np.ndarray
    slopes: np.ndarray
    texture: np.ndarray
    noise: float


class RobustLevel:
    """One crop at one stage of the pyramid, on a periodic grid."""

    def __init__(self, crop: Crop, stage: Stage, noise: float, prior: Prior = "edges") -> None:
        step = stage.decimation
        zoom = stage.zoom / step
        picture = crop.at(zoom)
        gap = max(stage.side // 2 + 3, stage.side - 13)  # a long blur fills its array, and needs nearly all that room
        shape = tuple(fast_side(side + gap // step, step) for side in picture.shape)
        plane, frame = faded(picture, shape), np.s_[: picture.shape[0], : picture.shape[1]]
        slopes, trust = np.empty((2, *shape), np.float32), np.zeros(shape, np.float32)
        gradient(plane, slopes)
        trust[1 : picture.shape[0] - 2, 1 : picture.shape[1] - 2] = 1
        least, most = np.full(shape, -np.inf, np.float32), np.full(shape, np.inf, np.float32)
        least[frame] = most[frame] = picture
        believed = crop.measured if prior == "lights" else crop.believed
        if not believed.all():
            trust[frame] *= _resized(smooth(resize(believed, zoom), np.ones(5) / 5), picture.shape) > 0.98
        if prior == "lights" and crop.clipped is not None:
            most[frame][_resized(resize(crop.clipped, zoom), picture.shape) > 0.1] = np.inf

        energy = np.square(slopes).sum(0)
        contrast = float(np.sqrt((energy * trust).sum() / (trust.sum() + 1))) + 1e-7
        self.noise = noise * min(zoom, 1)
        self.penalty = 0.01 + (self.noise / (2 * contrast)) ** 2
        if prior == "edges":
            window = max(3, round(0.38 * stage.side / step) | 1)
            lone, ground, self.cut = trust * _isolation(slopes, energy, window, 0.1 * contrast), plane, 0.0
        else:
            lone, ground = trust, _ground(plane, np.minimum if prior == "lights" else np.maximum)
            self.cut = CUTS[prior] * (1 if stage.side <= 23 else 0.5)
        weights = np.array([np.ones_like(trust), trust, lone])
        if step > 1:
            weights, ground = (planes.repeat(step, -2).repeat(step, -1) for planes in (weights, ground))
        area = step**2 * float(trust.sum()) + 1
        covariance, curvature, sampling = _spectra(shape, step)
        with borrow(shape) as small:
            self.level = Level(
                small.analyse(plane), least, most, covariance, curvature, sampling, weights, ground, area
            )


def examine_levels(levels: Sequence[RobustLevel], kernel: np.ndarray) -> Evidence:
    """Deconvolve each by `kernel`, linearly and then under the ℓ0 prior, and compare the results with its picture.

    Levels that would leave threads idle are examined in halves, which changes no result.
    """
    side, count, given = len(kernel), len(levels), [each.level for each in levels]
    grams, slopes = np.empty((count, 3, 2 * side - 1, 2 * side - 1), "f4"), np.empty((count, 4, side, side), "f4")
    noises = np.empty(count)

    def run(task: tuple[int, int]) -> None:
        (index, halves), own, level = task, levels[task[0]], given[task[0]]
        with borrow(level.ground.shape) as fft, borrow(level.least.shape) as small:
            numbers, outputs = (own.noise, own.penalty, own.cut, halves), (grams[index], slopes[index])
            noises[index] = own.noise / examine(fft.transform, small.transform, level, kernel, *numbers, *outputs)
            if halves & DETAILED:
                own.level = level._replace(observed=small.spectrum.copy())

    threads = thread_count()
    whole = count - count % threads if 2 * (count % threads) <= threads else count
    halved = [(index, half) for index in range(whole, count) for half in (CARTOON, DETAILED)]
    parallel_map(run, [*((index, CARTOON | DETAILED) for index in range(whole)), *halved])
    sums = slopes.sum(0)
    return Evidence(grams.sum(0), sums[:-1], sums[-1] / count, float(noises.mean()))


@functools.lru_cache(maxsize=8)
def _spectra(shape: Shape, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    large, offset = (shape[0] * step, shape[1] * step), sampling_offset(step)
    return 1 / (large[0] * large[1] * laplacian(large)), laplacian(shape), advance(large, offset, offset)


def _resized(plane: np.ndarray, shape: Shape) -> np.ndarray:
    """`plane`, which rounding may have left a pixel off, cut or extended to `shape`."""
    return plane if plane.shape == shape else np.pad(plane, (0, 1), "edge")[: shape[0], : shape[1]]


def _isolation(slopes: np.ndarray, energy: np.ndarray, window: int, floor: float) -> np.ndarray:
    """Near 1 on a lone edge, and near 0 on stripes and texture, whose gradients cancel (Xu and Jia, 2010)."""
    box = np.ones(window) / window
    down, across, length = (smooth(plane, box) for plane in (*slopes, np.sqrt(energy)))
    ratio = np.sqrt(down * down + across * across) / (length + np.float32(floor)) + np.float32(0.02)
    return ratio * np.sqrt(ratio)


def _ground(plane: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    """The least or the greatest value in each patch, smoothed."""
    side = GROUND_SIDE
    padded, (rows, cols) = np.pad(plane, side // 2, "wrap"), plane.shape
    down = functools.reduce(extreme, (padded[y : y + rows] for y in range(side)))
    return smooth(functools.reduce(extreme, (down[:, x : x + cols] for x in range(side))), np.ones(side) / side)
