"""Pixels that the linear model cannot explain: clipped lights, and stuck pixels. Each is mended before the solve."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.borders import repeated
from fastsr.imaging.geometry import bell, rescaled, smooth
from fastsr.imaging.operators import transfer
from fastsr.imaging.tiles import Tile
from fastsr.solvers.halo import kernel_width
from fastsr.solvers.periodic import periodic_shape
from fastsr.solvers.problem import Problem
from fastsr_kernels.fourier import Shape, borrow
from fastsr_kernels.highlights import DARKEST, richardson_lucy
from fastsr_kernels.pixels import find_spikes

STEPS, FIRST_STEPS = 30, 8  # of Richardson-Lucy: in all, and before the lamps are boosted
BOOST = 40  # whites; the iteration takes light away much sooner than it gathers it
BRIGHTEST = 1.25  # whites; what is brighter is a lamp
FAINT_TRAIL = 0.03  # whites
GROUND_RADIUS = 2.3  # input pixels; the scene under a bright trail was never measured, so it is smoothed
RIM = 8  # input pixels around the trails that are mended
SMALLEST_AREA = 22  # input pixels; a narrower blur leaves a clipped light next to no trail, and no rings
SPIKE = 4  # typical gradients; a lesser outlier does no more harm than an edge


@dataclass(frozen=True, eq=False)
class Outliers:
    """`kernel` is the blur on the input's grid. `white` is the intensity at which the camera clipped, if it did."""

    kernel: np.ndarray
    white: float | None
    least_spike: float
    flatness: float

    @classmethod
    def of(cls, problem: Problem, white: float | None) -> Outliers:
        kernel = rescaled(problem.kernel, 1 / problem.scale)
        row, col = np.unravel_index(kernel.argmax(), kernel.shape)
        around = np.sort(np.pad(kernel, 1)[row : row + 3, col : col + 3], axis=None)
        flatness = 0.3 * max(float(around[-2] / around[-1]) - 0.2, 0)  # well below what a blurred point would leave
        blurred = np.square(kernel).sum() * SMALLEST_AREA < 1
        kernel = np.maximum(kernel, 0)
        return cls(kernel / kernel.sum(), white if blurred else None, SPIKE * problem.sharpness, flatness)

    def spikes(self, plane: np.ndarray) -> np.ndarray | None:
        """What each stuck pixel adds to `plane`, if there is one."""
        spikes = np.empty_like(plane)
        find_spikes(spikes, plane, self.least_spike, self.flatness)
        return spikes if spikes.any() else None

    def without_lamps(self, plane: np.ndarray, clipped: float) -> np.ndarray:
        """The plane that the scene would have given if nothing in it were much brighter than white.

        Values from `clipped` times white up are lower bounds. Richardson-Lucy finds the lamps that explain them,
        and their trails are taken away. Under a strong trail, the iteration's own image stands in.
        """
        if self.white is None or not plane.max() >= clipped * self.white:
            return plane
        from scipy import ndimage

        # Only the parts around clipped areas that are wide enough to hide a trail need the iteration. Each sees just
        # its own pixels, whatever box holds it, so that a tile and the whole image find the same lamps.
        width, full = kernel_width(self.kernel, 1), plane >= clipped * self.white
        share = smooth(full, np.ones(width | 1) / (width | 1))
        if not (seeds := share * (width | 1) ** 2 * np.square(self.kernel).sum() > 0.7).any():
            return plane
        labels, _ = ndimage.label(ndimage.maximum_filter(seeds, 3 * width + 2 * RIM | 1))
        mended = plane.copy()
        for label, spans in enumerate(ndimage.find_objects(labels), 1):
            box = Tile.around(spans, width // 2, plane.shape).window
            own = labels[box] == label
            np.copyto(mended[box], self._without_trails(plane[box], own, width, clipped), where=own)
        return mended

    def _without_trails(self, plane: np.ndarray, own: np.ndarray, width: int, clipped: float) -> np.ndarray:
        from scipy import ndimage

        (rows, cols), white = plane.shape, np.float32(self.white)
        shape = periodic_shape(plane.shape, 2 * width, 1)
        latent, blur = np.maximum(repeated(plane, shape) / white, np.float32(DARKEST)), _spectrum(self, shape)
        observed, bounds = np.zeros((2, *shape), np.float32)  # elsewhere, all that is known is a lower bound of 0
        observed[:rows, :cols], bounds[:rows, :cols] = own * latent[:rows, :cols], own * clipped
        with borrow(shape) as fft:

            def blurred(image: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
                fft.source[...] = image
                fft.forward()[...] *= spectrum
                return fft.inverse()

            # The share of each point's light that falls on clipped pixels. Only where it is nearly all can a lamp hide.
            near = blurred((observed >= bounds) & (bounds > 0), blur.conj()).copy()
            richardson_lucy(fft.transform, latent, observed, bounds, blur, FIRST_STEPS)
            excess = (latent - np.float32(BRIGHTEST)) * (near > 0.01)
            if not excess.max() > 0:
                return plane
            suspected = (20 * ndimage.maximum_filter(excess, 2 * width + 1, mode="wrap")).clip(0, 1)
            # The iteration is slow to gather a streak into its lamp. So where it has found much light, it is helped.
            found = (8 * smooth((latent - 1.6).clip(0) * near, np.ones(9) / 9)).clip(0, 1)
            latent += np.float32(BOOST) * found * (2 * near - 1).clip(0) ** 5
            richardson_lucy(fft.transform, latent, observed, bounds, blur, STEPS - FIRST_STEPS)
            lamps = suspected * np.maximum(latent - np.float32(BRIGHTEST), 0) * (10 * near - np.float32(0.1)).clip(0, 1)
            trails, rest = blurred(lamps, blur).copy(), latent - lamps
            misfit = (blurred(latent, blur) - observed)[:rows, :cols]
            hidden = (25 * blurred(blurred((lamps - 1.5).clip(0), blur).clip(0, 1), blur.conj())).clip(0, 1)
            unlit, window = lamps == 0, bell(GROUND_RADIUS)
            ground = np.where(unlit, rest, smooth(rest * unlit, window) / (smooth(unlit, window) + 1e-3))
            mended = rest + hidden * unlit * (smooth(ground, window) - rest)
            change = blurred(mended - latent, blur)[:rows, :cols].copy()
        strength = np.square(trails[:rows, :cols] / np.float32(FAINT_TRAIL))
        return plane + white * (strength / (1 + strength) * misfit + change)


@functools.lru_cache(maxsize=6)
def _spectrum(outliers: Outliers, shape: Shape) -> np.ndarray:
    with borrow(shape) as fft:
        return transfer(fft, outliers.kernel) / np.float32(fft.size)
