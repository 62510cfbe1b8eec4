"""Real three-dimensional FFTs on FFTW plans, with the passes of `depth` spread over the threads."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pyfftw

from fastsr_kernels import depth
from fastsr_kernels.depth import WIDTH, Depth
from fastsr_kernels.fourier import Shape, borrow, planning
from fastsr_kernels.plans import strip_plans
from fastsr_kernels.runtime import band_count, parallel_map

PASS_NS = 1.0  # for each voxel


class VolumeFourier:
    """The transforms of one periodic shape, of even width. None of them normalises. One user at a time.

    `spectra` have a row for each plane. `coefficients` have one for each frequency of a plane, in the order of a
    `Fourier`'s spectrum, and then some rows of zeros.
    """

    def __init__(self, shape: Shape, borrowed: ExitStack) -> None:
        self.shape, self.size, self._borrowed = shape, math.prod(shape), borrowed
        self._strips = -(-(shape[2] // 2 + 1) * shape[1] // WIDTH) | 1  # odd, or the planes would share cache sets
        self._planes: list[Any] = []
        self._depths: list[tuple[Depth, Any]] = []

    def new_spectra(self) -> np.ndarray:
        return np.zeros((self.shape[0], self._strips * WIDTH), np.complex64)

    def over_planes(self, loop: Callable[..., None], *arguments: Any) -> None:
        """Run `loop(start, stop, transform, *arguments)` over bands of planes."""
        count = min(self.shape[0], band_count(self.size * PASS_NS))
        while len(self._planes) < count:
            self._planes.append(self._borrowed.enter_context(borrow(self.shape[1:])).transform)
        _over_bands(loop, self.shape[0], self._planes[:count], arguments)

    def over_strips(self, loop: Callable[..., None], *arguments: Any) -> None:
        """Run `loop(start, stop, depth, *arguments)` over bands of strips."""
        count = min(self._strips, band_count(self.size * PASS_NS))
        while len(self._depths) < count:
            self._depths.append(_depth(self.shape[0]))
        _over_bands(loop, self._strips, [room for room, _ in self._depths[:count]], arguments)

    def spectra(self, volume: np.ndarray) -> np.ndarray:
        """The transform of each plane."""
        self.over_planes(depth.planes_forward, spectra := self.new_spectra(), np.ascontiguousarray(volume, np.float32))
        return spectra

    def volume(self, spectra: np.ndarray) -> np.ndarray:
        """Undo `spectra`."""
        self.over_planes(depth.planes_inverse, volume := np.empty(self.shape, np.float32), spectra, 0)
        return volume

    def coefficients(self, volume: np.ndarray) -> np.ndarray:
        """The whole transform."""
        out = np.empty((self._strips * WIDTH, self.shape[0]), np.complex64)
        self.over_strips(depth.depth_forward, out, self.spectra(volume))
        return out

    def filter(self, spectra: np.ndarray, transfer: np.ndarray) -> np.ndarray:
        """Multiply the volume's `coefficients` by `transfer`, in place."""
        self.over_strips(depth.depth_filter, spectra, transfer)
        return spectra

    def frequencies(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In cycles per voxel: that along the depth for each column of `coefficients`, and down and across each row."""
        across, down = np.meshgrid(np.fft.rfftfreq(self.shape[2]), np.fft.fftfreq(self.shape[1]), indexing="ij")
        rest = (0, self._strips * WIDTH - down.size)
        return np.fft.fftfreq(self.shape[0]), np.pad(down.ravel(), rest), np.pad(across.ravel(), rest)


@contextmanager
def volume_fourier(shape: Shape) -> Iterator[VolumeFourier]:
    """Have the plans for `shape` to yourself for the length of the block."""
    with ExitStack() as borrowed:
        yield VolumeFourier(tuple(map(int, shape)), borrowed)


def _depth(planes: int) -> tuple[Depth, Any]:
    """Room for the pass along the depth, and the plans that must outlive it."""
    across = pyfftw.zeros_aligned((2, planes, WIDTH), np.complex64, n=64)
    along = pyfftw.zeros_aligned((2, WIDTH, planes), np.complex64, n=64)
    passes = [(across[each].T, along[each], "FFTW_FORWARD") for each in (0, 1)]
    passes += [(along[each], across[each].T, "FFTW_BACKWARD") for each in (0, 1)]
    with planning():
        plans, tables = zip(*(strip_plans(*each, WIDTH) for each in passes), strict=True)
    return Depth(across, along, np.concatenate(tables)), plans


def _over_bands(loop: Callable[..., None], length: int, rooms: list[Any], arguments: tuple[Any, ...]) -> None:
    count = len(rooms)
    parallel_map(
        lambda band: loop(length * band // count, length * (band + 1) // count, rooms[band], *arguments), range(count)
    )
