"""Solving a block of a volume at a quarter of its size, at half, and in full.

The haze comes from far away, but it is smooth. So the coarse levels take in the wide surroundings at little cost. Each
level starts from the one before it, and is told how much of its light comes from beyond its own reach.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastsr.imaging.volumes import (
    Block,
    binned,
    centred,
    enlarged,
    filter_taps,
    linear_taps,
    mixed_volume,
    within,
)
from fastsr.solvers.volume.admm import Admm
from fastsr.solvers.volume.prior import HessianPrior
from fastsr.solvers.weighted import Observation
from fastsr_kernels.fourier import fast_side
from fastsr_kernels.volume_fourier import volume_fourier


class Level(NamedTuple):
    """It also fits a `halo` of the finest voxels around a block. Beyond a face of the volume it has `padding` of its
    own voxels, for the light that came from outside.
    """

    steps: int
    halo: int
    padding: tuple[int, int, int]


LEVELS = Level(22, 28, (8, 16, 16)), Level(20, 56, (12, 24, 24)), Level(20, 96, (8, 20, 20))
THINNEST = 64  # voxels
CUT_PADDING = 4  # beyond a halo
NEAR = 20  # pixels from the axis; the finest level leaves the rest of the PSF to the others, and so stays local
WIDEST_HALO = LEVELS[-1].halo
ALIGNMENT = 2 ** (len(LEVELS) - 1)  # a window starts at a multiple of this, so that all blocks have the same bins
VOXEL_BYTES = 64  # of the finest periodic volume, at the peak
_BIN_OF_TENT = np.array([1, 4, 6, 4, 1]) / 8  # linear interpolation, and then the mean of two


class _Solved(NamedTuple):
    """A level's periodic light and its model, where their corner lies on its grid, and what it left unexplained."""

    light: np.ndarray
    model: np.ndarray
    corner: Sequence[int]
    unexplained: float


@dataclass(frozen=True, eq=False)
class VolumeSolver:
    psf: np.ndarray
    prior: HessianPrior

    def __call__(self, observation: Observation, core: Block) -> tuple[np.ndarray, float]:
        """The light in the `core` of an observed window, which has the `WIDEST_HALO` where the volume goes on.

        With it comes the share of the data's variation that no light explains under this PSF.
        """
        frames = [frame_around(core, level.halo, observation.light.shape) for level in LEVELS]
        solved = _solve(observation, self.psf, self.prior, frames, 0)
        return np.maximum(solved.light[within(core, frames[0])], 0), solved.unexplained


