"""Linear prediction, to continue an image past its edge. Each frequency along the edge has its own predictor."""

import numpy as np

from fastsr_kernels.runtime import compiled
from fastsr_kernels.simd import CONJUGATE, SWAPPED, Memory, Sum, Value, repeat, spelled, vectors


@compiled
def levinson(lags: np.ndarray, weights: np.ndarray) -> None:
    """Fill weights[f] with the best predictor of a sample from those before it, nearest first.

    lags[f, d] is the covariance of a sample with the one d steps before it.
    """
    order = weights.shape[1]
    previous = np.empty(order, np.complex128)
    for line in range(len(lags)):
        found, error = weights[line], lags[line, 0].real
        for size in range(order):
            miss = lags[line, size + 1]
            for index in range(size):
                previous[index] = found[index]
                miss -= found[index] * lags[line, size - index]
            reflection = miss * (1 / error)
            for index in range(size):
                found[index] -= reflection * previous[size - 1 - index].conjugate()
            found[size] = reflection
            error *= 1 - (reflection * reflection.conjugate()).real


@spelled
def _predict(rows: Memory, at: Value, length: Value, weights: Memory) -> None:
    for x in vectors(length):
        straight, turned = Sum(), Sum()
        with repeat(weights.size / length) as back:
            known, factor = rows.vector(at - (back + 1) * length + x), weights.vector(back * length + x)
            straight.add(known * factor.real())
            turned.add(known * factor.imag())
        rows[at + x] = straight.value - turned.value.shuffled(SWAPPED) * CONJUGATE


@compiled
def predict_rows(rows: np.ndarray, weights: np.ndarray) -> None:
    """Fill each row after the first len(weights) from those before it; weights[d] multiplies the row d + 1 back."""
    for y in range(len(weights), len(rows)):
        _predict(rows, 2 * y * rows.shape[1], 2 * rows.shape[1], weights)
