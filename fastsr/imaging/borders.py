"""Making a plane periodic, as the FFT assumes, without an edge that deconvolution would turn into ringing."""

from __future__ import annotations

import functools

import numpy as np

from fastsr.imaging.operators import laplacian
from fastsr_kernels.fourier import Shape
from fastsr_kernels.prediction import levinson, predict_rows


@functools.lru_cache(maxsize=32)
def _fade(count: int, passes: int) -> np.ndarray:
    """A column that rises smoothly from 0 to 1. A second pass keeps it flat for longer at both ends."""
    fade = np.arange(1, count + 1, dtype=np.float32)[:, None] / (count + 1)
    for _ in range(passes):
        fade = np.sin(np.pi / 2 * fade) ** 2
    return fade


def _bridge(planes: np.ndarray, known: int, passes: int = 1) -> None:
    """Fill the rows after the first `known` by fading the last of them into the first."""
    first, last = planes[..., :1, :], planes[..., known - 1 : known, :]
    planes[..., known:, :] = last + _fade(planes.shape[-2] - known, passes) * (first - last)


def faded(image: np.ndarray, shape: Shape) -> np.ndarray:
    """`image` at the top left of a plane of `shape`, with each edge faded into the opposite one."""
    rows, cols = image.shape
    plane = np.empty(shape, np.float32)
    plane[:rows, :cols] = image
    _bridge(plane[:rows].T, cols)
    _bridge(plane, rows)
    return plane


def repeated(image: np.ndarray, shape: Shape) -> np.ndarray:
    """`image` at the top left of a periodic plane of `shape`, with each edge repeated over its half of the gap."""
    rows, cols = (
        np.concatenate([np.arange(known), np.where(np.arange(side - known) < (side - known) / 2, known - 1, 0)])
        for known, side in zip(image.shape, shape, strict=True)
    )
    return image[rows].take(cols, 1)


class Predictor:
    """Continues an image past its edges with the most likely pixels, given the power spectrum of such images.

    The continuation has no energy where the blur lets none through, so there is nothing for deconvolution to
    amplify. It depends on nearby pixels alone, so a tile and the whole image agree on it.
    """

    def __init__(self, variance: np.ndarray, order: int, count: int = 1) -> None:
        """`variance` is the power spectrum, in the layout of `Fourier`; `order` is how many rows a prediction reads.

        It fills `count` planes at once. On a small tile, three take little longer than one.
        """
        half, rows = variance.shape
        self.shape = rows, 2 * (half - 1)
        slopes = variance.astype(np.float64) * laplacian(self.shape)
        slopes[0, 0] = (slopes[0, 1] + slopes[1, 0]) / 2
        slopes = np.maximum(slopes, 1e-7 * slopes.max())
        whole = np.concatenate([slopes, np.roll(slopes[-2:0:-1, ::-1], 1, 1)])
        self._down, self._across = (
            _weights(lines, min(order, lines.shape[1] // 2), count) for lines in (slopes, whole.T[: rows // 2 + 1])
        )

    def fill(self, planes: np.ndarray, rows: int, cols: int) -> None:
        """Fill everything outside the top-left `rows` × `cols` of a plane, or of each in a stack of `count`."""
        planes = planes if planes.ndim == 3 else planes[None]
        edges = _edge_rows(rows, len(self._down))[0]
        strips = planes[:, edges]
        _bridge(strips.swapaxes(1, 2), cols, 2)
        planes[:, edges] = strips
        _continue(planes.transpose(1, 0, 2), rows, self._down)
        _continue(planes.transpose(2, 0, 1), cols, self._across)


def _weights(slopes: np.ndarray, order: int, count: int) -> np.ndarray:
    """Predict the change from row to row, whose spectrum is `slopes`, and add it to a fading copy of the last row.

    Unlike the image's own spectrum, `slopes` has no pole, so the weights don't depend on the plane's size.
    """
    change = np.empty((len(slopes), order - 1), np.complex128)
    levinson(np.ascontiguousarray(np.fft.ihfft(slopes)[:, :order]), change)
    lasting = 1 / (3 - 2 * np.cos(np.linspace(0, np.pi, len(slopes))))[:, None]
    weights = np.pad(change, [(0, 0), (0, 1)]) + lasting * np.hstack([np.ones_like(lasting), -change])
    both_ways = [weights.T] * count + [weights.T.conj()] * count  # downwards, then upwards
    return np.ascontiguousarray(np.hstack(both_ways), np.complex64)


@functools.lru_cache(maxsize=32)
def _edge_rows(known: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows that predictions read: each once; and in pairs of a last and a first row, nearest the edges last."""
    nearest = np.arange(order - 1, -1, -1).clip(max=known - 1)
    pairs = np.stack([known - 1 - nearest, nearest], 1)
    return np.unique(pairs), pairs


def _continue(planes: np.ndarray, known: int, weights: np.ndarray) -> None:
    """Fill the rows after the first `known`: predict down from the last and up from the first, and cross-fade.

    `planes` is (rows, count, cols).
    """
    (rows, count, cols), order = planes.shape, len(weights)
    if rows == known:
        return
    lines = np.empty((order + rows - known, 2, count, cols // 2 + 1), np.complex64)
    np.fft.rfft(planes[_edge_rows(known, order)[1]], norm="ortho", out=lines[:order])  # others work in doubles
    predict_rows(lines.reshape(len(lines), -1), weights)
    predicted = lines[order:].view(np.float32).reshape(rows - known, 2, -1)  # real numbers are faded sooner
    down, up = predicted[:, 0], predicted[::-1, 1]
    joined = down + _fade(rows - known, 2) * (up - down)
    planes[known:] = np.fft.irfft(joined.view(np.complex64).reshape(rows - known, count, -1), cols, norm="ortho")
