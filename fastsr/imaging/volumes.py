"""Resampling volumes of (planes, rows, cols), and placing a PSF, whose origin is the voxel at `shape // 2`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from fastsr.imaging.geometry import Mixture, mixed, smooth
from fastsr_kernels.fourier import fast_side
from fastsr_kernels.resample import mix_rows
from fastsr_kernels.runtime import parallel_map
from fastsr_kernels.volume_fourier import VolumeFourier, volume_fourier

BINOMIAL = np.array([1, 2, 1]) / 4
FEWEST_VOXELS = 8  # along each axis

Block = tuple[slice, ...]


class Volume(Protocol):
    """Values of shape (planes, rows, cols, channels), which can be read a block at a time from several threads."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> Any: ...

    def __getitem__(self, block: Block, /) -> Any: ...


def within(inner: Block, outer: Block) -> Block:
    """`inner`, counted from the corner of `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))


def mixed_volume(volume: np.ndarray, mixtures: Sequence[Mixture]) -> np.ndarray:
    """A volume with its planes mixed, its rows and its columns, as float32."""
    deep, down, across = mixtures

    def within_planes(volume: np.ndarray) -> np.ndarray:
        out = np.empty((len(volume), len(down[0]), len(across[0])), np.float32)
        parallel_map(lambda z: np.copyto(out[z], mixed(volume[z], down, across)), range(len(out)))
        return out

    if len(deep[0]) < len(volume):
        return within_planes(_along_depth(volume, deep))
    return _along_depth(within_planes(volume), deep)


def _along_depth(volume: np.ndarray, mixture: Mixture) -> np.ndarray:
    out = np.empty((len(mixture[0]), *volume.shape[1:]), np.float32)
    mix_rows(out.reshape(len(out), -1), np.require(volume, np.float32, ["C", "W"]).reshape(len(volume), -1), *mixture)
    return out


def filter_taps(starts: np.ndarray, profile: np.ndarray, side: int) -> Mixture:
    """`profile` laid on a line from each of `starts` on. The end voxels stand in for what lies outside."""
    index = (starts[:, None] + np.arange(len(profile))).clip(0, side - 1)
    return index, np.tile(profile.astype(np.float32), (len(starts), 1))


def linear_taps(places: np.ndarray, side: int, *, periodic: bool = False) -> Mixture:
    """Linear interpolation of a line at these places."""
    index = np.floor(places).astype(np.intp)[:, None] + np.arange(2)
    weight = 1 - np.abs(index - places[:, None])
    return index % side if periodic else index.clip(0, side - 1), weight.astype(np.float32)


def smoothed(volume: np.ndarray, deep: np.ndarray = BINOMIAL, lateral: np.ndarray = BINOMIAL) -> np.ndarray:
    """A volume filtered by symmetric profiles of odd length, along its depth and within its planes."""
    out = _along_depth(volume, filter_taps(np.arange(len(volume)) - len(deep) // 2, deep, len(volume)))
    parallel_map(lambda z: np.copyto(out[z], smooth(out[z], lateral)), range(len(out)))
    return out


def binned(volume: np.ndarray) -> np.ndarray:
    """The mean of each 2 × 2 × 2 voxels. An odd side loses its last."""
    return mixed_volume(volume, [filter_taps(2 * np.arange(n // 2), np.full(2, 0.5), n) for n in volume.shape])


def enlarged(volume: np.ndarray, shape: Sequence[int], factor: int = 2) -> np.ndarray:
    """From bins of this side back to a volume of `shape`, by linear interpolation."""
    places = [(np.arange(side) + 0.5) / factor - 0.5 for side in shape]
    return mixed_volume(volume, list(map(linear_taps, places, volume.shape)))


def centred(psf: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """A PSF cut to this shape about its origin, or padded with zeros."""
    out = np.zeros(shape, psf.dtype)
    sides = np.minimum(psf.shape, shape)
    inner, outer = (
        tuple(
            slice(whole // 2 - side // 2, whole // 2 - side // 2 + side) for whole, side in zip(of, sides, strict=True)
        )
        for of in (psf.shape, shape)
    )
    out[outer] = psf[inner]
    return out


def transfer(fft: VolumeFourier, psf: np.ndarray) -> np.ndarray:
    """The transfer function of as much of a PSF as fits in the periodic volume."""
    psf, placed = centred(psf, np.minimum(psf.shape, fft.shape).tolist()), np.zeros(fft.shape, np.float32)
    placed[np.ix_(*(np.arange(side) - side // 2 for side in psf.shape))] = psf
    return fft.coefficients(placed)


def blur_volume(volume: np.ndarray, psf: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
    """A volume, mirrored at its faces, convolved with a PSF; or the transpose of that."""
    reaches = [taps // 2 for taps in psf.shape]
    shape = tuple(fast_side(side + 2 * reach) for side, reach in zip(volume.shape, reaches, strict=True))
    sides = list(zip(volume.shape, reaches, shape, strict=True))
    frame = tuple(slice(reach, reach + side) for side, reach, _ in sides)
    mirrored = np.ix_(*(np.pad(np.arange(n), (reach, whole - n - reach), "symmetric") for n, reach, whole in sides))
    with volume_fourier(shape) as fft:
        passed = transfer(fft, psf) / np.float32(fft.size)
        if not adjoint:
            return fft.volume(fft.filter(fft.spectra(volume[mirrored]), passed))[frame].copy()
        placed, folded = np.zeros(shape, np.float32), np.zeros(volume.shape, np.float32)
        placed[frame] = volume
        np.add.at(folded, mirrored, fft.volume(fft.filter(fft.spectra(placed), passed.conj())))
        return folded
