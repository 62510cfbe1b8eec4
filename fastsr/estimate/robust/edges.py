"""The robust estimator's image step: eq. 11 at two strengths, and what the edges of each say about the kernel.

The blending network was trained on what this module computes. After a change, train it again.
"""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.pyramid import Stage
from fastsr.model.borders import faded
from fastsr.model.geometry import resize, sampling_offset, smooth
from fastsr.model.operators import ExactSolve, advance, decimated, lags, laplacian, squared, transfer, undecimated
from fastsr.model.splitting import split_without_dual
from fastsr_kernels.edges import weigh_edges
from fastsr_kernels.fourier import borrow, fast_side
from fastsr_kernels.gradients import HARD, gradient, gradient_adjoint
from fastsr_kernels.spectra import scale_spectrum

# The weight of the ℓ0 norm and the thresholds of its continuation, in units of the image's typical gradient.
BOLD = 0.7, (6.0, 3.5, 2.0, 1.2)  # a cartoon, which finds a blur from afar
FINE = 0.06, (2.6, 1.3, 0.7)  # a likeness, which places it exactly


@dataclass(frozen=True, eq=False)
class Equations:
    """The normal equations of eq. 12: the lags of their Toeplitz matrix, and the way downhill from the last kernel."""

    gram: np.ndarray
    slope: np.ndarray


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one crop says: equations from three sets of edges, and the change that its texture asks of the kernel."""

    equations: tuple[Equations, ...]
    texture: np.ndarray
    noise: float


class RobustLevel:
    """One crop at one stage of the pyramid, on a periodic grid."""

    def __init__(self, stack: ExitStack, crop: Crop, stage: Stage, noise: float) -> None:
        """`crop.guide` is twice the size of `crop.observed`, if the stage needs one."""
        self.step = step = stage.decimation
        zoom = stage.zoom / step
        self.picture = resize(crop.guide, zoom / 2, sharp=True) if zoom > 1 else resize(crop.observed, zoom, sharp=True)
        shape = tuple(fast_side(side + (stage.side // 2 + 3) // step, step) for side in self.picture.shape)
        self.small = stack.enter_context(borrow(shape))
        self.fft = fft = stack.enter_context(borrow((shape[0] * step, shape[1] * step)))
        plane = faded(self.picture, shape)
        self.observed = self.small.analyse(plane)
        self.curvature, self.covariance = laplacian(shape), 1 / (fft.size * laplacian(fft.shape))
        self.sampling = advance(fft.shape, sampling_offset(step), sampling_offset(step))
        self.field, self.sums = np.empty((2, *fft.shape), np.float32), np.empty((fft.shape[0], 2), np.float32)

        slopes, trust = np.empty((2, *shape), np.float32), self._trust(crop, zoom)
        gradient(plane, slopes)
        self.noise = noise * min(zoom, 1)
        self.contrast = float(np.sqrt((np.square(slopes) * trust).sum() / (trust.sum() + 1))) + 1e-7
        lone = trust * _isolation(slopes, max(3, round(0.38 * stage.side / step) | 1), 0.1 * self.contrast)
        self.trust, self.lone = (mask.repeat(step, 0).repeat(step, 1) for mask in (trust, lone))

    def _trust(self, crop: Crop, zoom: float) -> np.ndarray:
        """1 where the picture was measured, away from its rim."""
        rows, cols = self.picture.shape
        trust = np.zeros(self.small.shape, np.float32)
        trust[1 : rows - 2, 1 : cols - 2] = 1
        if not crop.measured.all():
            near = smooth(resize(crop.measured, zoom), np.ones(5) / 5)
            trust[:rows, :cols] *= np.pad(near, (0, 1), "edge")[:rows, :cols] > 0.98
        return trust

    def examine(self, kernel: np.ndarray) -> Evidence:
        """Deconvolve by `kernel`, linearly and then under the ℓ0 prior, and compare the results with the picture."""
        fft, side = self.fft, len(kernel)
        self.deconvolve(kernel, 0.01)
        linear, start, noise = fft.spectrum.copy(), fft.image.copy(), self.noise / self.unit
        texture = self._texture(linear, side)

        passed = self.solve.signal * self.curvature * np.float32(fft.size)
        self.whitening = fft.size * self.curvature / (passed + 0.4 + 0.3 * noise**2 * self.curvature)
        self._sparsify(start, BOLD[0] + 4 * noise**2, BOLD[1])
        bold = self._equations(fft.image, self.lone, 1.5, side)
        self._sparsify(start, FINE[0] + 4 * noise**2, FINE[1])
        sharp, blurred = fft.image.copy(), decimated(fft.spectrum, self.solve.blur, self.step)
        fine = self._equations(sharp, self.lone, 1.6, side), self._equations(sharp, self.trust, 0.8, side)

        whole = self.small.synthesise(blurred)  # what lies outside the frame takes the values that the image gives it
        whole[: self.picture.shape[0], : self.picture.shape[1]] = self.picture
        self.observed = self.small.analyse(whole)
        return Evidence((bold, *fine), texture, noise)

    def deconvolve(self, kernel: np.ndarray, least_penalty: float) -> None:
        """Leave the Wiener image in `fft`, its gradient in `field`, and its typical gradient in `unit`."""
        fft, penalty = self.fft, least_penalty + (self.noise / (2 * self.contrast)) ** 2
        self.solve = ExactSolve(transfer(fft, kernel, self.step), self.covariance, self._weight(penalty), self.step)
        fft.spectrum.fill(0)
        self.solve(fft.spectrum, self.observed)
        fft.inverse()
        self.unit = float(np.sqrt(self._weighed(self.trust, 0)[0] / (self.trust.sum() + 1))) + 1e-7

    def _weight(self, penalty: float) -> float:
        return self.step**2 * self.fft.size / penalty

    def _sparsify(self, start: np.ndarray, sparsity: float, thresholds: tuple[float, ...]) -> None:
        """Leave the ℓ0 image in `fft.image`, and its coefficients in `fft.spectrum`."""
        self.fft.image[...] = start
        for threshold in thresholds:
            self.solve.reweigh(self._weight(sparsity / threshold**2))
            split_without_dual(self.fft, HARD, threshold * self.unit)
            self.solve(self._integrated(), self.observed)
            self.fft.inverse()

    def _integrated(self) -> np.ndarray:
        """The coefficients of the image whose gradient is nearest to a field, from ∇ᵀ of that field in `fft.source`."""
        scale_spectrum(self.fft.forward(), self.covariance)
        self.fft.spectrum[0, 0] = 0
        return self.fft.spectrum

    def _weighed(self, weight: np.ndarray, threshold: float, squash: float = 0.0) -> np.ndarray:
        """Put `weigh_edges` of the gradient of `fft.image` in `field`, and return its two sums."""
        gradient(self.fft.image, self.field)
        weigh_edges(weight, self.field, float(threshold), float(squash), self.sums)
        return self.sums.sum(0)

    def _equations(self, sharp: np.ndarray, weight: np.ndarray, threshold: float, side: int) -> Equations:
        """Fit the picture with the gradients of `sharp` above `threshold`, each counting by `weight`.

        What those edges leave unexplained is blurred texture and noise, so the fit whitens it.
        """
        fft = self.fft
        fft.image[...] = sharp
        split_without_dual(fft, HARD, threshold * self.unit)
        miss = self.observed - decimated(self._integrated(), self.solve.blur, self.step)
        mixed, own = self._weighed(weight, threshold * self.unit)
        gradient_adjoint(fft.source, self.field)
        probe = self._integrated() * self.sampling
        fft.spectrum[...] = undecimated(self.whitening.astype(np.complex64), squared(probe).astype(np.complex64))
        gram = lags(fft, side - 1) * np.float32(mixed / (own + 1e-30) / self.unit**2)
        fft.spectrum[...] = undecimated(self.whitening * miss, probe)
        return Equations(gram, lags(fft, side // 2) / np.float32(self.unit**2))

    def _texture(self, linear: np.ndarray, side: int) -> np.ndarray:
        """The directions of a sharp image's gradients are all but uncorrelated with the gradients around them.

        Any correlation, past what the linear filter's own pass band gives, is blur that the kernel has missed.
        """
        fft, blur = self.fft, self.solve.blur
        self._weighed(self.trust, 0, 2 / self.unit)
        gradient_adjoint(fft.source, self.field)
        found = fft.forward().conj() * linear
        expected = (undecimated(self.solve.damping.astype(np.complex64), blur) * blur).real * self.covariance
        expected /= expected[0, 0]
        gain = float((found.real * expected).sum() / np.square(expected).sum())
        fft.spectrum[...] = (found * np.float32(1 / max(gain, 1e-20)) - expected) * blur * self.sampling.conj()
        return lags(fft, side // 2) / np.float32(fft.size)


def _isolation(slopes: np.ndarray, window: int, floor: float) -> np.ndarray:
    """Near 1 on a lone edge, and near 0 on stripes and texture, whose gradients cancel (Xu and Jia, 2010)."""
    box = np.ones(window) / window
    down, across, length = (smooth(plane, box) for plane in (*slopes, np.sqrt(np.square(slopes).sum(0))))
    return (np.sqrt(down * down + across * across) / (length + np.float32(floor)) + np.float32(0.02)) ** np.float32(1.5)
