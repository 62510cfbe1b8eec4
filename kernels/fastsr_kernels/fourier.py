"""Real two-dimensional FFTs on cached FFTW plans.

A spectrum is stored transposed, as `(cols // 2 + 1, rows)`: FFTW is a third faster when every pass may write
contiguous lines. Plans are estimated, never measured, and their bands depend on the shape alone, so the rounding is
the same on every run and for every thread count. They are single-threaded, since a threaded plan can hang a fork.
"""

from __future__ import annotations

import functools
import itertools
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pyfftw

from fastsr_kernels.plans import calls, execute
from fastsr_kernels.runtime import compiled, parallel_map, thread_count

BAND_PIXELS = 200_000  # a pass over fewer pixels than this takes less time than waking a thread
IDLE_BYTES_PER_THREAD = 12 << 20
Shape = tuple[int, ...]


class Transform(NamedTuple):
    """A `Fourier` as a compiled loop sees it: `execute(forward)` and `execute(inverse)` move between its buffers."""

    source: np.ndarray
    spectrum: np.ndarray
    image: np.ndarray
    forward: np.ndarray
    inverse: np.ndarray


class Fourier:
    """The plans and aligned buffers for one shape: `source` → `spectrum` → `image`. One user at a time."""

    def __init__(self, shape: Shape) -> None:
        rows, cols = self.shape = shape
        half, self.size = cols // 2 + 1, rows * cols
        self.source = pyfftw.empty_aligned(shape, np.float32, n=64)
        self.image = pyfftw.empty_aligned(shape, np.float32, n=64)
        self.spectrum = pyfftw.empty_aligned((half, rows), np.complex64, n=64)
        # Between its passes a transform rests in `scratch`: each pass writes whole lines there, and reads across.
        scratch = pyfftw.empty_aligned(max(rows * _pitch(half), half * _pitch(rows)), np.complex64, n=64)
        rowwise, columnwise = (
            scratch[: lines * _pitch(length)].reshape(lines, -1)[:, :length]
            for lines, length in ((rows, half), (half, rows))
        )
        count = min(16, 1 << max(1, self.size // BAND_PIXELS).bit_length() - 1)
        by_row, by_column = _bands(rows, count), _bands(half, count)
        self._forward = (
            [_plan(self.source[band], rowwise[band], "FFTW_FORWARD") for band in by_row],
            [_plan(rowwise.T[band], self.spectrum[band], "FFTW_FORWARD") for band in by_column],
        )
        self._inverse = (
            [_plan(self.spectrum[band], columnwise[band], "FFTW_BACKWARD") for band in by_column],
            [_plan(columnwise.T[band], self.image[band], "FFTW_BACKWARD", "FFTW_DESTROY_INPUT") for band in by_row],
        )
        forward, inverse = (calls([*first, *second]) for first, second in (self._forward, self._inverse))
        self.transform = Transform(self.source, self.spectrum, self.image, forward, inverse)

    def forward(self) -> np.ndarray:
        """Transform `source` into `spectrum`, without normalising. `source` is kept."""
        _execute(self._forward, self.transform.forward)
        return self.spectrum

    def inverse(self) -> np.ndarray:
        """Transform `spectrum` into `image`, without normalising. `spectrum` is kept."""
        _execute(self._inverse, self.transform.inverse)
        return self.image

    def analyse(self, image: np.ndarray) -> np.ndarray:
        """The Fourier coefficients of `image` (its transform over its size), as a new array."""
        np.multiply(image, np.float32(1 / self.size), out=self.source)
        return self.forward().copy()

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Undo `analyse`. The result is the `image` buffer, which the next inverse overwrites."""
        self.spectrum[...] = coefficients
        return self.inverse()


def _execute(passes: Sequence[list[pyfftw.FFTW]], table: np.ndarray) -> None:
    if len(table) == len(passes) or thread_count() == 1:
        _execute_alone(table)
        return
    for plans in passes:
        parallel_map(pyfftw.FFTW.execute, plans)


@compiled
def _execute_alone(table: np.ndarray) -> None:
    execute(table)


def _pitch(length: int) -> int:
    """Room for a line: an odd number of cache lines keeps a column from landing in one cache set."""
    return (-(-length // 8) | 1) * 8


def _bands(length: int, count: int) -> list[slice]:
    edges = sorted({length * band // count // 8 * 8 for band in range(count)} | {length})
    return [slice(*pair) for pair in itertools.pairwise(edges)]


def _plan(source: np.ndarray, target: np.ndarray, direction: str, *flags: str) -> pyfftw.FFTW:
    return pyfftw.FFTW(source, target, axes=(1,), direction=direction, flags=("FFTW_ESTIMATE", *flags), threads=1)


class _Shelf:
    """Plans that nobody is using, oldest first. It is bounded, so that memory stays flat as shapes come and go."""

    def __init__(self) -> None:
        self.lock = threading.Lock()  # also held while planning, so that a fork never catches the planner at work
        self.idle: list[Fourier] = []
        self.out = self.most_out = 0

    def take(self, shape: Shape) -> Fourier:
        with self.lock:
            found = next((fft for fft in reversed(self.idle) if fft.shape == shape), None)
            if found:
                self.idle.remove(found)
            fft = found or Fourier(shape)
            self.out += 1
            self.most_out = max(self.most_out, self.out, thread_count())
            return fft

    def put_back(self, fft: Fourier) -> None:
        with self.lock:
            self.out -= 1
            self.idle.append(fft)
            while len(self.idle) > 48 + 2 * self.most_out or (
                16 * sum(fft.size for fft in self.idle) > IDLE_BYTES_PER_THREAD * max(2, self.most_out)
            ):
                del self.idle[0]


_shelf = _Shelf()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_shelf.lock.acquire, after_in_parent=_shelf.lock.release, after_in_child=_shelf.lock.release
    )


@contextmanager
def borrow(shape: Shape) -> Iterator[Fourier]:
    """Have the plans for `shape` to yourself for the length of the block."""
    fft = _shelf.take((int(shape[0]), int(shape[1])))
    try:
        yield fft
    finally:
        _shelf.put_back(fft)


@functools.lru_cache(maxsize=1024)
def fast_side(least: int, scale: int = 1) -> int:
    """The even side, `least` or more, whose transforms cost least once it is multiplied by `scale`."""
    least += least % 2
    return min(range(least, least + least // 3 + 16, 2), key=lambda side: side * relative_cost(side * scale))


def relative_cost(length: int) -> float:
    """Time for each sample, as measured on estimated plans: FFTW's vector code likes 16, and fives more than threes."""
    cost = 1.0 if length % 16 == 0 else 1.1 if length % 8 == 0 else 1.2
    for prime, penalty in ((2, 0), (3, 0.08), (5, 0.02), (7, 0.16)):
        while length % prime == 0:
            length, cost = length // prime, cost + penalty
    return cost if length == 1 else cost + 3
