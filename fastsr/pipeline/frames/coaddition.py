"""Frames of stars or cells, added up on the reference frame's grid. The sum is then restored as any one image is.

Such frames lack photons, and seldom samples, and their solvers must know the noise of each pixel.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fastsr.estimate.frames.windows import Shot
from fastsr.imaging.geometry import bell, half_width, smooth
from fastsr.imaging.motion import corner, places_of
from fastsr.imaging.noise import NoiseModel
from fastsr.imaging.tiles import Box, Tile
from fastsr.pipeline.frames.burst import Burst
from fastsr.pipeline.recipe import Recipe
from fastsr.pipeline.sample import Sample
from fastsr.pixels.photons import ceiling, fit_noise
from fastsr.pixels.planes import filled, read
from fastsr_kernels.splines import sample_spline

LEAST_WIDTH = 2.0  # pixels; the deviation of the Gaussian in which two frames are compared
DEVIATIONS = 4.0  # of the noise; a pixel that differs by that much counts half
# The shares of the light by which two frames may also differ, since their blurs do:
WIDE_SLACK, PIXEL_SLACK = 0.3, 3.0
COARSE = np.array([-1, 1, 4, 1, -1]) / 4  # with the spline, it keeps detail of four pixels and removes that of two
SAMPLES = 3  # of the probes


@dataclass(frozen=True, eq=False)
class Coaddition:
    """A raster of the frames' weighted mean, in the reference frame's units. It is computed as it is read.

    The first of the `shots` is the reference frame's, and their kernels lie on a grid that is `scale` times finer.
    For each channel, `noises` are the reference frame's, and from `fulls` up a pixel is only a lower bound.
    """

    burst: Burst
    shots: Mapping[int, Shot]
    weights: Mapping[int, float]
    scale: int
    noises: list[NoiseModel]
    fulls: list[float]

    @classmethod
    def of(cls, burst: Burst, sample: Sample, shots: Mapping[int, Shot]) -> Coaddition:
        """With equal weights. `sample` is the reference frame's."""
        channels = [planes[:SAMPLES] for planes in sample.channels(slice(0, len(sample.levels)))]
        fulls = [ceiling(planes, level.white) for planes, level in zip(channels, sample.levels, strict=True)]
        noises = [
            fit_noise(planes, full, level.step / 3 + 1e-6)
            for planes, full, level in zip(channels, fulls, sample.levels, strict=True)
        ]
        return cls(burst, shots, dict.fromkeys(shots, 1.0), 1, noises, fulls)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.burst.rasters[0].shape

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.burst.rasters[0].dtype, np.float32)

    def __getitem__(self, box: Box) -> np.ndarray:
        reference = next(iter(self.shots))
        width = max(LEAST_WIDTH, *(half_width(shot.kernel) / self.scale / 1.5 for shot in self.shots.values()))
        tile = Tile.around(box, len(bell(width)), self.shape, 1)
        out = read(self.burst.rasters[reference], box).astype(self.dtype)
        for channel, level in enumerate(self.burst.levels):
            out[..., channel] += level.span * self._change(channel, tile.window, bell(width))[tile.inside()]
        return out

    def _change(self, channel: int, box: Box, profile: np.ndarray) -> np.ndarray:
        """The mean less the reference frame, as an intensity. Where that frame is missing or full, it is 0."""
        (reference, *others), noise, full = self.shots, self.noises[channel], self.fulls[channel]
        (own,) = self.burst.read(reference, slice(channel, channel + 1), box)
        is_open, own = own < full, filled(own, noise.offset)
        near = smooth(own, profile)
        light, variance = np.abs(near - np.float32(noise.offset)), 2 * DEVIATIONS**2 * noise.variance(near)
        usual = np.sum(profile**2) ** 2 * variance + np.square(WIDE_SLACK * smooth(light, profile))
        most = np.sqrt(variance + np.square(PIXEL_SLACK * np.maximum(light, own - np.float32(noise.offset))))
        total, count = np.zeros_like(own), np.full_like(own, self.weights[reference])
        for index in others:
            difference = self._aligned(index, channel, box) - own
            rays = (np.abs(difference) >= most).astype(np.float32)  # which `_aligned` spreads to their neighbours
            counts = is_open & ~np.isnan(difference) & (smooth(rays, np.ones(len(COARSE))) == 0)
            difference = np.nan_to_num(difference).clip(-most, most) * is_open
            excess = np.minimum(smooth(np.square(smooth(difference, profile)), profile) / usual, 1e4)
            weight = np.float32(self.weights[index]) * counts / (1 + np.square(np.square(excess)))
            total += weight * difference
            count += weight
        return np.minimum(total / count, np.maximum(full - own, 0))

    def _aligned(self, index: int, channel: int, box: Box) -> np.ndarray:
        """One frame over a box of the reference frame, at its exposure, with NaN where it says nothing.

        Interpolation would smooth the noise, which is measured in the finest detail. So each pixel is the nearest one,
        and only its coarser detail is moved the rest of the way.
        """
        shot, shape = self.shots[index], [span.stop - span.start for span in box]
        window = self.burst.window(index, slice(channel, channel + 1), box, shot.motion)
        if window is None:
            return np.full(shape, np.float32(np.nan))
        places = places_of(np.linalg.inv(shot.motion @ corner(window.box)) @ corner(box), shape) + np.float32(2)
        measured = np.where(window.known & (window.channels[0] < self.fulls[channel]), 0, np.float32(np.nan))
        plane, nearest = np.pad(window.exposed(shot)[0], 2, "edge"), np.rint(places)
        there, here = np.empty((2, *shape), np.float32)
        spline = smooth(plane, COARSE)
        sample_spline(there, spline, places, 1.0, 0.0)
        sample_spline(here, spline, nearest, 1.0, 0.0)
        plane += np.pad(measured, 2, constant_values=np.nan)
        rows, cols = (along.astype(np.intp).clip(0, side - 1) for along, side in zip(nearest, plane.shape, strict=True))
        return plane[rows, cols] + there - here


@dataclass(frozen=True, eq=False)
class CoaddedRecipe(Recipe):
    """The recipe of a `coaddition`, which takes the place of the reference frame's pixels."""

    coaddition: Coaddition

    @classmethod
    def of(cls, recipe: Recipe, coaddition: Coaddition, dtype: np.dtype) -> CoaddedRecipe:
        return cls(**vars(replace(recipe, output=replace(recipe.output, dtype=dtype))), coaddition=coaddition)

    @property
    def other_bytes(self) -> int:
        return 120  # for the planes of one frame's comparison

    def enlarge(self, window: np.ndarray, tile: Tile) -> np.ndarray:
        return super().enlarge(self.coaddition[tile.window], tile)
