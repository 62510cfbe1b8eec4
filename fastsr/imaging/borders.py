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


def _bridge(plane: np.ndarray, known: int, passes: int = 1) -> None:
    """Fill the rows after the first `known` by fading the last of them into the first."""
    plane[known:] = plane[known - 1] + _fade(len(plane) - known, passes) * (plane[0] - plane[known - 1])


def faded(image: np.ndarray, shape: Shape) -> np.ndarray:
    """`image` at the top left of a plane of `shape`, with each edge faded into the opposite one."""
    rows, cols = image.shape
    plane = np.empty(shape, np.float32)
    plane[:rows, :cols] = image
    _bridge(plane[:rows].T, cols)
    _bridge(plane, rows)
    return plane


class Predictor:
    """Continues an image past its edges with the most likely pixels, given the power spectrum of such images.

    The continuation has no energy where the blur lets none through, so there is nothing for deconvolution to
    amplify. It depends on nearby pixels alone, so a tile and the whole image agree on it.
    """

    def __init__(self, variance: np.ndarray, order: int) -> None:
        """`variance` is the power spectrum, in the layout of `Fourier`; `order` is how many rows a prediction reads."""
        half, rows = variance.shape
        self.shape = rows, 2 * (half - 1)
        slopes = variance.astype(np.float64) * laplacian(self.shape)
        slopes[0, 0] = (slopes[0, 1] + slopes[1, 0]) / 2
        slopes = np.maximum(slopes, 1e-7 * slopes.max())
        whole = np.concatenate([slopes, np.roll(slopes[-2:0:-1, ::-1], 1, 1)])
        self._down, self._across = (
            _weights(lines, min(order, lines.shape[1] // 2)) for lines in (slopes, whole.T[: rows // 2 + 1])
        )

    def fill(self, plane: np.ndarray, rows: int, cols: int) -> None:
        """Fill everything outside the top-left `rows` × `cols` of `plane`."""
        edges = _edge_rows(rows, len(self._down))[0]
        strip = plane[edges]
        _bridge(strip.T, cols, 2)
        plane[edges] = strip
        _continue(plane, rows, self._down)
        _continue(plane.T, cols, self._across)


def _weights(slopes: np.ndarray, order: int) -> np.ndarray:
    """Predict the change from row to row, whose spectrum is `slopes`, and add it to a fading copy of the last row.

    Unlike the image's own spectrum, `slopes` has no pole, so the weights don't depend on the plane's size.
    """
    change = np.empty((len(slopes), order - 1), np.complex128)
    levinson(np.ascontiguousarray(np.fft.ihfft(slopes)[:, :order]), change)
    lasting = 1 / (3 - 2 * np.cos(np.linspace(0, np.pi, len(slopes))))[:, None]
    weights = np.pad(change, [(0, 0), (0, 1)]) + lasting * np.hstack([np.ones_like(lasting), -change])
    return np.ascontiguousarray(np.hstack([weights.T, weights.T.conj()]), np.complex64)  # downwards, then upwards


@functools.lru_cache(maxsize=32)
def _edge_rows(known: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows that predictions read: each once; and in pairs of a last and a first row, nearest the edges last."""
    nearest = np.arange(order - 1, -1, -1).clip(max=known - 1)
    pairs = np.stack([known - 1 - nearest, nearest], 1)
    return np.unique(pairs), pairs


def _continue(plane: np.ndarray, known: int, weights: np.ndarray) -> None:
    """Fill the rows after the first `known`: predict down from the last and up from the first, and cross-fade."""
    order, gap, cols = len(weights), len(plane) - known, plane.shape[1]
    if gap == 0:
        return
    lines = np.empty((order + gap, 2, cols // 2 + 1), np.complex64)
    lines[:order] = np.fft.rfft(plane[_edge_rows(known, order)[1]])
    predict_rows(lines.reshape(len(lines), -1), weights)
    down, up = lines[order:, 0], lines[order:, 1][::-1]
    plane[known:] = np.fft.irfft(down + _fade(gap, 2) * (up - down), cols)
