"""A Wiener filter on the small grid, from an image with any blur to the one that a bicubic resize would have given."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.borders import Predictor
from fastsr.imaging.geometry import cubic, tap_offsets
from fastsr.imaging.operators import decimated, lags, laplacian, squared, transfer
from fastsr_kernels.fourier import Shape, borrow, fast_side

GRADIENT_ENERGY = 0.012  # a sharp photo's spectrum is taken as this over the Laplacian's: it falls as 1 / frequency²
TRUNCATION = 0.1  # the error allowed for cutting the taps short, as a share of the noise that they let through


@dataclass(frozen=True, eq=False)
class WienerFilter:
    """The filter for one blur. Its taps stop at `reach`, so that tiles agree with the whole image."""

    kernel: np.ndarray
    scale: int
    noise: float

    @property
    def reach(self) -> int:
        return len(self.taps) // 2

    @functools.cached_property
    def taps(self) -> np.ndarray:
        """The shortest taps that are good enough, and at most four times as long as the blur each way."""
        blur = max(self.kernel.shape) // self.scale + 2
        longest = min(4 * blur, blur + 128 // self.scale)
        shape = (fast_side(3 * longest, self.scale),) * 2
        variance, covariance = self._spectra(shape)
        ideal = covariance / variance
        allowed = TRUNCATION * self.noise**2 * squared(ideal).sum()
        with borrow(shape) as fft:
            fft.spectrum[...] = ideal / fft.size
            whole = lags(fft, longest)
            for reach in np.geomspace(4, longest, 12).round().astype(int):
                taps = _truncated(whole, reach)
                if (variance * squared(transfer(fft, taps) - ideal)).sum() <= allowed:
                    break
        return taps

    def __call__(self, small: np.ndarray) -> np.ndarray:
        """Filter a plane, which is continued past its edges by its most likely pixels."""
        rows, cols = small.shape
        shape = fast_side(rows + 2 * self.reach, self.scale), fast_side(cols + 2 * self.reach, self.scale)
        response, predictor = _prepare(self, shape)
        with borrow(shape) as fft:
            fft.source[:rows, :cols] = small
            predictor.fill(fft.source, rows, cols)
            return fft.synthesise(fft.forward() * response)[:rows, :cols].copy()

    def simulate(self, large: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Blur, decimate, add noise (eq. 1) and filter. `large` is periodic, with sides divisible by 2 `scale`."""
        with borrow(large.shape) as fft:
            observed = decimated(fft.analyse(large), transfer(fft, self.kernel, self.scale), self.scale)
        with borrow((large.shape[0] // self.scale, large.shape[1] // self.scale)) as fft:
            observed += fft.analyse(self.noise * rng.standard_normal(fft.shape, np.float32))
            return fft.synthesise(observed * transfer(fft, self.taps)).copy()

    def _spectra(self, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        """The power spectrum of a small image of this shape, and its cross spectrum with the bicubic one."""
        profile = cubic(tap_offsets(5 * self.scale) / self.scale)
        with borrow((shape[0] * self.scale, shape[1] * self.scale)) as fft:
            blur = transfer(fft, self.kernel, self.scale)
            bicubic = transfer(fft, np.outer(profile, profile) / profile.sum() ** 2, self.scale)
        curvature = laplacian(fft.shape)
        curvature[0, 0] = min(curvature[0, 1], curvature[1, 0]) / 2
        seen = blur.conj() * (np.float32(GRADIENT_ENERGY / self.scale**2) / curvature)
        return decimated(seen, blur, self.scale).real + np.float32(self.noise**2), decimated(seen, bicubic, self.scale)


def _truncated(taps: np.ndarray, reach: int) -> np.ndarray:
    """The taps within `reach` of the centre, faded out over the last third, and with unit sum."""
    inside = slice(len(taps) // 2 - reach, len(taps) // 2 + reach + 1)
    profile = np.sin(np.pi / 2 * np.minimum(3 - 3 * np.abs(tap_offsets(2 * reach + 1)) / (reach + 1), 1)) ** 2
    fade = np.outer(profile, profile)
    faded = taps[inside, inside] * fade
    return (faded + (1 - faded.sum()) * fade / fade.sum()).astype(np.float32)


@functools.lru_cache(maxsize=8)
def _prepare(wiener: WienerFilter, shape: Shape) -> tuple[np.ndarray, Predictor]:
    with borrow(shape) as fft:
        response = transfer(fft, wiener.taps) / np.float32(fft.size)
    return response, Predictor(wiener._spectra(shape)[0], wiener.reach)
