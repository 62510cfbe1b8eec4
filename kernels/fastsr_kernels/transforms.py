"""The passes of a real two-dimensional FFT, each over strips of `STRIP` lines, for `fourier` and for other loops.

FFTW's complex transforms are twice as fast as its real ones. So a row's even and odd pixels go through one of half the
length, as its real and imaginary parts, and their spectra are told apart here by their symmetry.
"""

from typing import NamedTuple

import numpy as np

from fastsr_kernels.plans import execute
from fastsr_kernels.runtime import compiled, inner
from fastsr_kernels.simd import CONJUGATE, LANES, SWAPPED, Memory, Value, repeat, spelled

STRIP = LANES // 2  # complex numbers in a vector
ROWS_FORWARD, COLUMNS_FORWARD, COLUMNS_INVERSE, ROWS_INVERSE = range(4)


class Transform(NamedTuple):
    """A `Fourier` as a compiled loop sees it: `forward` and `inverse` move between its first three buffers.

    Attributes
    ----------
    scratch
        Where a transform rests between its passes: each pass writes whole lines there, and the next reads across.
    twiddles
        For each frequency k along a row, with t = -i exp(-2πik / cols) / 2: Re t twice, and then -Im t and Im t.
    calls
        For each pass and each strip, the plan to execute. `ROWS_FORWARD` borrows the spectrum's memory.
    """

    source: np.ndarray
    spectrum: np.ndarray
    image: np.ndarray
    scratch: np.ndarray
    twiddles: np.ndarray
    calls: np.ndarray


def pitch(length: int) -> int:
    """Room for a line: an odd number of cache lines keeps a column from landing in one cache set."""
    return (-(-length // STRIP) | 1) * STRIP


@spelled
def _separate(out: Memory, at: Value, packed: Memory, start: Value, cols: Value, twiddles: Memory) -> None:
    """The spectrum of one row, but for its two ends, from that of its pixels in pairs."""
    with repeat(cols, LANES) as x:
        own, mirrored = packed.vector(start + x), packed.reversed(start + cols - x)
        even, odd = own + mirrored * CONJUGATE, own - mirrored * CONJUGATE
        turned = odd * twiddles.vector(x) + odd.shuffled(SWAPPED) * twiddles.vector(twiddles.size / 2 + x)
        out[at + x] = 0.5 * even + turned


@spelled
def _combine(lines: Memory, at: Value, step: Value, half: Value, twiddles: Memory) -> None:
    """Undo `_separate` in place, for a strip of rows whose frequencies lie `step` apart."""
    first, last = lines.vector(at), lines.vector(at + half * step)  # a real row has only real parts there
    lines[at] = first.real() + last.real() * CONJUGATE
    with repeat(half / 2) as index:
        places, twiddle = (at + (index + 1) * step, at + (half - 1 - index) * step), 2 * index + 2
        own, mirrored = lines.vector(places[0]), lines.vector(places[1])
        even, odd = own + mirrored * CONJUGATE, own - mirrored * CONJUGATE
        turned = odd * twiddles[twiddle] - odd.shuffled(SWAPPED) * (twiddles[twiddles.size / 2 + twiddle] * CONJUGATE)
        lines[places[0]], lines[places[1]] = even + 2 * turned, (even - 2 * turned) * CONJUGATE


@compiled
def run_pass(fft: Transform, which: int, start: int, stop: int) -> None:
    """One pass over some strips."""
    (rows, cols), scratch, half = fft.source.shape, fft.scratch, fft.source.shape[1] // 2
    across, down = ((half + STRIP) // STRIP | 1) * STRIP, ((rows + STRIP - 1) // STRIP | 1) * STRIP  # `pitch`
    for strip in range(start, stop):
        if which == ROWS_INVERSE:
            _combine(scratch, LANES * strip, 2 * down, half, fft.twiddles)
        execute(fft.calls, 4 * (which * fft.calls.shape[1] + strip))
        if which == ROWS_FORWARD:
            for y in range(STRIP * strip, min(STRIP * strip + STRIP, rows)):
                _separate(scratch, 2 * y * across, fft.spectrum, y * cols, cols, fft.twiddles)
                sums = fft.spectrum[0, np.uintp(y * half)]
                scratch[y * across], scratch[y * across + half] = sums.real + sums.imag, sums.real - sums.imag


@inner
def forward(fft: Transform) -> None:
    """Transform `source` into `spectrum`, without normalising."""
    first = 0 * len(fft.source)  # a literal would compile the callee once more
    run_pass(fft, first + ROWS_FORWARD, first, (len(fft.source) + STRIP - 1) // STRIP)
    run_pass(fft, first + COLUMNS_FORWARD, first, (len(fft.spectrum) + STRIP - 1) // STRIP)


@inner
def inverse(fft: Transform, reach: int) -> None:
    """Transform `spectrum` into at least the rows of `image` within `reach` of row 0, without normalising."""
    first, strips = 0 * reach, (len(fft.image) + STRIP - 1) // STRIP
    near = min(reach // STRIP + 1, strips)
    run_pass(fft, first + COLUMNS_INVERSE, first, (len(fft.spectrum) + STRIP - 1) // STRIP)
    run_pass(fft, first + ROWS_INVERSE, first, near)
    run_pass(fft, first + ROWS_INVERSE, max(near, (len(fft.image) - reach) // STRIP), strips)
