"""Moving a kernel between grids, and keeping it a blur: non-negative, with unit sum, centred."""

from __future__ import annotations

import numpy as np

from fastsr.imaging.geometry import centroid, cubic, tap_offsets
from fastsr.imaging.tiles import Box
from fastsr_kernels.taps import project_simplex


def gaussian(sigma: float, side: int) -> np.ndarray:
    """A round Gaussian kernel."""
    profile = np.exp(-0.5 * (tap_offsets(side) / sigma) ** 2)
    return normalised(np.outer(profile, profile))


def disc(radius: float, side: int) -> np.ndarray:
    """The kernel of a defocus through a round iris."""
    return normalised((radius + 0.5 - np.hypot(tap_offsets(side), tap_offsets(side)[:, None])).clip(0, 1))


def normalised(kernel: np.ndarray) -> np.ndarray:
    """`kernel` without its negative taps, scaled to unit sum."""
    kernel = np.maximum(kernel, 0)
    return (kernel / kernel.sum()).astype(np.float32)


def projected(kernel: np.ndarray, support: np.ndarray) -> np.ndarray:
    """The nearest point of the simplex that is zero outside `support`.

    Over all taps, the projection would spread whatever the sum lacks as a haze across the background.
    """
    support = support | (kernel == kernel.max())
    values, out = kernel[support], np.zeros_like(kernel)
    project_simplex(values)
    out[support] = values
    return out


def regridded(kernel: np.ndarray, zoom: float, side: int) -> np.ndarray:
    """`kernel` enlarged by `zoom` about its centroid, by bicubic interpolation, on `side` × `side` taps."""
    down, across = (
        cubic((tap_offsets(side)[:, None] / zoom + centre - tap_offsets(length)) * min(zoom, 1))
        for length, centre in zip(kernel.shape, centroid(kernel), strict=True)
    )
    moved = np.einsum("yj,xj->yx", np.einsum("yi,ij->yj", down, kernel), across)
    return normalised(moved) if moved.max() > 0 else gaussian(zoom / 2, side)


def centred(kernel: np.ndarray, side: int) -> np.ndarray:
    """`kernel` on `side` × `side` taps, with its centroid at its origin."""
    kernel = regridded(kernel, 1, side).astype(np.float64)
    offsets = np.array(np.meshgrid(tap_offsets(side), tap_offsets(side), indexing="ij"))
    for _ in range(4):  # clipping the interpolation moves the centroid a little, and a slight tilt moves it back
        spread = (offsets[:, None] * offsets * kernel).sum((2, 3)) + 1e-3 * np.eye(2)
        kernel *= np.exp(-np.einsum("a,ayx->yx", np.linalg.solve(spread, centroid(kernel)), offsets).clip(-1, 1))
        kernel /= kernel.sum()
    return kernel.astype(np.float32)


def recentred(kernel: np.ndarray) -> np.ndarray:
    """`kernel` moved by whole taps, which blurs nothing, to bring its centroid nearest its origin."""
    down, right = np.rint(centroid(kernel)).astype(int)
    if not (down or right):
        return kernel
    side = len(kernel)
    moved = np.pad(kernel, side)[side + down : 2 * side + down, side + right : 2 * side + right]
    return normalised(moved) if moved.any() else kernel


def cropped(kernel: np.ndarray) -> np.ndarray:
    """`kernel` without its rim of zeros, about the same origin."""
    return kernel[within_rim(kernel != 0)]


def within_rim(support: np.ndarray) -> Box:
    """The part of an array that is left when as much is cut from every side as can be, with `support` kept whole."""
    rim = min(int(np.flatnonzero(support.sum(axis)[::step])[0]) for axis in (0, 1) for step in (1, -1))
    return slice(rim, support.shape[0] - rim), slice(rim, support.shape[1] - rim)


def width(kernel: np.ndarray, spill: float) -> float:
    """The side of the square about the centroid that holds all but `spill` of the kernel's mass."""
    down, across = (
        np.abs(tap_offsets(side) - centre) for side, centre in zip(kernel.shape, centroid(kernel), strict=True)
    )
    reach = np.maximum(down[:, None], across).ravel()
    order = np.argsort(-reach, kind="stable")
    return 2 * float(reach[order[np.searchsorted(kernel.ravel()[order].cumsum(), spill)]]) + 1


def offsets_from_centroid(kernel: np.ndarray) -> np.ndarray:
    """How far down each tap lies, and how far across."""
    return np.array(np.meshgrid(*map(tap_offsets, kernel.shape), indexing="ij")) - centroid(kernel)[:, None, None]


def covariance(kernel: np.ndarray) -> np.ndarray:
    """The second moments of a kernel of unit sum."""
    offsets = offsets_from_centroid(kernel)
    return np.einsum("ayx,byx,yx->ab", offsets, offsets, kernel)


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """The normalised correlation of two square kernels at their best shift. It is 1 if they are the same."""
    shape = (len(first) + len(second),) * 2
    products = np.fft.irfft2(np.fft.rfft2(first, shape) * np.fft.rfft2(second, shape).conj(), shape)
    return float(products.max() / np.sqrt(np.square(first).sum() * np.square(second).sum()))


def nearest_gaussian(kernel: np.ndarray) -> np.ndarray:
    """The least-squares fit, by adaptive moments (Bernstein and Jarvis, 2002): each Gaussian weights the next."""
    fit = kernel
    for _ in range(12):
        weighted = normalised(fit * kernel)
        offsets, precision = offsets_from_centroid(weighted), np.linalg.inv(2 * covariance(weighted) + 0.01 * np.eye(2))
        fit = np.exp(-np.einsum("ayx,ab,byx->yx", offsets, precision, offsets) / 2)
    return normalised(fit)