def frame_around(core: Block, halo: int, shape: Sequence[int]) -> Block:
    """A block with its halo, as far as `shape` allows. A sliver at a face gets more, to keep the cut well away."""
    frame = []
    for span, length in zip(core, shape, strict=False):
        start = min(span.start, length - THINNEST) - halo
        frame.append(slice(max(start, 0) // ALIGNMENT * ALIGNMENT, min(max(span.stop, THINNEST) + halo, length)))
    return tuple(frame)


def largest_period(side: int, length: int, axis: int) -> int:
    """That of the finest level, for a block with this side in a volume of this length."""
    halo, padding = LEVELS[0].halo, LEVELS[0].padding[axis]
    return fast_side(min(max(side, THINNEST) + 2 * (halo + CUT_PADDING), length + 2 * padding))


def _solve(window: Observation, psf: np.ndarray, prior: HessianPrior, frames: Sequence[Block], depth: int) -> _Solved:
    """`frames` are those of every level, on the finest grid. The rest is on this level's."""
    frame = tuple(slice(span.start >> depth, span.stop >> depth) for span in frames[depth])
    observation, corner = _part(window, frame), [span.start for span in frame]
    places = list(map(_places, frame, window.light.shape, LEVELS[depth].padding))
    coarse = _solve(_binned(window), _halved(psf), prior.halved(), frames, depth + 1) if frames[depth + 1 :] else None
    with volume_fourier(tuple(map(len, places))) as fft:
        admm = Admm(fft, places, psf if depth else _near(psf), _start(observation, coarse, places, corner))
        haze = 0.0 if coarse is None else _haze(coarse, admm.model(), frame)
        admm.run(observation, haze, prior, LEVELS[depth].steps)
        if not depth and coarse is not None:
            return coarse._replace(light=admm.light)
        return _Solved(admm.light, model := admm.model(), corner, _unexplained(observation, model, haze))


def _places(span: slice, length: int, padding: int) -> np.ndarray:
    """Where each voxel of a periodic line lies, counted from the frame's start. What comes before that is last."""
    before, after = (padding if is_face else CUT_PADDING for is_face in (span.start == 0, span.stop == length))
    needed = before + span.stop - span.start + after
    period = fast_side(needed)
    before += (period - needed) // 2
    return np.roll(np.arange(period) - before, -before)


def _start(
    observation: Observation, coarse: _Solved | None, places: Sequence[np.ndarray], corner: Sequence[int]
) -> np.ndarray:
    """The coarser level's light, enlarged; or else what was observed."""
    if coarse is None:
        return np.maximum(mixed_volume(observation.light, list(map(linear_taps, places, observation.light.shape))), 0)
    axes = zip(places, corner, coarse.corner, coarse.light.shape, strict=True)
    taps = [linear_taps((at + own - 0.5) / 2 - theirs, side, periodic=True) for at, own, theirs, side in axes]
    return mixed_volume(coarse.light, taps)


def _haze(coarse: _Solved, model: np.ndarray, frame: Block) -> np.ndarray:
    """What the coarser level's model has in the frame, and this level's `model` of the same light lacks."""
    sides = [span.stop - span.start for span in frame]
    own = binned(model[tuple(map(slice, sides))])
    starts = [span.start // 2 - at for span, at in zip(frame, coarse.corner, strict=True)]
    whole = coarse.model[tuple(slice(start, start + side) for start, side in zip(starts, own.shape, strict=True))]
    return enlarged(whole - own, sides)


def _unexplained(observation: Observation, model: np.ndarray, haze: np.ndarray | float) -> float:
    """The squared misfit beyond the noise, over the data's own variance."""
    exact = np.isfinite(observation.dark) & ~observation.clipped
    if not exact.any():
        return 0.0
    light, noise = observation.light[exact], observation.variance(np.maximum(observation.light, 0))[exact].mean()
    misfit = (model[tuple(map(slice, exact.shape))] + haze)[exact] - light
    return float((np.square(misfit).mean() - noise) / (light.var() + 10 * noise))


def _part(observation: Observation, frame: Block) -> Observation:
    return replace(observation, **{name: getattr(observation, name)[frame] for name in ("light", "dark", "clipped")})


def _binned(observation: Observation) -> Observation:
    """The mean of the known voxels among each 2 × 2 × 2."""
    known = np.isfinite(observation.dark)
    if known.all():
        light, dark = binned(observation.light), binned(observation.dark) / 8
    else:
        count = 8 * binned(known)
        light, dark = (8 * binned(np.where(known, each, 0)) for each in (observation.light, observation.dark))
        light = np.where(count > 0, light / np.maximum(count, 1), binned(observation.light))
        dark = np.where(count > 0, dark / np.maximum(count, 1) ** 2, np.inf)
    clipped = binned(observation.clipped) > 0 if observation.clipped.any() else np.zeros(light.shape, bool)
    return Observation(light, dark, clipped, observation.gain / 8, observation.doubt)


def _halved(psf: np.ndarray) -> np.ndarray:
    """The PSF that takes the coarser level's light to its bins."""
    padded = centred(psf, [4 * (taps // 4) + 9 for taps in psf.shape])
    return mixed_volume(padded, [filter_taps(np.arange(0, taps, 2) - 2, _BIN_OF_TENT, taps) for taps in padded.shape])


def _near(psf: np.ndarray) -> np.ndarray:
    """The PSF, faded out between half of `NEAR` and all of it."""
    radii = np.hypot(*np.ogrid[tuple(slice(-(taps // 2), taps - taps // 2) for taps in psf.shape[1:])])
    return psf * np.square(np.cos(np.pi / 2 * np.clip(2 * radii / NEAR - 1, 0, 1))).astype(np.float32)
