"""The pieces of the image that the robust estimator may look at, and which of them suit a blur of a given length."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fastsr.estimate.crop import Crop, Window
from fastsr.imaging.tone import Tone
from fastsr.pixels.noise import Statistics

ROOM = 7  # a crop is at least this many times as wide as the kernel's array, if the image allows
LEAST_PART = 96  # input pixels
LONGEST_SIDE = 560  # on a level; a longer side is halved, for the sake of the cache and of other threads


@dataclass(frozen=True, eq=False)
class Scene:
    """`probes` are small and the most informative. `widen` reads a window of `shape`, with room for a long shake."""

    probes: Sequence[Window]
    widen: Callable[[], Window]
    statistics: Statistics
    shape: tuple[int, ...]

    @functools.cached_property
    def wide(self) -> Window:
        return self.widen()

    @functools.cached_property
    def sharpest(self) -> Window:
        """The part with the most fine detail, half a probe wide."""
        probe = max(self.probes, key=lambda each: float(each.detail[0].sum()))
        return probe.part(probe.most_detailed([max(side // 2, min(side, LEAST_PART)) for side in probe.shape]))

    def near(self, tone: Tone) -> list[Crop]:
        return [probe.crop(tone) for probe in self.probes]

    def crops(self, tone: Tone, zoom: float, side: int) -> list[Crop]:
        """What to fit a kernel of `side` taps to, on a grid `zoom` times the input's."""
        if zoom > 0.6 and (zoom > 1 or ROOM * side <= zoom * min(self.probes[0].shape)):
            return self.near(tone)
        whole = self.wide.crop(tone)
        spans = [
            [slice(0, length // 2), slice(length // 2, length)] if zoom * length > LONGEST_SIDE else [slice(None)]
            for length in self.wide.shape
        ]
        boxes = list(itertools.product(*spans))
        return [whole] if len(boxes) == 1 else [whole.part((rows, cols)) for rows, cols in boxes]
