"""Blur and decimation in the Fourier domain, where decimating sums each frequency's aliases.

Spectra are laid out as in `fourier`. Only half of the horizontal frequencies are stored, so an alias in the missing
half is read from its mirror image, conjugated. Each loop runs over the lines of the small spectrum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from fastsr_kernels.runtime import parallel
from fastsr_kernels.simd import CONJUGATE, LANES, Memory, Sum, Value, least, repeat, spelled, vectors, when, where_above

SPARE = 5 * LANES  # floats of room, beside those of a small line and its mirror image
Factor = Callable[[Value], Value | float]  # by the place in the large spectrum


def _unit(_: Value) -> float:
    return 1.0


class _Line:
    """One line of the small spectrum, of `length` floats, and its aliases. `room` holds it and its mirror image."""

    def __init__(self, room: Memory, index: Value, length: Value, scale: Value, spectrum: Memory) -> None:
        self.room, self.index, self.length, self.scale, self.spectrum = room, index, length, scale, spectrum
        self.last, self.mirror = spectrum.size / (scale * length) - 1, length + 2 * LANES

    @contextmanager
    def aliases(self, *, once: bool) -> Iterator[tuple[Value, Value]]:
        """Where each stored line starts, and its place in `room`. One that is its own mirror image may come `once`."""
        step = 2 * self.last / self.scale
        with repeat(self.scale) as turn:
            alias = self.index + turn * step
            mirrored, apart = where_above(alias, self.last, 1, 0), self.index * (step - 2 * self.index)
            with when(apart + 1 - mirrored * int(once)):
                yield least(alias, 2 * self.last - alias) * self.scale * self.length, mirrored * self.mirror

    def gather(self, blur: Memory, weight: Factor = _unit) -> None:
        """The line becomes the sum of blur * weight * spectrum over its aliases."""
        room = self.room
        with repeat(self.mirror + self.length + 2, LANES) as x:
            room[x] = 0
        with self.aliases(once=False) as (start, at):
            for x in vectors(self.length):
                total = Sum()
                with repeat(self.scale) as part:
                    place = start + part * self.length + x
                    total.add(self.spectrum.vector(place).times(blur.vector(place)) * weight(place))
                room[at + x] = room.vector(at + x) + total.value
        self._reflect(self.mirror, 0 * self.mirror, lambda x, value: room.vector(x) + value)

    def scatter(self, blur: Memory, gain: Factor, weight: Factor = _unit) -> None:
        """Each stored alias becomes weight * itself + gain * conj(blur) * the line."""
        self._reflect(0 * self.mirror, self.mirror, lambda _, value: value)
        with self.aliases(once=True) as (start, at), repeat(self.scale) as part:
            for x in vectors(self.length):
                place = start + part * self.length + x
                move = self.room.vector(at + x).times(blur.vector(place), conjugate=True)
                self.spectrum[place] = weight(place) * self.spectrum.vector(place) + gain(place) * move

    def _reflect(self, source: Value, target: Value, joined: Callable[[Value, Value], Value]) -> None:
        room = self.room
        with when(self.scale - 1):
            room[source + self.length] = room.vector(source, 2)
            for x in vectors(self.length):
                room[target + x] = joined(x, room.reversed(source + self.length - x) * CONJUGATE)


@spelled
def _decimate(
    small: Memory, spectrum: Memory, blur: Memory, room: Memory, index: Value, length: Value, scale: Value
) -> None:
    _Line(room, index, length, scale, spectrum).gather(blur)
    for x in vectors(length):
        small[index * length + x] = room.vector(x)


@spelled
def _add_adjoint(
    small: Memory, spectrum: Memory, blur: Memory, room: Memory, index: Value, length: Value, scale: Value
) -> None:
    for x in vectors(length):
        room[x] = small.vector(index * length + x)
    _Line(room, index, length, scale, spectrum).scatter(blur, lambda _: 1.0 / (scale * scale))


@spelled
def _fit(
    observed: Memory,
    damping: Memory,
    spectrum: Memory,
    blur: Memory,
    gain: Memory,
    weigh: Value,
    room: Memory,
    index: Value,
    length: Value,
    scale: Value,
) -> None:
    with when(2 - scale):  # no aliases
        for x in vectors(length):
            place = index * length + x
            factor, passed = gain.pairs(place), blur.vector(place)
            value = spectrum.vector(place) * where_above(weigh, 0, factor, 1)
            move = (observed.vector(place) - value.times(passed)).times(passed, conjugate=True)
            spectrum[place] = value + factor * damping.pairs(place) * move
    for chosen, weight in ((weigh, gain.pairs), (1 - weigh, _unit)):
        with when(chosen * (scale - 1)):
            line = _Line(room, index, length, scale, spectrum)
            line.gather(blur, weight)
            for x in vectors(length):
                room[x] = damping.pairs(index * length + x) * (observed.vector(index * length + x) - room.vector(x))
            line.scatter(blur, gain.pairs, weight)


@parallel(cost=2)
def decimate(start: int, stop: int, small: np.ndarray, spectrum: np.ndarray, blur: np.ndarray) -> None:
    """The decimated convolution DK: small = the coefficients of the blurred and sampled image."""
    rows = small.shape[1]
    room = np.empty(4 * rows + SPARE, np.float32)[LANES:]
    for line in range(start, stop):
        _decimate(small, spectrum, blur, room, line, 2 * rows, spectrum.shape[1] // rows)


@parallel(cost=2)
def add_decimate_adjoint(start: int, stop: int, small: np.ndarray, spectrum: np.ndarray, blur: np.ndarray) -> None:
    """The adjoint of `decimate` on images: spectrum += the coefficients of KᵀDᵀ small."""
    rows = small.shape[1]
    room = np.empty(4 * rows + SPARE, np.float32)[LANES:]
    for line in range(start, stop):
        _add_adjoint(small, spectrum, blur, room, line, 2 * rows, spectrum.shape[1] // rows)


@parallel(cost=4)
def fit_observed(
    start: int,
    stop: int,
    observed: np.ndarray,
    damping: np.ndarray,
    spectrum: np.ndarray,
    blur: np.ndarray,
    gain: np.ndarray,
    weigh: bool,
) -> None:
    """The Woodbury correction: spectrum += gain * KᵀDᵀ(damping * (observed - DK spectrum)), in one pass.

    With `weigh`, the spectrum is multiplied by the gain first.
    """
    rows = observed.shape[1]
    room = np.empty(4 * rows + SPARE, np.float32)[LANES:]
    for line in range(start, stop):
        _fit(observed, damping, spectrum, blur, gain, weigh, room, line, 2 * rows, spectrum.shape[1] // rows)
