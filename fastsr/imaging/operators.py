"""The linear operators of eqs. 1 and 2 on a periodic grid, as spectra, and the exact solve that they allow."""

from __future__ import annotations

import copy

import numpy as np

from fastsr.imaging.geometry import sampling_offset
from fastsr_kernels.aliases import add_decimate_adjoint, decimate, fit_observed
from fastsr_kernels.fourier import Fourier, Shape, borrow
from fastsr_kernels.runtime import cached_property
from fastsr_kernels.spectra import power


def frequencies(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Angular frequencies down and across, shaped to broadcast over a spectrum."""
    return 2 * np.pi * np.fft.fftfreq(shape[0])[None, :], 2 * np.pi * np.fft.rfftfreq(shape[1])[:, None]


def laplacian(shape: Shape, span: int = 1) -> np.ndarray:
    """The spectrum of ∇ᵀ∇ for differences over `span` pixels, with a trace at zero frequency to make it invertible."""
    down, across = ((2 - 2 * np.cos(span * axis)).astype(np.float32) for axis in frequencies(shape))
    spectrum = down + across
    spectrum[0, 0] = 0.01 / max(shape) ** 2
    return spectrum


def advance(shape: Shape, down: float, across: float) -> np.ndarray:
    """The spectrum that reads an image that far down and across. It is real at Nyquist, as a real filter must be."""
    first, second = (
        np.where(np.abs(axis) > np.pi - 1e-9, np.cos(np.pi * step), np.exp(1j * axis * step)).astype(np.complex64)
        for axis, step in zip(frequencies(shape), (down, across), strict=True)
    )
    return first * second


def transfer(fft: Fourier, kernel: np.ndarray, scale: int = 1) -> np.ndarray:
    """The spectrum of convolving with `kernel`, shifted so that pixels 0, `scale`, 2 `scale`... are the small image."""
    origin = [(side - 1) / 2 + sampling_offset(scale) for side in kernel.shape]
    rows, cols = ((np.arange(n) - int(o)) % side for n, o, side in zip(kernel.shape, origin, fft.shape, strict=True))
    fft.source.fill(0)
    if kernel.shape[0] <= fft.shape[0] and kernel.shape[1] <= fft.shape[1]:
        fft.source[rows[:, None], cols] = kernel
    else:
        np.add.at(fft.source, (rows[:, None], cols), kernel)
    if origin[0] % 1 or origin[1] % 1:
        return fft.forward() * advance(fft.shape, origin[0] % 1, origin[1] % 1)
    return fft.forward().copy()


def lags(fft: Fourier, reach: int) -> np.ndarray:
    """Invert `fft.spectrum`, and return the offsets from -`reach` to `reach` along both axes."""
    index = np.arange(-reach, reach + 1)
    return fft.inverse()[(index % fft.shape[0])[:, None], index % fft.shape[1]]


def squared(spectrum: np.ndarray) -> np.ndarray:
    """|spectrum|²."""
    out = np.empty(spectrum.shape, np.float32)
    power(out, spectrum)
    return out


def decimated(spectrum: np.ndarray, blur: np.ndarray, scale: int) -> np.ndarray:
    """The coefficients of DKu, from those of u. The small grid has an even number of columns."""
    small = np.empty(((len(spectrum) - 1) // scale + 1, spectrum.shape[1] // scale), np.complex64)
    decimate(small, spectrum, blur)
    return small


def undecimated(small: np.ndarray, blur: np.ndarray) -> np.ndarray:
    """The coefficients of KᵀDᵀo, from those of o: the adjoint of `decimated`."""
    spectrum = np.zeros_like(blur)
    add_decimate_adjoint(small, spectrum, blur)
    return spectrum


class ExactSolve:
    """Minimise weight |DKu - o|² + (u - p)ᵀA(u - p), where `covariance` is the spectrum of A⁻¹.

    Decimation couples a frequency only with its aliases, so the Woodbury identity inverts the system with one
    division for each small frequency (Zhao, Wei, Basarab, Dobigeon, Kouamé and Tourneret, 2016).
    """

    def __init__(self, blur: np.ndarray, covariance: np.ndarray, weight: float | np.ndarray, scale: int) -> None:
        self.blur, self.covariance = blur, covariance
        self.scale, self.signal = scale, decimated(covariance * blur.conj(), blur, scale).real.copy()
        self.reweigh(weight)

    def reweigh(self, weight: float | np.ndarray) -> None:
        """Change the weight of the data, which may differ from one small frequency to another."""
        self.weight, self.variance = weight, self.signal + np.float32(self.scale**2 / weight)
        self.damping = 1 / self.variance

    def heavier(self, factor: float | np.ndarray) -> ExactSolve:
        """A copy that weighs the data `factor` times as much."""
        other = copy.copy(self)
        other.reweigh(factor * self.weight)
        return other

    def __call__(self, spectrum: np.ndarray, observed: np.ndarray, *, pulled: bool = False) -> None:
        """Turn the coefficients of p, or if `pulled` those of Ap, into those of the minimiser, in place."""
        fit_observed(observed, self.damping, spectrum, self.blur, self.covariance, pulled)


class Spectra:
    """The exact steps of one blur under a prior on the gradient, for a small plane of `shape`."""

    def __init__(self, kernel: np.ndarray, scale: int, shape: Shape) -> None:
        with borrow((shape[0] * scale, shape[1] * scale)) as fft:
            self._take(transfer(fft, kernel, scale), scale, fft.shape)

    @classmethod
    def of_blur(cls, blur: np.ndarray, scale: int, large: Shape) -> Spectra:
        """For a blur that is known by its spectrum on the `large` plane."""
        spectra = cls.__new__(cls)
        spectra._take(blur, scale, large)
        return spectra

    def _take(self, blur: np.ndarray, scale: int, large: Shape) -> None:
        self._size = large[0] * large[1]
        self._solve = ExactSolve(blur, 1 / (self._size * laplacian(large)), 1.0, scale)

    @cached_property
    def _lost(self) -> np.ndarray:
        solve = self._solve  # a kernel's sum is known, so its error vanishes where it passes everything
        lost = np.maximum(1 - squared(solve.blur), 0) * solve.covariance
        return decimated(lost.astype(np.complex64), np.ones_like(solve.blur), solve.scale).real

    def step(self, penalty: float, doubt: float = 0.0) -> ExactSolve:
        """`penalty` weighs the prior. `doubt` is the variance of the error in the kernel's spectrum.

        That error times the image is more noise, shaped like the image, and it caps the gain.
        """
        return self._solve.heavier(1 / (penalty / self._size + doubt * self._lost) if doubt else self._size / penalty)
