"""Kernels to and from the conventions of KernelGAN and USRNet.

Both keep the top-left pixel of each block, where fastsr samples its centre, and put a kernel's origin at `n // 2`.
USRNet convolves and KernelGAN correlates. So a conversion flips and pads, and never moves a kernel to its centroid.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fastsr.checks import check_choice, check_kernels, check_scale
from fastsr.imaging.degradation import bare

CONVENTIONS = ("fastsr", "kernelgan", "usrnet")


def convert_kernel(kernel: Any, scale: int, *, source: str = "fastsr", target: str = "fastsr") -> np.ndarray:
    """The kernel that makes the same small image in another convention.

    Parameters
    ----------
    kernel : array or Degradation
        One kernel, or a stack of them. Of a degradation, only the kernel is taken.
    scale : int
        The scale that the kernel was made for.
    source, target : {"fastsr", "kernelgan", "usrnet"}
        The convention that the kernel is in, and the one wanted.

    Returns
    -------
    ndarray
        A float32 kernel with unit sum. It is exact, except from fastsr's convention along a side whose length and
        `scale` differ in parity: those taps lie between the other's pixels, and are interpolated.

    Examples
    --------
    >>> import fastsr
    >>> fastsr.convert_kernel([[1, 1], [1, 1]], 2, target="kernelgan")
    array([[0.  , 0.  , 0.  ],
           [0.  , 0.25, 0.25],
           [0.  , 0.25, 0.25]], dtype=float32)
    """
    taps, scale = check_kernels(bare(kernel)), check_scale(scale)
    check_choice("source", source, CONVENTIONS)
    check_choice("target", target, CONVENTIONS)
    if source == target:
        return taps
    if source != "fastsr":
        taps = _centred(taps, scale, correlated=source == "kernelgan")
    if target != "fastsr":
        taps = _cornered(taps, scale, correlated=target == "kernelgan")
    return np.ascontiguousarray(taps, np.float32)


def _centred(taps: np.ndarray, scale: int, *, correlated: bool) -> np.ndarray:
    """From top-left sampling to fastsr's."""
    taps = _padded(taps, [(0, 1 - side % 2) for side in taps.shape[-2:]])  # now `n // 2` is the centre
    taps = taps[..., ::-1, ::-1] if correlated else taps
    rows, cols = (side - (scale - 1) for side in taps.shape[-2:])
    if min(rows, cols) > 0 and not taps[..., rows:, :].any() and not taps[..., cols:].any():
        return taps[..., :rows, :cols]
    return _padded(taps, [(scale - 1, 0)] * 2)


def _cornered(taps: np.ndarray, scale: int, *, correlated: bool) -> np.ndarray:
    """From fastsr's sampling to top-left. The sides come out odd."""
    for axis in (-2, -1):
        if (taps.shape[axis] + scale) % 2:
            taps = _between(taps, axis)
    taps = _padded(taps, [(0, scale - 1)] * 2)
    return taps[..., ::-1, ::-1] if correlated else taps


def _between(taps: np.ndarray, axis: int) -> np.ndarray:
    """The same blur, about the same centre, sampled halfway between its taps."""
    from fastsr.imaging.geometry import lanczos, tap_offsets  # late, so that reading a kernel does not load Numba

    weights = lanczos(tap_offsets(6))
    return np.apply_along_axis(np.convolve, axis, taps, weights / weights.sum())


def _padded(taps: np.ndarray, widths: list[tuple[int, int]]) -> np.ndarray:
    return np.pad(taps, [(0, 0)] * (taps.ndim - 2) + widths)
