"""Blur and decimation in the Fourier domain, where decimating sums each frequency's aliases.

Spectra are laid out as in `fourier`. Only half of the horizontal frequencies are stored, so an alias in the missing
half is read from its mirror image, conjugated. Each loop runs over the lines of the small spectrum.
"""

import numpy as np

from fastsr_kernels.runtime import compiled, parallel


@compiled
def _gather(total: np.ndarray, mirrored: np.ndarray, line: int, spectrum: np.ndarray, blur: np.ndarray) -> None:
    """total = the sum of blur * spectrum over the aliases of one small line."""
    rows = len(total)
    scale, last = spectrum.shape[1] // rows, len(spectrum) - 1
    for y in range(rows):
        total[y] = mirrored[y] = 0
    for alias in range(line, line + 2 * last, 2 * last // scale):
        stored, sums = (alias, total) if alias <= last else (2 * last - alias, mirrored)
        for part in range(scale):
            values, factors = spectrum[stored, part * rows :], blur[stored, part * rows :]
            for y in range(rows):
                sums[y] += values[y] * factors[y]
    for y in range(rows):
        total[y] += mirrored[-y].conjugate()


@compiled
def _scatter(
    values: np.ndarray, mirrored: np.ndarray, line: int, spectrum: np.ndarray, blur: np.ndarray, gain: np.ndarray
) -> None:
    """Add gain * conj(blur) * values to each stored alias of one small line. One line of gain serves for all."""
    rows = len(values)
    scale, last = spectrum.shape[1] // rows, len(spectrum) - 1
    step = 2 * last // scale
    for y in range(rows):
        mirrored[y] = values[-y].conjugate()
    for alias in range(line, 2 * last, step):
        if alias > last and 2 * line % step == 0:  # this line is its own mirror image, and is done
            break
        stored, source = (alias, values) if alias <= last else (2 * last - alias, mirrored)
        for part in range(scale):
            left = part * rows
            target, factors, gains = spectrum[stored, left:], blur[stored, left:], gain[stored % len(gain), left:]
            for y in range(rows):
                product = factors[y].conjugate() * source[y]
                target[y] += complex(gains[y] * product.real, gains[y] * product.imag)


@parallel(cost=8)
def decimate(start: int, stop: int, small: np.ndarray, spectrum: np.ndarray, blur: np.ndarray) -> None:
    """The decimated convolution DK: small = the coefficients of the blurred and sampled image."""
    mirrored = np.empty(small.shape[1], np.complex64)
    for line in range(start, stop):
        _gather(small[line], mirrored, line, spectrum, blur)


@parallel(cost=8)
def add_decimate_adjoint(start: int, stop: int, small: np.ndarray, spectrum: np.ndarray, blur: np.ndarray) -> None:
    """The adjoint of `decimate` on images: spectrum += the coefficients of KᵀDᵀ small."""
    mirrored, gain = np.empty(small.shape[1], np.complex64), np.empty((1, spectrum.shape[1]), np.float32)
    for y in range(gain.shape[1]):
        gain[0, y] = (small.shape[1] / spectrum.shape[1]) ** 2
    for line in range(start, stop):
        _scatter(small[line], mirrored, line, spectrum, blur, gain)


@parallel(cost=12)
def fit_observed(
    start: int,
    stop: int,
    observed: np.ndarray,
    damping: np.ndarray,
    spectrum: np.ndarray,
    blur: np.ndarray,
    gain: np.ndarray,
) -> None:
    """The Woodbury correction: spectrum += gain * KᵀDᵀ(damping * (observed - DK spectrum)), in one pass."""
    rows = observed.shape[1]
    residual, mirrored = np.empty(rows, np.complex64), np.empty(rows, np.complex64)
    for line in range(start, stop):
        _gather(residual, mirrored, line, spectrum, blur)
        wanted, factors = observed[line], damping[line]
        for y in range(rows):
            miss = wanted[y] - residual[y]
            residual[y] = complex(factors[y] * miss.real, factors[y] * miss.imag)
        _scatter(residual, mirrored, line, spectrum, blur, gain)
