"""Real two-dimensional FFTs on cached FFTW plans.

A spectrum is stored transposed, as `(cols // 2 + 1, rows)`: FFTW is a third faster when every pass may write
contiguous lines. Plans are estimated, never measured, and each covers one strip of lines, so the rounding is the same
on every run and for every thread count. They are single-threaded, since a threaded plan can hang a fork.
"""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np
import pyfftw

from fastsr_kernels import transforms
from fastsr_kernels.plans import strip_plans
from fastsr_kernels.runtime import parallel_map, thread_count
from fastsr_kernels.transforms import STRIP, Transform, pitch

BAND_PIXELS = 200_000  # a pass over fewer pixels than this takes less time than waking a thread
IDLE_BYTES_PER_THREAD = 12 << 20
Shape = tuple[int, ...]


class Fourier:
    """The plans and buffers for one shape, of even width: `source` → `spectrum` → `image`. One user at a time."""

    def __init__(self, shape: Shape) -> None:
        rows, cols = self.shape = shape
        if cols % 2:
            raise ValueError(f"a plane to transform has an even width, not {cols}")
        half, self.size, self.user = cols // 2 + 1, rows * cols, 0
        self.source = pyfftw.empty_aligned(shape, np.float32, n=64)
        self.image = pyfftw.empty_aligned(shape, np.float32, n=64)
        room = pyfftw.empty_aligned(half * rows + 2 * STRIP, np.complex64, n=64)[STRIP:]  # vectors overshoot both ends
        self.spectrum, packed = room[: half * rows].reshape(half, rows), room[: self.size // 2].reshape(rows, -1)
        scratch = pyfftw.zeros_aligned(max(rows * pitch(half), half * pitch(rows)), np.complex64, n=64)
        rowwise, columnwise = (
            scratch[: lines * pitch(length)].reshape(lines, -1)[:, :length]
            for lines, length in ((rows, half), (half, rows))
        )
        passes = (
            (self.source.view(np.complex64), packed, "FFTW_FORWARD"),
            (rowwise.T, self.spectrum, "FFTW_FORWARD"),
            (self.spectrum, columnwise, "FFTW_BACKWARD"),
            (columnwise[:-1].T, self.image.view(np.complex64), "FFTW_BACKWARD"),
        )
        self._plans, tables = zip(*(strip_plans(*each, STRIP) for each in passes), strict=True)
        self._strips = list(map(len, tables))
        calls = np.zeros((len(tables), max(self._strips), 4), np.uintp)
        for padded, table in zip(calls, tables, strict=True):
            padded[: len(table)] = table
        turns = -0.5j * np.exp(-2j * np.pi * np.arange(pitch(half)) / cols)
        twiddles = np.array([turns.real.repeat(2), np.outer(turns.imag, [-1, 1]).ravel()], np.float32)
        self.transform = Transform(self.source, self.spectrum, self.image, scratch, twiddles, calls)

    def forward(self) -> np.ndarray:
        """Transform `source` into `spectrum`, without normalising. `source` is kept."""
        self._run(transforms.ROWS_FORWARD)
        self._run(transforms.COLUMNS_FORWARD)
        return self.spectrum

    def inverse(self) -> np.ndarray:
        """Transform `spectrum` into `image`, without normalising. `spectrum` is kept."""
        self._run(transforms.COLUMNS_INVERSE)
        self._run(transforms.ROWS_INVERSE)
        return self.image

    def _run(self, which: int) -> None:
        strips = self._strips[which]
        if self.size < 2 * BAND_PIXELS:
            transforms.run_pass(self.transform, which, 0, strips)
            return
        count = min(strips, thread_count(), self.size // BAND_PIXELS)
        parallel_map(
            lambda band: transforms.run_pass(
                self.transform, which, strips * band // count, strips * (band + 1) // count
            ),
            range(count),
        )

    def analyse(self, image: np.ndarray) -> np.ndarray:
        """The Fourier coefficients of `image` (its transform over its size), as a new array."""
        np.multiply(image, np.float32(1 / self.size), out=self.source)
        return self.forward().copy()

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Undo `analyse`. The result is the `image` buffer, which the next inverse overwrites."""
        self.spectrum[...] = coefficients
        return self.inverse()


class _Shelf:
    """Plans that nobody is using, oldest first. It is bounded, so that memory stays flat as shapes come and go."""

    def __init__(self) -> None:
        self.lock = threading.Lock()  # also held while planning, so that a fork never catches the planner at work
        self.idle: list[Fourier] = []
        self.out = self.most_out = 0

    def take(self, shape: Shape) -> Fourier:
        with self.lock:
            user = threading.get_ident()  # its own last buffers may still be in its core's cache
            alike = [fft for fft in reversed(self.idle) if fft.shape == shape]
            found = next((fft for fft in alike if fft.user == user), alike[0] if alike else None)
            if found:
                self.idle.remove(found)
            fft = found or Fourier(shape)
            fft.user = user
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


def planning() -> AbstractContextManager[object]:
    """Hold this to make any other plan."""
    return _shelf.lock


@functools.lru_cache(maxsize=1024)
def fast_side(least: int, scale: int = 1, share: float = 0.8) -> int:
    """The even side, `least` or more, that costs least once it is multiplied by `scale`.

    Transforms are that `share` of the work, and a side sets the pace of half of one.
    """
    return cheapest_side(least, lambda side: side * relative_cost(side * scale) ** (share / 2))


def cheapest_side(least: int, cost: Callable[[int], float]) -> int:
    """Of the even sides from `least` to about a third more, the one with the lowest `cost`."""
    least += least % 2
    return min(range(least, least + least // 3 + 16, 2), key=cost)


def relative_cost(length: int) -> float:
    """Time for each sample, as measured on estimated plans, which are quick for a power of two times a small factor."""
    odd = length // (length & -length)
    if 210**12 % odd:
        return 9.0
    quick = {1: 1.0, 3: 1.1 if length <= 384 else 1.2, 5: 1.05, 15: 1.15 if length <= 240 else 1.45, 25: 1.15}
    return quick.get(odd, 1.5) + 0.1 * (length % 16 > 0) + 0.1 * (length % 8 > 0)
