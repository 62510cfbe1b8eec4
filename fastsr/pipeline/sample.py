"""A bounded sample of an image, as intensities, and what it says of the range and the noise."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastsr.estimate.policy import crop_side
from fastsr.imaging.tiles import Box
from fastsr.imaging.tone import Tone
from fastsr.options import Options
from fastsr.pixels import noise
from fastsr.pixels.bars import find_content
from fastsr.pixels.levels import EIGHT_BITS, Levels, opaque_value
from fastsr.pixels.planes import channel_planes, luma, read, unknown
from fastsr.pixels.probes import Probe, take_probes
from fastsr.pixels.raster import Layout, Raster


@dataclass(frozen=True, eq=False)
class Sample:
    """`planes[p][c]` is channel c of probe p. NaN marks a gap."""

    raster: Raster
    layout: Layout
    content: Box
    probes: list[Probe]
    levels: tuple[Levels, ...]
    backgrounds: tuple[float, ...]
    planes: list[list[np.ndarray]]

    @classmethod
    def of(cls, raster: Raster, layout: Layout, options: Options) -> Sample:
        content = find_content(raster, layout)
        probes = take_probes(raster, layout, content, crop_side(options))
        levels: list[Levels] = []
        for count in layout.groups(raster.shape[2] - layout.alpha):  # colours share a range, so that grey stays grey
            group = slice(len(levels), len(levels) + count)
            values = [_known(probe.window[..., group], probe.missing[..., group]) for probe in probes]
            levels += [Levels.fit(np.concatenate(values), layout.limits)] * count
        planes = [channel_planes(probe.window, probe.missing, tuple(levels)) for probe in probes]
        typical = (_known(plane[::4, ::4], np.isnan(plane[::4, ::4])) for plane in planes[0])
        backgrounds = tuple(float(values.mean()) if values.size else 0.0 for values in typical)
        return cls(raster, layout, content, probes, tuple(levels), backgrounds, planes)

    @property
    def groups(self) -> list[slice]:
        """The channels that are restored together."""
        ends = itertools.accumulate(self.layout.groups(len(self.levels)), initial=0)
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    @property
    def estimated_groups(self) -> list[slice]:
        """Those that have a blur and a prior of their own. The rest share the first's."""
        return self.groups if self.layout.channels == "separate" else self.groups[:1]

    @property
    def is_averaged(self) -> bool:
        return self.layout.channels == "bands" and len(self.levels) > 1

    def estimated_from(self, planes: list[np.ndarray], group: slice) -> list[np.ndarray]:
        """Of a window's planes, those that show a group's blur: its own, or the mean of the bands that hold data."""
        if not self.is_averaged:
            return planes[group]
        live = [index for index, plane in enumerate(self.planes[0]) if np.isfinite(plane).any()] or [0]
        return [np.mean([planes[band] for band in live], axis=0)]

    @cached_property
    def opacity(self) -> Levels | None:
        """The range of the alpha channel, if there is one."""
        if not self.layout.alpha:
            return None
        return Levels.of_opacity(opaque_value(np.concatenate([probe.window[..., -1].ravel() for probe in self.probes])))

    def read(self, box: Box) -> list[np.ndarray]:
        """The intensities of any window."""
        window = read(self.raster, box)
        return channel_planes(window, unknown(window, self.layout), self.levels)

    def given_noise(self, group: slice, options: Options) -> float | None:
        """The deviation that the caller gave, at a group's typical level and in stored units."""
        level = self.levels[group.start]
        return options.deviation(level.offset + level.span * float(np.mean(self.backgrounds[group])))

    def channels(self, group: slice) -> list[list[np.ndarray]]:
        """For each channel of a group, its plane in each probe."""
        return [[planes[index] for planes in self.planes] for index in range(group.start, group.stop)]

    def statistics(self, group: slice, options: Options, greys: Sequence[np.ndarray] = ()) -> noise.Statistics:
        """The noise and the contrast of a group's luma: in the probes, or else in `greys`."""
        level = self.levels[group.start]
        given = self.given_noise(group, options)
        given = None if given is None else min(given / level.span, 10.0)  # more changes nothing
        return noise.measure(greys or [luma(planes[group]) for planes in self.planes], level.step, given)

    def tones(self, group: slice, options: Options) -> tuple[Tone, ...]:
        """What the blur may have acted on: the stored values ("linear"), or the light that they encode ("srgb").

        A picture for display may have been blurred either way, by a lens or by a resize. Without a word from its file,
        a picture of 8 bits is taken to be for display. Over a narrow range of values, the curve is a straight line.
        """
        level = self.levels[group.start]
        self.check_tone(group, options.tone)
        if options.tone == "linear" or not level.whole:
            return ("linear",)
        if options.tone == "srgb":
            return ("srgb",)
        return ("linear", "srgb") if self.is_for_display(group) else ("linear",)

    def is_for_display(self, group: slice) -> bool:
        level = self.levels[group.start]
        return level.whole and (self.layout.tone == "srgb" if self.layout.tone else level.step > EIGHT_BITS)

    def check_tone(self, group: slice, tone: str) -> None:
        level = self.levels[group.start]
        if tone == "srgb" and (level.low < 0 or (level.high - level.offset) > 1e6 * level.span):
            raise ValueError(
                "tone='srgb' needs values from black to white: unsigned integers, or floats from 0 to 1;"
                " for others, give tone='linear'"
            )


def _known(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    return values[~missing] if missing.any() else values.ravel()
