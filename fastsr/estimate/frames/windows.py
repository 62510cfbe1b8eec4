"""The window of a frame that shows a canvas, and what is known of that frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fastsr.imaging.motion import corner, covering, places_of
from fastsr.imaging.tiles import Box, shared
from fastsr.imaging.tone import CLIPPED, Tone, to_light, to_values
from fastsr.pixels.planes import filled, luma
from fastsr.solvers.frames.model import Canvas, Observation

LEAST_SIDE = 4  # pixels; a thinner window says nothing
DIM = 0.05  # a lower mean intensity is mostly the sky or the black level, which no gain changes


def grey(channels: list[np.ndarray], tone: Tone) -> np.ndarray:
    """The luma of the light, as stored values: unlike the luma of the values, it is blurred as one channel is."""
    return channels[0] if len(channels) == 1 else to_values(luma([to_light(plane, tone) for plane in channels]), tone)


@dataclass(frozen=True, eq=False)
class Shot:
    """How a frame was taken. `motion` takes its pixels to the scene's, and its intensities are the scene's times `gain`
    plus `offset`.
    """

    motion: np.ndarray
    kernel: np.ndarray
    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Window:
    """A `box` of a frame, as intensities with the gaps filled."""

    box: Box
    channels: list[np.ndarray]
    known: np.ndarray
    clipped: np.ndarray

    @classmethod
    def showing(
        cls, box: Box, motion: np.ndarray, content: Box, read: Callable[[Box], list[np.ndarray]], white: float | None
    ) -> Window | None:
        """The part of a frame's `content` that shows a box of the scene, if any does."""
        box = shared(covering(np.linalg.inv(motion), box), content)
        if min(span.stop - span.start for span in box) < LEAST_SIDE:
            return None
        channels = read(box)
        known = np.isfinite(sum(channels[1:], channels[0]))
        if not known.all():
            if not known.any():
                return None
            channels = [filled(plane, float(plane[known].mean())) for plane in channels]
        clipped = np.zeros_like(known) if white is None else luma(channels) >= CLIPPED * white
        return cls(box, channels, known, clipped)

    def exposed(self, shot: Shot) -> list[np.ndarray]:
        """Its channels at the scene's exposure."""
        return [(plane - np.float32(shot.offset)) / np.float32(shot.gain) for plane in self.channels]

    def observed(self, canvas: Canvas, shot: Shot) -> Observation:
        """As yet it predicts itself."""
        motion = np.linalg.inv(corner(canvas.outer)) @ shot.motion @ corner(self.box)
        channels = self.exposed(shot)
        values, places = grey(channels, canvas.tone), places_of(motion, self.known.shape)
        blur = canvas.blur_of(shot.kernel)
        return Observation(
            canvas, channels, values, self.known, self.clipped, motion, places, shot.kernel, blur, values
        )

    def shot(self, seen: Observation, earlier: Shot) -> Shot:
        """`earlier`, with the observation's motion and kernel."""
        motion = corner(seen.canvas.outer) @ seen.motion @ np.linalg.inv(corner(self.box))
        return replace(earlier, motion=motion, kernel=seen.kernel)


def rough_exposure(window: Window, other: Window) -> tuple[float, float]:
    """A first gain and offset that take the `other` window's intensities to this one's: a gain, where that can be."""
    own, level = (float(luma(each.channels).mean()) for each in (window, other))
    return (own / level, 0.0) if min(own, level) > DIM else (1.0, own - level)
