"""Everything global about a job, and the code that turns one tile into output with it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fastsr.imaging.degradation import Degradation
from fastsr.imaging.geometry import resize, smooth
from fastsr.imaging.tiles import Box, Tile, shared
from fastsr.pipeline.output import Output
from fastsr.pipeline.restorer import Restorer
from fastsr.pipeline.varying import VaryingRestorer
from fastsr.pixels.levels import Levels, dtype_range, working_dtype
from fastsr.pixels.planes import absent, channel_planes, filled, mark, unknown
from fastsr.pixels.raster import Layout

AnyRestorer = Restorer | VaryingRestorer


@dataclass(frozen=True, eq=False)
class Recipe:
    """What a survey settled. A tile's result depends on this and on the tile's window, and on nothing else.

    Attributes
    ----------
    degradations
        One, or one for each channel but alpha if they are separate.
    priors
        What the scene is taken to be made of, for each of those.
    noise
        The noise's standard deviation in stored units.
    variances
        Those of the frame's pixels, if the caller gave them.
    levels, backgrounds
        For each channel but alpha: its range and its typical intensity.
    restorers
        One for the three colours, and one for each other channel but alpha.
    opacity
        The range of the alpha channel, if there is one.
    dtype, output
        The input's type, and how the result is stored.
    content
        The part of the frame inside any blank borders.
    focus
        The most informative crop.
    halo, tile
        The context that a tile needs, and the side of its core, in input pixels.
    """

    scale: int
    layout: Layout
    dtype: np.dtype
    degradations: tuple[Degradation, ...]
    priors: tuple[str, ...]
    noise: float
    variances: np.ndarray | None
    levels: tuple[Levels, ...]
    backgrounds: tuple[float, ...]
    restorers: tuple[AnyRestorer, ...]
    opacity: Levels | None
    output: Output
    content: Box
    focus: Box
    halo: int
    tile: int

    @property
    def other_bytes(self) -> int:
        """What a tile needs for each pixel of its window, beyond its restorers' memory."""
        return 0

    @np.errstate(all="ignore")  # whatever the host program has set
    def enlarge(self, window: np.ndarray, tile: Tile) -> np.ndarray:
        """The output pixels of `tile`, as (rows, cols, channels), from `raster[tile.window]`."""
        window, box, dtype = np.asarray(window), tile.inside(self.scale), self.output.dtype
        out = np.empty((*(span.stop - span.start for span in box), window.shape[2]), working_dtype(dtype))
        missing = unknown(window, self.layout)
        if shared(tile.window, self.content) != tile.window:
            mark(missing, self._border(tile))
        planes = channel_planes(window, missing, self.levels)
        first = 0
        for restorer, count in zip(self.restorers, self.layout.groups(len(planes)), strict=True):
            group = slice(first, first := first + count)
            holes = np.asarray(missing[..., group].any(2)) if missing.any() else np.zeros(1, bool)
            known = list(map(filled, planes[group], self.backgrounds[group])) if holes.any() else planes[group]
            restore = self._placed(restorer, group, tile.window)
            for index, plane in enumerate(restore(known, holes if holes.any() else None, box), group.start):
                self._store(out, index, plane, window, tile)
        if self.opacity and self.output.opacity:
            self._store_alpha(out, self.opacity, self.output.opacity, window[..., -1], tile)
        if dtype.kind == "f" and dtype.itemsize == 2:
            out = np.where(np.isfinite(out), out.clip(-65504, 65504), out)
        out = out.astype(dtype, copy=False)
        if missing.any() or self.layout.nodata is not None:
            self._restore(out, window, tile)
        return out

    def _placed(self, restorer: AnyRestorer, group: slice, window: Box) -> Callable[..., list[np.ndarray]]:
        """The restorer of a group of channels, for this window of the frame."""
        if isinstance(restorer, VaryingRestorer):
            return partial(restorer, window=window)
        if self.variances is None:
            return restorer
        span = np.float32(self.levels[group.start].span)
        return restorer.with_variances(self.variances[window] / span / span)

    def _store_alpha(self, out: np.ndarray, opacity: Levels, wanted: Levels, stored: np.ndarray, tile: Tile) -> None:
        """Resize alpha, a little stretched so that rounding leaves what was clear or opaque exactly so."""
        if wanted == opacity and (stored == stored[0, 0]).all():
            out[..., -1] = stored[0, 0]
            return
        alpha = np.nan_to_num(opacity.load(stored), posinf=0, neginf=0) * np.float32(1 + 2e-6) - np.float32(1e-6)
        wanted.store(out, out.shape[2] - 1, resize(alpha, self.scale)[tile.inside(self.scale)].copy())
        if out.dtype.kind == "f" and not np.isfinite(core := stored[tile.inside()]).all():
            np.copyto(out[..., -1], self._spread(core), where=self._spread(~np.isfinite(core)))

    def _border(self, tile: Tile) -> np.ndarray:
        """Which pixels of the window lie in a blank border."""
        rows, cols = (
            (np.arange(span.start, span.stop) < inner.start) | (np.arange(span.start, span.stop) >= inner.stop)
            for span, inner in zip(tile.window, self.content, strict=True)
        )
        return rows[:, None] | cols

    def _store(self, out: np.ndarray, index: int, plane: np.ndarray, window: np.ndarray, tile: Tile) -> None:
        """Write one channel. The range came from a sample, so it gives way wherever the input itself is beyond it."""
        level, stored = self.output.levels[index], window[..., index]
        level.store(out, index, plane)
        if level == self.levels[index] and not level.holds(stored):
            exact = stored.astype(np.float64)
            beyond = ((exact < level.low) | (exact > level.high)) & ~absent(stored, self.layout)
            if beyond.any():
                near = self._spread(smooth(beyond, np.ones(5))[tile.inside()] > 0)
                free = np.empty((*out.shape[:2], 1), out.dtype)
                level.store(free, 0, plane, clip=False)
                out[..., index][near] = free[..., 0][near]

    def _restore(self, out: np.ndarray, window: np.ndarray, tile: Tile) -> None:
        """Missing pixels and blank borders keep their values, and no other pixel takes the no-data value."""
        channels, nodata = len(self.levels), self.layout.nodata
        core, values = window[tile.inside()][..., :channels], out[..., :channels]
        if nodata is not None and (clash := values == float(nodata)).any():
            (low, high), middle = dtype_range(out.dtype), self.levels[0].offset + self.levels[0].span / 2
            inwards = 1 if nodata == low or (nodata <= middle and nodata < high) else -1
            exact = out.dtype.kind == "f"
            values[clash] = np.nextafter(values[clash], inwards * np.inf) if exact else int(nodata) + inwards
        kept = absent(core, self.layout)
        mark(kept, self._border(tile)[tile.inside()])
        if kept.any():
            np.copyto(values, self._spread(self.output.unsolved(core, self.layout)), where=self._spread(kept))

    def _spread(self, small: np.ndarray) -> np.ndarray:
        return small.repeat(self.scale, 0).repeat(self.scale, 1)
