"""The forward model of a frame: the scene's light is blurred, sampled where the frame's pixels fell, and encoded."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsr.imaging.borders import faded
from fastsr.imaging.geometry import bell, sampling_offset, smooth
from fastsr.imaging.operators import frequencies, squared, transfer
from fastsr.imaging.sharpening import RADIUS
from fastsr.imaging.tiles import Box
from fastsr.imaging.tone import Tone, to_light, to_values
from fastsr_kernels.fourier import Shape, borrow, fast_side
from fastsr_kernels.runtime import cached_property
from fastsr_kernels.spectra import correlate
from fastsr_kernels.splines import sample_spline, scatter_spline

FINEST_SCALE = 2  # of a canvas; a pixel's own area leaves the frames nothing of finer detail
SPLINE_REACH = 2  # input pixels
WINDOW = bell(1.5)  # in which a misfit is averaged


def reach_of(kernel: np.ndarray, scale: int) -> int:
    """How far, in input pixels, the scene bears on a sample."""
    return math.ceil(len(kernel) // 2 / scale) + SPLINE_REACH


@dataclass(frozen=True, eq=False)
class Canvas:
    """The periodic large plane that holds the scene over a `box` of input pixels, and `margin` more on each side.

    The scene is kept as stored values, since errors in those are what is seen. A place on the canvas is counted in
    input pixels from the corner of the margin.
    """

    box: Box
    margin: int
    scale: int
    tone: Tone
    sharpening: float = 0.0

    @property
    def outer(self) -> Box:
        rows, cols = (slice(span.start - self.margin, span.stop + self.margin) for span in self.box)
        return rows, cols

    @cached_property
    def shape(self) -> Shape:
        return tuple(self.scale * fast_side(span.stop - span.start, self.scale) for span in self.outer)

    @property
    def inner(self) -> Box:
        """The large pixels of `box`."""
        rows, cols = (slice(self.scale * self.margin, self.scale * (self.margin + s.stop - s.start)) for s in self.box)
        return rows, cols

    def holding(self, large: np.ndarray) -> np.ndarray:
        """The canvas with these large pixels in its `box`, and a first guess around them."""
        return faded(np.pad(large, (self.scale * self.margin, self.scale * self.margin // 2), "edge"), self.shape)

    def contains(self, places: np.ndarray, inset: float) -> np.ndarray:
        """Which places lie at least `inset` inside the margin's outer edge."""
        rows, cols = (span.stop - span.start - 1 - inset for span in self.outer)
        return (places[0] >= inset) & (places[0] <= rows) & (places[1] >= inset) & (places[1] <= cols)

    @cached_property
    def _prefilter(self) -> np.ndarray:
        """The spectrum that turns pixels into the coefficients of the spline through them."""
        down, across = ((3 / (2 + np.cos(axis))).astype(np.float32) for axis in frequencies(self.shape))
        return down * across

    @cached_property
    def _camera(self) -> np.ndarray:
        """`_prefilter`, and the sharpening."""
        if not self.sharpening:
            return self._prefilter
        down, across = (np.exp(-np.square(axis * self.scale * RADIUS) / 2) for axis in frequencies(self.shape))
        return self._prefilter * (1 + self.sharpening * (1 - down * across)).astype(np.float32)

    def blur_of(self, kernel: np.ndarray) -> np.ndarray:
        """The spectrum that takes the scene to the spline of its blurred copy."""
        with borrow(self.shape) as fft:
            return transfer(fft, kernel) * self._camera

    def passed(self, power: np.ndarray) -> np.ndarray:
        """From the power of a `blur_of`, that of its kernel."""
        return power / np.square(self._prefilter)

    def aliased(self, coefficients: np.ndarray, blur: np.ndarray) -> float:
        """The variance that a `blur_of` leaves of a plane, at frequencies that the input's grid cannot hold."""
        down, across = (np.abs(axis) * self.scale > np.pi for axis in frequencies(self.shape))
        return 2 * float(self.passed(squared(coefficients * blur))[down | across].sum())

    def analyse(self, plane: np.ndarray) -> np.ndarray:
        with borrow(self.shape) as fft:
            return fft.analyse(plane)

    def synthesise(self, coefficients: np.ndarray, factor: np.ndarray | float = 1.0) -> np.ndarray:
        """The plane that has these coefficients times `factor`."""
        with borrow(self.shape) as fft:
            np.multiply(coefficients, factor, out=fft.spectrum)
            return fft.inverse().copy()

    def light_of(self, scene: np.ndarray) -> np.ndarray:
        """The coefficients of a scene's light."""
        return self.analyse(to_light(scene, self.tone))

    def sample(self, spline: np.ndarray, places: np.ndarray) -> np.ndarray:
        out = np.empty(places.shape[1:], np.float32)
        sample_spline(out, spline, places, float(self.scale), sampling_offset(self.scale))
        return out

    def forward(self, light: np.ndarray, blur: np.ndarray, places: np.ndarray) -> np.ndarray:
        """From the coefficients of the light, what reaches each place under a `blur_of`."""
        with borrow(self.shape) as fft:
            np.multiply(light, blur, out=fft.spectrum)
            return self.sample(fft.inverse(), places)

    def adjoint(self, samples: np.ndarray, blur: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The transpose of `forward`, as the coefficients of a plane."""
        with borrow(self.shape) as fft:
            fft.source.fill(0)
            shares, out = samples / np.float32(fft.size), np.empty_like(blur)
            scatter_spline(fft.source, shares, places, float(self.scale), sampling_offset(self.scale))
            correlate(out, fft.forward(), blur)
            return out

    def predict(self, light: np.ndarray, blur: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The stored values that a frame should hold."""
        return to_values(self.forward(light, blur, places), self.tone)


@dataclass(frozen=True, eq=False)
class Observation:
    """A window of one frame, at the scene's exposure, and what the present scene makes of it.

    `channels` are its planes, and `values` their luma. Of those, `known` marks the measured ones, and `clipped` the
    ones that are only lower bounds. `motion` takes its pixels to the `canvas`, and `places` are where they fell: by
    that motion, or by optical flow. `blur` is the canvas's `blur_of` its `kernel`.
    """

    canvas: Canvas
    channels: Sequence[np.ndarray]
    values: np.ndarray
    known: np.ndarray
    clipped: np.ndarray
    motion: np.ndarray
    places: np.ndarray
    kernel: np.ndarray
    blur: np.ndarray
    predicted: np.ndarray

    @cached_property
    def residual(self) -> np.ndarray:
        """What the prediction lacks. It is 0 where the frame says nothing against it."""
        residual = self.values - self.predicted
        residual *= self.known & ~(self.clipped & (residual < 0))
        return residual

    @cached_property
    def misfit(self) -> np.ndarray:
        """The local mean square of the residual."""
        return smooth(np.square(self.residual), WINDOW)

    @cached_property
    def detail(self) -> np.ndarray:
        """The local mean square of the prediction's gradient."""
        plane, energy = self.predicted, np.zeros_like(self.predicted)
        energy[1:] = np.square(plane[1:] - plane[:-1])
        energy[:, 1:] += np.square(plane[:, 1:] - plane[:, :-1])
        return smooth(energy, WINDOW)

    @cached_property
    def usable(self) -> np.ndarray:
        """The measured pixels whose light all came from the canvas."""
        return self.known & self.canvas.contains(self.places, reach_of(self.kernel, self.canvas.scale))

    def under(self, light: np.ndarray, kernel: np.ndarray) -> Observation:
        """With another kernel, and what that predicts from the coefficients of the scene's `light`."""
        blur = self.canvas.blur_of(kernel)
        return replace(self, kernel=kernel, blur=blur, predicted=self.canvas.predict(light, blur, self.places))
