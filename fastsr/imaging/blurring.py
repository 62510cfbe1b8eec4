"""Eq. 1 without its noise, on a frame with edges: blur and sample. `operators` has its periodic form, as spectra.

The operator is S K E. E extends the large plane by mirroring, K convolves, and S reads the result at the centre of
each small pixel. Under a field, each node has its own, and the small pixels mix them by the nodes' shares.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.field import node_places, node_shares
from fastsr.imaging.geometry import Mixture, mixed, sampling_offset
from fastsr_kernels.fourier import Shape, borrow, fast_side
from fastsr_kernels.runtime import ordered_map

# The windowed sinc that reads between pixels. It is within 1e-4 of Fourier interpolation up to 0.8 of Nyquist.
LOBES, KAISER_BETA = 16, 9.0


def blur(large: np.ndarray, kernels: np.ndarray, small_shape: Shape, zooms: Sequence[float]) -> np.ndarray:
    """The small plane. `kernels` is a grid of nodes, (grid rows, grid cols, taps, taps), and may have just one."""

    def forward(node: _Node) -> tuple[_Node, np.ndarray]:
        kernel, down, across = node
        extended = mixed(large[down.large, across.large], down.extending, across.extending)
        return node, mixed(_convolved(extended, kernel), down.sampling, across.sampling)

    small = np.zeros(small_shape, np.float32)
    for (_, down, across), part in ordered_map(forward, _nodes(kernels, large.shape, small_shape, zooms)):
        small[down.small, across.small] += part
    return small


def blur_adjoint(small: np.ndarray, kernels: np.ndarray, large_shape: Shape, zooms: Sequence[float]) -> np.ndarray:
    """The transpose of `blur`."""

    def adjoint(node: _Node) -> tuple[_Node, np.ndarray]:
        kernel, down, across = node
        spread = mixed(small[down.small, across.small], down.spreading, across.spreading)
        return node, mixed(_convolved(spread, kernel, adjoint=True), down.folding, across.folding)

    large = np.zeros(large_shape, np.float32)
    for (_, down, across), part in ordered_map(adjoint, _nodes(kernels, large_shape, small.shape, zooms)):
        large[down.large, across.large] += part
    return large


@dataclass(frozen=True, eq=False)
class _Axis:
    """One node along one axis: the pixels that it reads and those that it makes, and E and S with their transposes."""

    large: slice
    small: slice
    extending: Mixture
    sampling: Mixture

    @classmethod
    def of(cls, side: int, centres: np.ndarray, shares: np.ndarray, taps: int) -> _Axis:
        """`centres` are those of all the small pixels, on a large line of this `side`."""
        used = np.flatnonzero(shares)
        small = slice(used[0], used[-1] + 1)
        index, weight = _interpolation(centres[small] + (taps - 1) / 2)  # a convolution delays by half its taps
        first = index.min() - (taps - 1)
        places = (first + np.arange(fast_side(int(index.max() + 1 - first)))) % (2 * side)
        places = np.minimum(places, 2 * side - 1 - places)[:, None]
        extending = places - places.min(), np.ones(places.shape, np.float32)
        sampling = index - first, (weight * shares[small, None]).astype(np.float32)
        return cls(slice(places.min(), places.max() + 1), small, extending, sampling)

    @property
    def folding(self) -> Mixture:
        return _transposed(self.extending, self.large.stop - self.large.start)

    @property
    def spreading(self) -> Mixture:
        return _transposed(self.sampling, len(self.extending[0]))


_Node = tuple[np.ndarray, _Axis, _Axis]


def _nodes(kernels: np.ndarray, large_shape: Shape, small_shape: Shape, zooms: Sequence[float]) -> Iterator[_Node]:
    """Those that have a share in some small pixel."""
    lines = []
    for axis, zoom in enumerate(zooms):
        side, taps = large_shape[axis], kernels.shape[2 + axis]
        centres = zoom * np.arange(small_shape[axis]) + sampling_offset(zoom)
        shares = node_shares(node_places(side, kernels.shape[axis]), centres)
        lines.append([(at, _Axis.of(side, centres, own, taps)) for at, own in enumerate(shares) if own.any()])
    for (row, down), (col, across) in itertools.product(*lines):
        yield kernels[row, col], down, across


def _interpolation(places: np.ndarray) -> Mixture:
    """How a line is read at these places."""
    whole = np.floor(places).astype(np.intp)[:, None]
    if (whole[:, 0] == places).all():
        return whole, np.ones(whole.shape)
    index = whole + np.arange(1 - LOBES, LOBES + 1)
    distance = index - places[:, None]
    weight = np.sinc(distance) * np.i0(KAISER_BETA * np.sqrt(1 - (distance / LOBES) ** 2))
    return index, weight / weight.sum(1, keepdims=True)


def _transposed(mixture: Mixture, count: int) -> Mixture:
    """The transpose of the matrix that `mixture` stands for, which has `count` columns."""
    index, weight = mixture
    order = np.argsort(index, axis=None, kind="stable")
    rows = index.ravel()[order]
    slots = np.arange(len(rows)) - np.searchsorted(rows, rows)
    new_index, new_weight = (np.zeros((count, slots.max() + 1), dtype) for dtype in (np.intp, np.float32))
    new_index[rows, slots], new_weight[rows, slots] = order // index.shape[1], weight.ravel()[order]
    return new_index, new_weight


def _convolved(plane: np.ndarray, kernel: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
    """Periodic convolution, with the kernel's first tap as its origin."""
    with borrow(plane.shape) as fft:
        fft.source.fill(0)
        fft.source[: kernel.shape[0], : kernel.shape[1]] = kernel
        transfer = fft.forward().conj() if adjoint else fft.forward().copy()
        return fft.synthesise(transfer * fft.analyse(plane)).copy()
