"""A frame's kernel and exposure, given the sharp scene."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastsr.estimate.shaping import cropped, normalised, recentred
from fastsr.imaging.geometry import bell, centroid, smooth
from fastsr.imaging.motion import translation
from fastsr.imaging.operators import lags, laplacian, squared
from fastsr.imaging.tone import to_light
from fastsr.solvers.frames.model import Canvas, Observation
from fastsr_kernels.fourier import borrow
from fastsr_kernels.taps import descend_nonnegative

VALUES = 0.3  # the weight of the values' misfit, beside that of their gradients
# The priors, in units of the misfit over the root of the number of pixels:
SMOOTHNESS = 140 * np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]], np.float32)
SPARSITY = 150.0
SWEEPS, FEWEST_FITS, MOST_FITS = 20, 2, 8
RIM = 0.04  # of a kernel's mass; with more in its outer eighth, it needs more room
FLOOR, HIGHEST_FLOOR = 0.04, 0.001  # of a usual tap, and of the sum; this much of each tap is the fit's noise
GAINS = 0.125, 8.0


class KernelFit:
    """Non-negative least squares for a kernel of at most `limit` taps a side, on the gradients of the light."""

    def __init__(self, canvas: Canvas, scene: np.ndarray, limit: int) -> None:
        self.canvas, self.light, self.limit = canvas, canvas.light_of(scene), limit
        self.spline = self.light * canvas.blur_of(np.ones((1, 1), np.float32))
        with borrow(canvas.shape) as fft:
            fft.spectrum[...] = canvas.passed(squared(self.spline)) * (laplacian(canvas.shape, canvas.scale) + VALUES)
            fft.spectrum[0, 0] = 0  # the mean is the exposure's
            self.lags = lags(fft, limit - 1)

    def fitted(self, seen: Observation, trust: np.ndarray) -> Observation:
        """The observation under a better kernel, which is centred. `trust` is from 0 to 1 for each pixel."""
        kernel, extra = seen.kernel, self.canvas.scale + 1
        for count in range(1, MOST_FITS + 1):
            kernel = self._descended(seen, np.pad(kernel, min(extra, (self.limit - len(kernel)) // 2)), trust)
            band = max(len(kernel) // 8, 1)
            is_cut = 1 - kernel[band:-band, band:-band].sum() > RIM and len(kernel) < self.limit
            if not is_cut and count >= FEWEST_FITS:
                break
            seen, extra = seen.under(self.light, kernel), max(len(kernel) // 4, 2) * is_cut
        by, floor = np.rint(centroid(kernel)), min(FLOOR * np.square(kernel).sum(), HIGHEST_FLOOR)
        kernel = cropped(normalised(recentred(np.pad(kernel, int(np.abs(by).max()))) - floor))
        cut = max(len(kernel) - self.limit, 0) // 2
        shift = (-by / self.canvas.scale).astype(np.float32)
        seen = replace(seen, motion=translation(shift) @ seen.motion, places=seen.places + shift[:, None, None])
        return seen.under(self.light, normalised(kernel[cut : len(kernel) - cut, cut : len(kernel) - cut]))

    def _descended(self, seen: Observation, kernel: np.ndarray, trust: np.ndarray) -> np.ndarray:
        """A better `kernel`, which is the observation's own with room to grow."""
        canvas, side = self.canvas, len(kernel)
        trust = trust * canvas.contains(seen.places, canvas.margin + side / 4 / canvas.scale)
        if (count := float(trust.sum())) < side * side / canvas.scale**2:
            return kernel
        residual = to_light(seen.predicted + seen.residual, canvas.tone) - to_light(seen.predicted, canvas.tone)
        with borrow(canvas.shape) as fft:
            fft.spectrum[...] = canvas.adjoint(_pull(residual, trust), self.spline, seen.places)
            downhill = lags(fft, side // 2)
        gram = self.lags[self.limit - side :, self.limit - side :][: 2 * side - 1, : 2 * side - 1]
        energy = float(gram[side - 1, side - 1]) + 1e-20
        # The lags are means over the whole canvas, whose margin is smooth.
        area = float(np.prod([span.stop - span.start for span in canvas.inner])) / energy
        unit = float((trust * residual * residual).sum()) / count**1.5 * area / fft.size
        near = smooth(kernel, bell(1.0))
        price = np.float32(SPARSITY * unit * canvas.scale**2) * (0.1 + 1 / (1 + near / (0.02 * near.max())))
        prior, fitted = SMOOTHNESS * np.float32(unit * canvas.scale**3.5), kernel.copy()
        descend_nonnegative(
            fitted, gram / np.float32(energy), downhill * np.float32(area / count), prior, price, SWEEPS
        )
        return normalised(fitted + np.float32(1e-6) * kernel)


def _pull(residual: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """The derivative, by each pixel, of half the trusted squares of the residual's gradients and its values."""
    pull = VALUES * trust * (residual - np.float32((trust * residual).sum() / trust.sum()))
    for axis in (0, 1):
        own, weights, out = (np.moveaxis(each, axis, 0) for each in (residual, trust, pull))
        step = (own[1:] - own[:-1]) * np.minimum(weights[1:], weights[:-1])
        out[1:] += step
        out[:-1] -= step
    return pull


def exposure(seen: Observation, trust: np.ndarray) -> tuple[float, float]:
    """The gain and the offset that take the prediction to the values, in their broad features."""
    trust = trust * ~seen.clipped + np.float32(1e-12)
    cover = smooth(trust, window := bell(2.0))
    values, predicted = (smooth(trust * plane, window) / cover for plane in (seen.values, seen.predicted))
    mean, level = (float(np.average(plane, weights=trust)) for plane in (values, predicted))
    covariance = float(np.average((values - mean) * (predicted - level), weights=trust))
    variance = float(np.average(np.square(predicted - level), weights=trust))
    ridge = 1e-3 * level  # on the offset, for a scene with little contrast
    gain = float(np.clip((covariance + ridge * mean + 1e-12) / (variance + ridge * level + 1e-12), *GAINS))
    return gain, mean - gain * level
