"""Rasters that present another one differently, a window at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fastsr.imaging.tiles import Box
from fastsr.pixels.raster import Raster

# EXIF orientation: whether to swap the axes, then whether to reverse the rows and the columns.
_TURNS = {
    2: (False, False, True),
    3: (False, True, True),
    4: (False, True, False),
    5: (True, False, False),
    6: (True, False, True),
    7: (True, True, True),
    8: (True, True, False),
}


def is_sideways(orientation: int) -> bool:
    """Whether the stored rows are shown as columns."""
    return orientation in _TURNS and _TURNS[orientation][0]


def upright(stored: Raster, orientation: int) -> Raster:
    """`stored` as a viewer shows it."""
    return _Turned(stored, orientation) if orientation in _TURNS else stored


def upright_position(position: tuple[int, int], stored: tuple[int, ...], orientation: int) -> tuple[int, ...]:
    """The row and column at which a viewer shows a pixel of an image of shape `stored`."""
    swap, *reverse = _TURNS.get(orientation, (False, False, False))
    axes = zip(position[:: -1 if swap else 1], stored[:2][:: -1 if swap else 1], reverse, strict=True)
    return tuple(side - 1 - at if back else at for at, side, back in axes)


def straightened(white: float, pixels: np.ndarray) -> np.ndarray:
    """Undo the multiplication of colour by alpha."""
    opacity = pixels[..., -1:] / white
    colours = pixels[..., :-1] / np.where(opacity > 0, opacity, 1)
    if pixels.dtype.kind != "f":
        colours = np.minimum(colours.round(), white)
    return np.concatenate([colours.astype(pixels.dtype), pixels[..., -1:]], axis=2)


class _Turned:
    def __init__(self, stored: Raster, orientation: int) -> None:
        self._stored = stored
        self._swap, *self._reverse = _TURNS[orientation]
        rows, cols, channels = stored.shape
        self.shape = (cols, rows, channels) if self._swap else (rows, cols, channels)
        self.dtype = stored.dtype

    def __getitem__(self, window: Box, /) -> np.ndarray:
        spans = []
        for span, side, reverse in zip(window, self.shape, self._reverse, strict=False):
            start, stop, _ = span.indices(side)
            spans.append(slice(side - stop, side - start) if reverse else slice(start, stop))
        rows, cols = spans
        pixels = self._stored[cols, rows].swapaxes(0, 1) if self._swap else self._stored[rows, cols]
        down, across = (-1 if reverse else 1 for reverse in self._reverse)
        return np.ascontiguousarray(pixels[::down, ::across])


class Converted:
    """`stored` with a function applied to each pixel. The function may change the channels and the dtype."""

    def __init__(self, stored: Raster, convert: Callable[[np.ndarray], np.ndarray]) -> None:
        self._stored, self._convert = stored, convert
        sample = convert(np.zeros((1, 1, stored.shape[2]), stored.dtype))
        self.shape = (*stored.shape[:2], sample.shape[2])
        self.dtype = sample.dtype

    def __getitem__(self, window: Box, /) -> np.ndarray:
        return self._convert(np.asarray(self._stored[window]))
