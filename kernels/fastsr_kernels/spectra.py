"""Pointwise work on spectra."""

import numpy as np

from fastsr_kernels.runtime import parallel


@parallel(cost=0.5)
def scale_spectrum(start: int, stop: int, spectrum: np.ndarray, gain: np.ndarray) -> None:
    """spectrum *= gain, for a real gain."""
    for line in range(start, stop):
        values, gains = spectrum[line], gain[line]
        for y in range(len(values)):
            values[y] = complex(gains[y] * values[y].real, gains[y] * values[y].imag)


@parallel(cost=0.5)
def correlate(start: int, stop: int, out: np.ndarray, spectrum: np.ndarray, blur: np.ndarray) -> None:
    """out = spectrum × the conjugate of blur."""
    for line in range(start, stop):
        target, values, factors = out[line], spectrum[line], blur[line]
        for y in range(len(values)):
            target[y] = factors[y].conjugate() * values[y]


@parallel(cost=1)
def deconvolve(
    start: int,
    stop: int,
    spectrum: np.ndarray,
    pull: float,
    guide: np.ndarray,
    guide_weight: float,
    blur: np.ndarray,
    laplacian: np.ndarray,
    stiffness: float,
) -> None:
    """Solve (guide_weight KᵀK + stiffness ∇ᵀ∇) u = guide_weight Kᵀ guide + pull * spectrum, in place."""
    weight, trust, stiff = np.float32(pull), np.float32(guide_weight), np.float32(stiffness)
    for line in range(start, stop):
        values, wanted, factors, curvature = spectrum[line], guide[line], blur[line], laplacian[line]
        for y in range(len(values)):
            factor = factors[y]
            data = factor.conjugate() * wanted[y]
            passed = factor.real * factor.real + factor.imag * factor.imag
            gain = np.float32(1) / (trust * passed + stiff * curvature[y])
            values[y] = complex(
                gain * (trust * data.real + weight * values[y].real),
                gain * (trust * data.imag + weight * values[y].imag),
            )


@parallel(cost=0.5)
def power(start: int, stop: int, out: np.ndarray, spectrum: np.ndarray) -> None:
    """out = |spectrum|²."""
    for line in range(start, stop):
        target, values = out[line], spectrum[line]
        for y in range(len(values)):
            target[y] = values[y].real * values[y].real + values[y].imag * values[y].imag


@parallel(cost=1)
def kernel_normals(
    start: int,
    stop: int,
    gram: np.ndarray,
    rhs: np.ndarray,
    image: np.ndarray,
    guide: np.ndarray,
    laplacian: np.ndarray,
    guide_weight: float,
    blur: np.ndarray,
    wide_laplacian: np.ndarray,
    blur_weight: float,
) -> None:
    """The normal equations, as spectra, of guide_weight |∇(Uk - guide)|² + blur_weight |∇'U(k - blur)|² in k.

    U convolves with `image`, and the two Laplacians are the spectra of ∇ᵀ∇ and ∇'ᵀ∇'.
    """
    trust, hold = np.float32(guide_weight), np.float32(blur_weight)
    for line in range(start, stop):
        for y in range(gram.shape[1]):
            value, now = image[line, y], blur[line, y]
            energy, data = value.real * value.real + value.imag * value.imag, value.conjugate() * guide[line, y]
            fit, stay = trust * laplacian[line, y], hold * wide_laplacian[line, y] * energy
            gram[line, y] = fit * energy + stay
            rhs[line, y] = complex(fit * data.real + stay * now.real, fit * data.imag + stay * now.imag)
