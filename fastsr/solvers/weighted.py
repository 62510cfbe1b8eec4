"""The weighted data term: how far each pixel is believed, and how the data pull on the light that is solved for.

Photon noise and the kernel's own error raise a pixel's variance with its light. A missing pixel and the world outside
the frame have no weight. A clipped pixel has weight only while the model falls short of it.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.borders import repeated
from fastsr.imaging.geometry import bell, resize, smooth
from fastsr.imaging.operators import transfer
from fastsr.solvers.periodic import periodic_shape
from fastsr_kernels.aliases import add_decimate_adjoint, decimate
from fastsr_kernels.fourier import Fourier, Shape, borrow
from fastsr_kernels.weighted import weigh

CLEARANCE = 12  # input pixels between the light outside one edge and that outside the opposite one


@dataclass(frozen=True, eq=False)
class Blur:
    """A kernel with no negative taps, and the whole scale of its grid."""

    kernel: np.ndarray
    scale: int

    @property
    def reach(self) -> int:
        """From the origin to the kernel's furthest tap, in input pixels."""
        return -(-max(self.kernel.shape) // (2 * self.scale))


@dataclass(frozen=True, eq=False)
class Observation:
    """A plane's or a volume's `light` above its floor. Its variance is `dark` + `gain` × light + (`doubt` × light)².

    `dark` is infinite where a pixel is missing. Where it is `clipped`, the light is a lower bound.
    """

    light: np.ndarray
    dark: np.ndarray
    clipped: np.ndarray
    gain: float
    doubt: float

    def variance(self, light: np.ndarray) -> np.ndarray:
        """That of each pixel, if it is expected to have this light."""
        return self.dark + light * (np.float32(self.gain) + np.float32(self.doubt**2) * light)


class DataTerm:
    """An observation on a periodic plane, which has room for the light that came from outside the frame."""

    def __init__(self, observation: Observation, blur: Blur, small: Fourier, large: Fourier) -> None:
        self.observation, self.scale, self._small, self._large = observation, blur.scale, small, large
        self._spectrum, self.frame = _spectrum(blur, large.shape), tuple(map(slice, observation.light.shape))
        self._planes = np.zeros((4, *small.shape), np.float32)
        observed, dark, least_light, least_misfit = self._planes
        observed[self.frame], dark[...] = observation.light, np.inf
        dark[self.frame] = observation.dark
        self.smoothed = np.maximum(smooth(observation.light, bell(1.0)), 0)
        least_light[self.frame] = self.smoothed / 2  # a model that is far too dark would weigh its pixels far too much
        least_misfit[self.frame] = np.where(observation.clipped, np.float32(0), np.float32(-np.inf))

    @property
    def light(self) -> np.ndarray:
        """The large plane that `blurred` reads."""
        return self._large.source

    def enlarged(self, plane: np.ndarray) -> np.ndarray:
        """A plane of the frame's shape, resized to the large periodic one."""
        return repeated(resize(plane, self.scale), self._large.shape)

    def inside(self, large: np.ndarray) -> np.ndarray:
        """The frame's part of a large periodic plane."""
        return large[tuple(slice(self.scale * span.stop) for span in self.frame)]

    def blurred(self) -> np.ndarray:
        """The small periodic plane that `light` would give. The next call overwrites it."""
        decimate(self._small.spectrum, self._large.forward(), self._spectrum)
        return self._small.inverse()

    def pull(self, model: np.ndarray, *, curvature: bool = False) -> np.ndarray:
        """The weighted misfit of a `blurred` plane, or its `curvature`, spread back. The next call overwrites it."""
        observation = self.observation
        weigh(self._small.source, model, self._planes, observation.gain, observation.doubt, curvature)
        return self._spread()

    def misfit(self) -> np.ndarray:
        """What the frame has that `light` does not explain; 0 where a pixel is missing or clipped."""
        observation = self.observation
        exact = np.isfinite(observation.dark) & ~observation.clipped
        return exact * (observation.light - self.blurred()[self.frame])

    def seen(self) -> np.ndarray:
        """The share of each large pixel's light that falls on measured pixels."""
        return self.spread(np.isfinite(self._planes[1]))

    def spread(self, plane: np.ndarray) -> np.ndarray:
        """For each large pixel, the mean of a small periodic plane over the pixels on which its light falls."""
        self._small.source[...] = plane
        return self._spread().copy()

    def _spread(self) -> np.ndarray:
        """The transpose of `blurred`, scaled so that a flat plane keeps its level."""
        spectrum = self._small.forward()
        if self.scale > 1:
            spectrum *= np.float32(self.scale**4)  # the loop and the large transform each divide by the aliases
        self._large.spectrum.fill(0)
        add_decimate_adjoint(spectrum, self._large.spectrum, self._spectrum)
        return self._large.inverse()


@contextmanager
def data_term(observation: Observation, blur: Blur, clearance: int = CLEARANCE) -> Iterator[DataTerm]:
    """The data term, with its transforms, for the length of the block."""
    shape = periodic_shape(observation.light.shape, 2 * blur.reach + clearance, blur.scale)
    with borrow(shape) as small, borrow((shape[0] * blur.scale, shape[1] * blur.scale)) as large:
        yield DataTerm(observation, blur, small, large)


@functools.lru_cache(maxsize=6)
def _spectrum(blur: Blur, shape: Shape) -> np.ndarray:
    with borrow(shape) as fft:
        return transfer(fft, blur.kernel, blur.scale) / np.float32(fft.size)
