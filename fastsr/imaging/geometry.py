"""The one home of the pixel convention; docs/geometry.md draws it.

Small pixel `i` is centred on large position `scale*i + (scale-1)/2`. A kernel lives on the large grid, is convolved,
and has its origin at the centre of its array, `(n-1)/2`.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from fastsr_kernels.resample import filter_both_ways, mix_rows, transpose

Mixture = tuple[np.ndarray, np.ndarray]  # for each pixel of a new line, the pixels that it mixes and their weights


def cubic(distance: np.ndarray) -> np.ndarray:
    """Keys' cubic with a = -1/2: the bicubic of Pillow and MATLAB."""
    t = np.abs(distance)
    return np.where(t < 1, (1.5 * t - 2.5) * t * t + 1, np.where(t < 2, ((2.5 - 0.5 * t) * t - 4) * t + 2, 0))


def lanczos(distance: np.ndarray) -> np.ndarray:
    """The three-lobed Lanczos window, which keeps more of the top octave than the cubic."""
    return np.sinc(distance) * np.sinc(distance / 3) * (np.abs(distance) < 3)


def resize(image: np.ndarray, zoom: float, *, sharp: bool = False) -> np.ndarray:
    """Resample a plane by `zoom` about its top-left corner, as float32. Shrinking is antialiased.

    The filter is bicubic, or Lanczos if `sharp`. The edge pixels stand in for what lies outside.
    """
    if zoom == 1:
        return np.array(image, np.float32, order="C")
    down, across = (resizing_taps(side, zoom, sharp) for side in image.shape)
    return mixed(image, down, across)


def mixed(image: np.ndarray, down: Mixture, across: Mixture) -> np.ndarray:
    """A plane with its rows mixed, and its columns, as float32."""
    image = np.require(image, np.float32, ["C", "W"])
    if len(down[0]) * len(across[0]) < image.size:  # transpose while the plane is at its smallest
        return _transposed(_mixed(_transposed(_mixed(image, *down)), *across))
    return _mixed(_transposed(_mixed(_transposed(image), *across)), *down)


@functools.lru_cache(maxsize=128)
def resizing_taps(side: int, zoom: float, sharp: bool = False) -> Mixture:
    window, reach = (lanczos, 3) if sharp else (cubic, 2)
    stretch = max(1, 1 / zoom)
    centres = (np.arange(max(1, int(side * zoom + 1e-6)))[:, None] + 0.5) / zoom - 0.5
    index = np.ceil(centres - reach * stretch).astype(np.intp) + np.arange(int(np.ceil(2 * reach * stretch)))
    weight = window((index - centres) / stretch)
    return index.clip(0, side - 1), (weight / weight.sum(1, keepdims=True)).astype(np.float32)


def smooth(image: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """Filter a plane along both axes by a symmetric profile of odd length, as float32, repeating the edge pixels."""
    out = np.empty(image.shape, np.float32)
    filter_both_ways(out, np.require(image, np.float32, ["C", "W"]), np.array(profile, np.float32))
    return out


def bell(sigma: float) -> np.ndarray:
    """A Gaussian profile for `smooth`."""
    reach = max(1, round(2.5 * sigma))
    profile = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return profile / profile.sum()


def rescaled(kernel: np.ndarray, zoom: float) -> np.ndarray:
    """`kernel`, negative lobes and all, on a coarser grid, `zoom` times its own, with the same origin."""
    if zoom == 1:
        return kernel
    down, across = (
        lanczos(tap_offsets(math.ceil(side * zoom + 4) | 1)[:, None] - zoom * tap_offsets(side))
        for side in kernel.shape
    )
    moved = np.einsum("yj,xj->yx", np.einsum("yi,ij->yj", down / down.sum(0), kernel), across / across.sum(0))
    return moved.astype(np.float32)


def _mixed(image: np.ndarray, index: np.ndarray, weight: np.ndarray) -> np.ndarray:
    out = np.empty((len(index), image.shape[1]), np.float32)
    mix_rows(out, image, index, weight)
    return out


def _transposed(image: np.ndarray) -> np.ndarray:
    out = np.empty(image.shape[::-1], np.float32)
    transpose(out, image)
    return out


def tap_offsets(side: int) -> np.ndarray:
    """The position of each tap of a kernel, from its origin."""
    return np.arange(side) - (side - 1) / 2


def centroid(kernel: np.ndarray) -> np.ndarray:
    """The kernel's centre of mass, as (down, right) from its origin."""
    moments = kernel.sum(1) @ tap_offsets(kernel.shape[0]), kernel.sum(0) @ tap_offsets(kernel.shape[1])
    return np.array(moments) / kernel.sum()


def half_width(kernel: np.ndarray) -> float:
    """The diameter of a disc with the area over which the kernel passes half its height."""
    fine = resize(np.pad(kernel, 2), 4)
    return 2 * math.sqrt(float((fine > kernel.max() / 2).sum()) / 16 / math.pi)


def sampling_offset(scale: float) -> float:
    """Where the centre of small pixel 0 falls on the large grid."""
    return (scale - 1) / 2
