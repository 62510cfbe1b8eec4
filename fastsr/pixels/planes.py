"""From a window of stored pixels to the float planes that the solvers take. NaN marks a missing pixel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastsr.imaging.geometry import smooth
from fastsr.imaging.tiles import Box
from fastsr.pixels.levels import Levels
from fastsr.pixels.raster import Layout, Raster

FILL_WIDTHS = (1, 2, 4, 8)


def read(raster: Raster, box: Box) -> np.ndarray:
    """A window of `raster` in memory."""
    return np.asarray(raster[box])


def absent(values: np.ndarray, layout: Layout) -> np.ndarray:
    """Where `values` are NaN, infinite, the no-data value, or the largest float, which only ever marks a gap."""
    if values.dtype.kind == "f":
        mask = ~(np.abs(values) < (np.finfo(values.dtype).max * 0.9999 if values.dtype.itemsize > 2 else np.inf))
    else:
        mask = np.zeros(values.shape, bool)
    if layout.nodata is not None:
        with np.errstate(over="ignore"):
            mask |= values == float(layout.nodata)
    return mask


def unknown(window: np.ndarray, layout: Layout) -> np.ndarray:
    """For each channel but alpha, where its value says nothing of the scene: absent, or wholly transparent."""
    if not layout.alpha:
        return absent(window, layout)
    mask = absent(window[..., :-1], layout)
    mark(mask, ~(window[..., -1] > 0))
    return mask


def mark(mask: np.ndarray, pixels: np.ndarray) -> None:
    """Set every channel of `mask` at `pixels`. NumPy is slow to broadcast along a short last axis."""
    if pixels.any():
        for index in range(mask.shape[2]):
            mask[..., index] |= pixels


def channel_planes(window: np.ndarray, missing: np.ndarray, levels: tuple[Levels, ...]) -> list[np.ndarray]:
    """One plane of intensities for each channel but alpha."""
    planes = [level.load(window[..., index]) for index, level in enumerate(levels)]
    if missing.any():
        for index, plane in enumerate(planes):
            plane[missing[..., index]] = np.nan
    return planes


def luma(channels: Sequence[np.ndarray]) -> np.ndarray:
    """Rec. 601 luma of red, green and blue, exact on grey; or the only plane."""
    if len(channels) == 1:
        return channels[0]
    red, green, blue = channels
    return green + np.float32(0.299) * (red - green) + np.float32(0.114) * (blue - green)


def decorrelated(planes: list[np.ndarray], layout: Layout) -> list[np.ndarray]:
    """Colour as luma, B - luma and R - luma; other channels as they are."""
    if layout.channels != "rgb":
        return planes
    grey = luma(planes[:3])
    return [grey, planes[2] - grey, planes[0] - grey, *planes[3:]]


def filled(plane: np.ndarray, background: float) -> np.ndarray:
    """`plane` with each missing pixel replaced by a mean of the nearest known ones, or far from them `background`."""
    gaps = ~np.isfinite(plane)
    if not gaps.any():
        return plane
    if gaps.all():
        return np.full_like(plane, background)
    rows, cols = (np.flatnonzero(gaps.any(axis)) for axis in (1, 0))
    near = tuple(slice(max(0, at[0] - FILL_WIDTHS[-1]), at[-1] + FILL_WIDTHS[-1] + 1) for at in (rows, cols))
    known = ~gaps[near]
    values, shares = np.where(known, plane[near], np.float32(0)), known.astype(np.float32)
    total, weight = np.full(known.shape, 1e-9 * background, np.float32), np.full(known.shape, 1e-9, np.float32)
    for width in FILL_WIDTHS:
        profile = np.hanning(2 * width + 3)[1:-1] / (width + 1) / width**3  # wider means count for far less
        total += smooth(values, profile)
        weight += smooth(shares, profile)
    whole = plane.copy()
    np.divide(total, weight, out=whole[near], where=gaps[near])
    return whole
