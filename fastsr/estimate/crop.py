"""What both estimators fit a kernel to."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np

from fastsr.estimate.repetition import patterned
from fastsr.imaging.geometry import bell, resize, smooth
from fastsr.imaging.tiles import Box
from fastsr.imaging.tone import CLIPPED, Tone, to_light
from fastsr.pixels.planes import filled, luma
from fastsr_kernels.runtime import cached_property


def fine_detail(plane: np.ndarray) -> np.ndarray:
    """The energy in the finest band that is not mostly noise. It is where too wide a kernel does its harm."""
    return np.nan_to_num(np.square(smooth(plane, bell(0.7)) - smooth(plane, bell(1.2))), posinf=0)


class Crop:
    """A piece of the small image (o), with its gaps filled.

    `measured` is where it had no gap, `clipped` where the sensor was full, and `enlarge` makes its guide (ũ).
    """

    def __init__(
        self,
        observed: np.ndarray,
        measured: np.ndarray,
        clipped: np.ndarray | None,
        enlarge: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self.observed, self.measured, self.clipped, self.enlarge = observed, measured, clipped, enlarge
        self._sizes = {1.0: observed}

    @cached_property
    def guide(self) -> np.ndarray:
        return self.enlarge(self.observed)

    @cached_property
    def believed(self) -> np.ndarray:
        """Where it was measured, and is not near a small clipped highlight.

        Clipping gives a lamp's trail sharp edges. The rim of a large white area is kept: it is often the best edge.
        """
        if self.clipped is None:
            return self.measured
        solid = smooth(self.clipped, np.ones(9) / 9) > 0.9
        near = smooth(self.clipped & ~(smooth(solid, np.ones(21)) > 0), np.ones(5)) > 0
        return self.measured & ~near if near.mean() < 0.25 else self.measured

    @cached_property
    def patterned(self) -> float:
        return patterned(self.observed)

    def at(self, zoom: float) -> np.ndarray:
        """The picture on a grid `zoom` times the input's: the guide above 1, and else the input, shrunk."""
        zoom = round(zoom, 6)
        if zoom not in self._sizes:
            base = 2 if zoom > 1 else 1 if zoom >= 0.5 else 0.5
            source = self.guide if zoom > 1 else self.at(base)
            self._sizes[zoom] = resize(source, zoom / base, sharp=True)
        return self._sizes[zoom]

    def part(self, box: Box) -> Crop:
        clipped = None if self.clipped is None else self.clipped[box]
        return Crop(self.observed[box].copy(), self.measured[box], clipped, self.enlarge)


class Window:
    """A piece of the image as stored: red, green and blue, or one plane. NaN marks a gap.

    `white` is the intensity at which the camera clips, if that is known.
    """

    def __init__(
        self, channels: Sequence[np.ndarray], white: float | None, enlarge: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self.channels, self.white, self.enlarge = channels, white, enlarge
        self.values, self.shape = luma(channels), channels[0].shape
        self._crops: dict[Tone, Crop] = {}

    def crop(self, tone: Tone) -> Crop:
        """The luma of what the blur acted on: the stored values, or the light behind them."""
        if tone not in self._crops:
            plane = self.values if tone == "linear" else luma([to_light(each, tone) for each in self.channels])
            if not (measured := np.isfinite(self.values)).all():
                typical = float(plane.sum(where=measured) / (measured.sum() + 1))
                plane = filled(np.where(measured, plane, np.float32(np.nan)), typical)
            self._crops.setdefault(tone, Crop(plane, measured, self._clipped, self.enlarge))  # one for all threads
        return self._crops[tone]

    @cached_property
    def detail(self) -> tuple[np.ndarray, np.ndarray]:
        """The fine detail in each row, and in each column."""
        energy = fine_detail(self.values)
        return energy.sum(1), energy.sum(0)

    def most_detailed(self, shape: Sequence[int]) -> Box:
        """The box of this shape whose rows, and whose columns, hold the most fine detail."""
        sums = (np.convolve(lines, np.ones(side), "valid") for lines, side in zip(self.detail, shape, strict=True))
        rows, cols = (slice(at := int(each.argmax()), at + side) for each, side in zip(sums, shape, strict=True))
        return rows, cols

    def part(self, box: Box) -> Window:
        return Window([channel[box].copy() for channel in self.channels], self.white, self.enlarge)

    @cached_property
    def _clipped(self) -> np.ndarray | None:
        """Where a bright pixel has a full channel. A deep colour fills one with little effect on the luma."""
        if self.white is None:
            return None
        clipped = functools.reduce(np.maximum, self.channels) >= CLIPPED * self.white
        clipped &= self.values > 0.8 * self.white
        return clipped if clipped.mean() > 2e-4 else None
