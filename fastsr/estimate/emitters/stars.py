"""A star or a bead is a picture of the kernel. This finds those that are alike, and stacks them. NaN marks a gap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.geometry import bell, smooth, tap_offsets
from fastsr.pixels.planes import filled

FAINTEST = 8  # deviations of the band-passed image
EXAMINED, BRIGHT, STACKED, FEWEST = 200, 30, 15, 3
STAMP = 8  # pixels from a peak to the edge of its stamp, on the grid where stars are sought
GRIDS = (1, 3)  # input pixels to one of that grid's
LINEAR = 0.8  # of the way from the sky to where the sensor is full
SAME_WIDTH = 0.2  # the logarithm of a ratio
SAME_SHAPE = 0.95  # a correlation
REACH = 3.5  # widths from the kernel's origin to its edge


@dataclass(frozen=True, eq=False)
class Stars:
    """Sources of one shape, brightest first: the spline of the plane of each, and its place there.

    `width` is theirs at half their height.
    """

    splines: Sequence[np.ndarray]
    places: np.ndarray
    width: float

    def __len__(self) -> int:
        return len(self.places)

    def among(self, chosen: np.ndarray) -> Stars:
        return Stars([self.splines[index] for index in chosen], self.places[chosen], self.width)

    def stamps(self, offsets: np.ndarray) -> np.ndarray:
        """Each source at these offsets from its place, both ways, less the median of the stamp's rim."""
        from scipy.ndimage import map_coordinates

        grid = np.array(np.meshgrid(offsets, offsets, indexing="ij"))
        sources = zip(self.splines, self.places[:, :, None, None], strict=True)
        stamps = np.array(
            [map_coordinates(spline, at + grid, mode="nearest", prefilter=False) for spline, at in sources]
        )
        return stamps - np.median(stamps[:, np.hypot(*grid) > 0.85 * offsets[-1]], 1)[:, None, None]

    def profiles(self, offsets: np.ndarray) -> np.ndarray:
        """The stamps, each with the same light in its core."""
        stamps, core = self.stamps(offsets), np.hypot(offsets[:, None], offsets) <= self.width
        return stamps / np.maximum(stamps[:, core].sum(1), 1e-12)[:, None, None]

    def kernel(self, scale: int, most: int) -> np.ndarray:
        """The median of the brightest, on a grid `scale` times finer, with a side of at most `most`."""
        side = min(2 * math.ceil(REACH * self.width * scale) + 1, most)
        offsets = tap_offsets(side) / scale
        stack = np.median(self.among(np.arange(min(len(self), STACKED))).profiles(offsets), 0)
        return stack * (3 - 3 * np.hypot(offsets[:, None], offsets) / offsets[-1]).clip(0, 1)


def find_stars(planes: Sequence[np.ndarray], full: float) -> Stars | None:
    """The narrowest sources that several share a shape, if there are any. From `full` up, a pixel is clipped."""
    return next(filter(None, (_stars_on(planes, full, grid) for grid in GRIDS)), None)


def _stars_on(planes: Sequence[np.ndarray], full: float, grid: int) -> Stars | None:
    from scipy.ndimage import spline_filter

    splines, peaks = [], []
    for plane in planes:
        if np.isfinite(plane).any():
            whole = filled(plane, float(np.nanmedian(plane)))
            peaks.append(found := _peaks(whole, np.isnan(plane), full, grid))
            splines += [spline_filter(whole, mode="nearest")] * len(found)
    if len(splines) < FEWEST:
        return None
    heights, *places = np.concatenate(peaks).T
    stars, widths = _centred(Stars(splines, np.transpose(places), 0).among(np.argsort(-heights)[:EXAMINED]), grid)
    # Nothing is narrower than a star. Knots and pairs are wider, and so are the bright stars of a plate.
    width = float(min(np.quantile(widths[:BRIGHT], 0.2), np.quantile(widths, 0.2)))
    stars = Stars(stars.splines, stars.places, width).among(np.flatnonzero(np.abs(np.log(widths / width)) < SAME_WIDTH))
    if len(stars) < FEWEST or width > STAMP * grid:
        return None
    profiles = stars.profiles(np.linspace(-2 * width, 2 * width, 17)).reshape(len(stars), -1)
    usual = np.median(profiles[:STACKED], 0)
    alike = profiles @ usual > SAME_SHAPE * np.linalg.norm(profiles, axis=1) * np.linalg.norm(usual)
    return stars.among(np.flatnonzero(alike)) if alike.sum() >= FEWEST else None


def _peaks(plane: np.ndarray, gaps: np.ndarray, full: float, grid: int) -> np.ndarray:
    """The height, row and column of each peak that stands out, and is clear of edges, gaps and saturation."""
    from scipy.ndimage import maximum_filter

    band, edge = smooth(plane, bell(grid)) - smooth(plane, bell(3 * grid)), STAMP * grid
    deviation, sky = 1.4826 * np.median(np.abs(band - np.median(band))), float(np.median(plane))
    spoilt = maximum_filter(gaps | (plane >= sky + LINEAR * (full - sky)), 6 * grid + 1)
    peaks = (
        (band == maximum_filter(band, 6 * grid + 1)) & (band > max(FAINTEST * deviation, 1e-4 * band.max())) & ~spoilt
    )
    places = np.argwhere(peaks[edge:-edge, edge:-edge]) + edge
    return np.column_stack([band[tuple(places.T)], places])


def _centred(stars: Stars, grid: int) -> tuple[Stars, np.ndarray]:
    """The sources at their centroids, and their widths, by moments under a Gaussian window that adapts to each."""
    offsets, peaks = grid * tap_offsets(2 * STAMP + 1), stars.places
    squares, sigmas = offsets[:, None] ** 2 + offsets**2, np.full(len(stars), 1.5 * grid)
    for _ in range(8):
        light = stars.stamps(offsets).clip(0) * np.exp(-squares / (2 * sigmas[:, None, None] ** 2)) + 1e-20
        light /= light.sum((1, 2), keepdims=True)
        shifts = np.column_stack([light.sum(2) @ offsets, light.sum(1) @ offsets])
        stars = Stars(stars.splines, (stars.places + 1.5 * shifts).clip(peaks - 2 * grid, peaks + 2 * grid), 0)
        sigmas = np.sqrt((light * squares).sum((1, 2))).clip(0.5 * grid, 6 * grid)
    return stars, 2.355 * sigmas
