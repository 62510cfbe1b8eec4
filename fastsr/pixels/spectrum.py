"""A plane's power spectrum, as a mean over rings of frequencies, or over their sectors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.operators import frequencies, squared
from fastsr_kernels.fourier import Shape, borrow, fast_side

RINGS = 80  # to a cycle per pixel
SECTORS, SECTOR_RINGS = 8, 40  # to a half turn; to a cycle per pixel
TAPER = 0.2  # of a side, at each end


@dataclass(frozen=True)
class RadialSpectrum:
    """For each ring: its frequency in cycles per pixel, its power, and how many independent samples that is from.

    White noise has its variance for power.
    """

    frequency: np.ndarray
    power: np.ndarray
    count: np.ndarray
    shape: Shape

    @classmethod
    def of(cls, planes: Sequence[np.ndarray]) -> RadialSpectrum:
        """Of planes of one shape, with no gaps."""
        power, shape = periodogram(planes)
        count = np.bincount(_ring(shape))
        samples = count[count > 0] * len(planes) * planes[0].size / (shape[0] * shape[1])
        return cls(ring_means(radius(shape), shape), ring_means(power, shape), samples, shape)


def periodogram(planes: Sequence[np.ndarray]) -> tuple[np.ndarray, Shape]:
    """The mean power of planes of one shape, with no gaps; and the shape that they were padded to."""
    rows, cols = planes[0].shape
    shape, window = (fast_side(rows), fast_side(cols)), np.outer(taper(rows), taper(cols))
    with borrow(shape) as fft:
        fft.source.fill(0)
        total = np.zeros(fft.spectrum.shape)
        for plane in planes:
            fft.source[:rows, :cols] = window * (plane - np.average(plane, weights=window))
            total += squared(fft.forward())
    return total / (len(planes) * np.square(window).sum()), shape


def sector_cells(shape: Shape) -> np.ndarray:
    """For each frequency of a plane, its cell in a table of `SECTORS` rows and `SECTOR_RINGS` columns."""
    sector = np.floor(SECTORS * np.arctan2(*frequencies(shape)) / np.pi).astype(np.intp) % SECTORS
    return (SECTOR_RINGS * sector + (SECTOR_RINGS * radius(shape)).astype(np.intp)).ravel()


def ring_means(values: np.ndarray, shape: Shape) -> np.ndarray:
    """The mean over each ring of values that are laid out as the spectrum of a plane of this shape."""
    count, total = np.bincount(_ring(shape)), np.bincount(_ring(shape), values.ravel())
    return total[count > 0] / count[count > 0]


def radius(shape: Shape) -> np.ndarray:
    """In cycles per pixel."""
    return np.hypot(*frequencies(shape)) / (2 * np.pi)


def _ring(shape: Shape) -> np.ndarray:
    return (RINGS * radius(shape)).astype(np.intp).ravel()


def taper(side: int, share: float = TAPER) -> np.ndarray:
    """Tukey's window, which keeps the edges out of a spectrum. It fades over this `share` at each end."""
    places = (np.arange(side) + 0.5) / side
    return np.sin(np.pi / 2 * np.minimum(np.minimum(places, 1 - places) / share, 1)) ** 2
