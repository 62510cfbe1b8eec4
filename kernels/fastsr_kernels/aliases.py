"""Blur and decimation in the Fourier domain, where decimating sums each frequency's aliases.

Spectra are laid out as in `fourier`. Only half of the horizontal frequencies are stored, so an alias in the missing
half is read from its mirror image, conjugated. Each loop runs over the lines of the small spectrum. The four rows of
`lines` hold one of those and its mirror image, with real and imaginary parts apart, which vectorises better.
"""

import numpy as np

from fastsr_kernels.runtime import inner, parallel


@inner
def _gather(lines: np.ndarray, line: int, spectrum: np.ndarray, blur: np.ndarray) -> None:
    """lines[:2] = the sum of blur * spectrum over the aliases of one small line."""
    rows, last = lines.shape[1], len(spectrum) - 1
    scale = spectrum.shape[1] // rows
    for y in range(rows):
        lines[0, y] = lines[1, y] = lines[2, y] = lines[3, y] = 0
    for alias in range(line, line + 2 * last, 2 * last // scale):
        stored, mirrored = min(alias, 2 * last - alias), 2 * (alias > last)
        for part in range(scale):
            for y in range(rows):
                place = np.uintp(part * rows + y)  # an unsigned index needs no test for wrapping
                product = spectrum[stored, place] * blur[stored, place]
                lines[mirrored, y] += product.real
                lines[mirrored + 1, y] += product.imag
    lines[0, 0] += lines[2, 0]
    lines[1, 0] -= lines[3, 0]
    for y in range(1, rows):
        lines[0, np.uintp(y)] += lines[2, np.uintp(rows - y)]
        lines[1, np.uintp(y)] -= lines[3, np.uintp(rows - y)]


@inner
def _scatter(lines: np.ndarray, line: int, spectrum: np.ndarray, blur: np.ndarray, gain: np.ndarray) -> None:
    """Add gain * conj(blur) * lines[:2] to each stored alias of one small line. One line of gain serves for all."""
    rows, last = lines.shape[1], len(spectrum) - 1
    scale = spectrum.shape[1] // rows
    step = 2 * last // scale
    lines[2, 0], lines[3, 0] = lines[0, 0], -lines[1, 0]
    for y in range(1, rows):
        lines[2, np.uintp(y)], lines[3, np.uintp(y)] = lines[0, np.uintp(rows - y)], -lines[1, np.uintp(rows - y)]
    for alias in range(line, 2 * last, step):
        if alias > last and 2 * line % step == 0:  # this line is its own mirror image, and is done
            break
        stored, mirrored = min(alias, 2 * last - alias), 2 * (alias > last)
        gains = stored % len(gain)
        for part in range(scale):
            for y in range(rows):
                place = np.uintp(part * rows + y)
                product, factor = (
                    blur[stored, place].conjugate() * complex(lines[mirrored, y], lines[mirrored + 1, y]),
                    gain[gains, place],
                )
                spectrum[stored, place] += complex(factor * product.real, factor * product.imag)


@parallel(cost=3)
def decimate(start: int, stop: int, small: np.ndarray, spectrum: np.ndarray, blur: np.ndarray) -> None:
    """The decimated convolution DK: small = the coefficients of the blurred and sampled image."""
    lines = np.empty((4, small.shape[1]), np.float32)
    for line in range(start, stop):
        if small.shape[1] == spectrum.shape[1]:  # no aliases
            for y in range(small.shape[1]):
                small[line, y] = spectrum[line, y] * blur[line, y]
            continue
        _gather(lines, line, spectrum, blur)
        for y in range(small.shape[1]):
            small[line, y] = complex(lines[0, y], lines[1, y])


@parallel(cost=3)
def add_decimate_adjoint(start: int, stop: int, small: np.ndarray, spectrum: np.ndarray, blur: np.ndarray) -> None:
    """The adjoint of `decimate` on images: spectrum += the coefficients of KᵀDᵀ small."""
    lines, gain = np.empty((4, small.shape[1]), np.float32), np.empty((1, spectrum.shape[1]), np.float32)
    for y in range(gain.shape[1]):
        gain[0, y] = (small.shape[1] / spectrum.shape[1]) ** 2
    for line in range(start, stop):
        if small.shape[1] == spectrum.shape[1]:
            for y in range(small.shape[1]):
                spectrum[line, y] += small[line, y] * blur[line, y].conjugate()
            continue
        for y in range(small.shape[1]):
            lines[0, y], lines[1, y] = small[line, y].real, small[line, y].imag
        _scatter(lines, line, spectrum, blur, gain)


@parallel(cost=5)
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
    lines = np.empty((4, observed.shape[1]), np.float32)
    for line in range(start, stop):
        if observed.shape[1] == spectrum.shape[1]:
            for y in range(observed.shape[1]):
                move = (observed[line, y] - spectrum[line, y] * blur[line, y]) * blur[line, y].conjugate()
                factor = damping[line, y] * gain[line, y]
                spectrum[line, y] += complex(factor * move.real, factor * move.imag)
            continue
        _gather(lines, line, spectrum, blur)
        for y in range(observed.shape[1]):
            miss, factor = observed[line, y] - complex(lines[0, y], lines[1, y]), damping[line, y]
            lines[0, y], lines[1, y] = factor * miss.real, factor * miss.imag
        _scatter(lines, line, spectrum, blur, gain)
