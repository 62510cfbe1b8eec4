"""Shrinking a solved tile to the output's grid, by a Lanczos filter that is stretched so that nothing aliases."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.geometry import lanczos
from fastsr.imaging.tiles import Tile
from fastsr.pipeline.recipe import Recipe
from fastsr.pixels.planes import absent
from fastsr_kernels.resample import mix_pixels

LOBES = 3
LEAST_KNOWN = 0.5  # with less of the filter's weight on known pixels, its negative lobes would ring


@dataclass(frozen=True)
class Taps:
    """For each output pixel along one axis, the solved pixels that it mixes. The first is the one under its centre."""

    index: np.ndarray
    weight: np.ndarray

    @staticmethod
    @functools.lru_cache(maxsize=64)
    def shrinking(start: int, stop: int, solved: int, wanted: int) -> Taps:
        """For the pixels from `start` to `stop` of `wanted`, which cover the same length as `solved` do."""
        stretch, doubled = solved / wanted, 2 * np.arange(start, stop)[:, None] + 1
        centres = doubled * stretch / 2 - 0.5
        reach = math.floor(LOBES * stretch + 0.5) if stretch > 1 else 0
        index = doubled * solved // (2 * wanted) + np.roll(np.arange(-reach, reach + 1), -reach)
        weight = lanczos((index - centres) / stretch)
        return Taps(index.clip(0, solved - 1), weight / weight.sum(1, keepdims=True))

    @property
    def reach(self) -> slice:
        return slice(int(self.index.min()), int(self.index.max()) + 1)

    def counted_from(self, first: int) -> Taps:
        return Taps(self.index - first, self.weight)


def resample(values: np.ndarray, down: Taps, across: Taps) -> np.ndarray:
    """(rows, cols, channels), as floats that hold every digit. Where `values` are flat, the result is exactly so."""
    exact = np.result_type(values.dtype, np.float32)
    out = np.empty((len(down.index), len(across.index), values.shape[2]), exact)
    mix_pixels(
        out,
        np.ascontiguousarray(values, exact),
        *(array for taps in (down, across) for array in (taps.index.astype(np.uintp), taps.weight.astype(exact))),
    )
    return out


@np.errstate(all="ignore")
def resample_stored(solved: np.ndarray, down: Taps, across: Taps, recipe: Recipe, tile: Tile) -> np.ndarray:
    """What `recipe` made of `tile`. A pixel whose centre is in a gap stays a gap, and gaps give nothing to others."""
    gaps, nearest = _gaps(solved, recipe, tile), np.ix_(down.index[:, 0], across.index[:, 0])
    holed = bool(gaps.any())
    known = np.where(gaps, solved.dtype.type(0), solved) if holed else solved
    values = resample(known, down, across)
    kept = np.zeros(values.shape, bool) if solved.dtype.kind != "f" else ~np.isfinite(values)
    if holed:
        share = resample((~gaps).astype(values.dtype), down, across)
        values /= np.maximum(share, LEAST_KNOWN)
        kept |= gaps[nearest] | (share < LEAST_KNOWN)
    out = _stored(values, known, recipe)
    if (nodata := recipe.layout.nodata) is not None:  # no other pixel takes its value
        channels = len(recipe.levels)
        kept[..., :channels] |= out[..., :channels] == nodata
    if kept.any():
        np.copyto(out, solved[nearest], where=kept)
    return out


def _gaps(solved: np.ndarray, recipe: Recipe, tile: Tile) -> np.ndarray:
    """Missing pixels and blank borders."""
    gaps = absent(solved, recipe.layout)
    if recipe.opacity:
        gaps[..., -1] = ~np.isfinite(solved[..., -1])
    for axis, (core, content) in enumerate(zip(tile.core, recipe.content, strict=True)):
        lines = gaps[..., : len(recipe.levels)].swapaxes(0, axis)
        lines[: max(0, content.start - core.start) * recipe.scale] = True
        lines[max(0, content.stop - core.start) * recipe.scale :] = True
    return gaps


def _stored(values: np.ndarray, known: np.ndarray, recipe: Recipe) -> np.ndarray:
    """`values` in the dtype of `known`, and within each channel's range, or as far beyond it as `known` goes."""
    levels = [*recipe.output.levels, *filter(None, [recipe.output.opacity])]
    ranges = [(level.low, level.high) for level in levels]
    if len(set(ranges)) == 1 and levels[0].holds(known):  # as in a photo; NumPy is slow along a short last axis
        np.clip(values, *ranges[0], out=values)
    else:
        for index, (low, high) in enumerate(ranges):
            plane, there = values[..., index], known[..., index]
            np.clip(plane, min(low, there.min()), max(high, there.max()), out=plane)
    return (values if known.dtype.kind == "f" else np.rint(values, out=values)).astype(known.dtype, copy=False)
