"""Loops over the taps of a blur kernel. They are small and sequential, so each runs on one thread."""

import numpy as np

from fastsr_kernels.runtime import compiled
from fastsr_kernels.simd import LANES, Memory, Sum, Value, clear, copy, least, most, repeat, spelled, vectors, when


@compiled
def split_taps(kernel: np.ndarray, dual: np.ndarray, threshold: float, target: np.ndarray) -> None:
    """The ℓ0 split with its dual update: z = hard(kernel + dual), dual += kernel - z, target = z - dual."""
    for y in range(kernel.shape[0]):
        for x in range(kernel.shape[1]):
            moved = kernel[y, x] + dual[y, x]
            kept = moved if abs(moved) >= threshold else np.float32(0)
            dual[y, x] = moved - kept
            target[y, x] = kept - dual[y, x]


@compiled
def project_simplex(values: np.ndarray) -> None:
    """Replace a vector by the nearest one that is non-negative and sums to 1 (Michelot's exact method)."""
    level, count = -np.inf, len(values) + 1
    while True:
        total, above = 0.0, 0
        for value in values:
            if value > level:
                total, above = total + value, above + 1
        if above >= count or above == 0:
            break
        level, count = (total - 1) / above, above
    for index in range(len(values)):
        values[index] = max(values[index] - level, 0)


def _pitch(side: Value) -> Value:
    """The slopes' rows are whole vectors."""
    return (side + (LANES - 1)) / LANES * LANES


@spelled
def _add_column(slope: Memory, lags: Memory, side: Value, y: Value, x: Value, factor: Value) -> None:
    """slope += `factor` times the Toeplitz matrix's column for one tap. It reads up to a vector past the lags."""
    with repeat(side) as row, repeat(_pitch(side), LANES) as col:
        at, lag = row * _pitch(side) + col, (side - 1 - y + row) * (2 * side - 1) + side - 1 - x + col
        slope[at] = slope.vector(at) + factor * lags.vector(lag)


@spelled
def _begin(
    slope: Memory, lags: Memory, side: Value, kernel: Memory, downhill: Memory, prior: Memory, price: Memory
) -> Value:
    """Turn T `kernel` into the slopes of the whole cost, and add the prior to the lags. Returns the largest tap."""
    top, peak = Sum(), Sum()
    top.set(-1e30)
    with repeat(side) as y, repeat(side) as x:
        top.set(most(slope[y * _pitch(side) + x] + downhill[y * side + x], top.value))
        peak.set(most(kernel[y * side + x], peak.value))
    with repeat(side) as y:
        for x in vectors(side):
            slope[y * _pitch(side) + x] = abs(top.value) * price.vector(y * side + x) - downhill.vector(y * side + x)
    with repeat(3) as down, repeat(3) as across:
        factor, rows, cols = prior[3 * down + across], *(side - (d - 1) * (d - 1) for d in (down, across))
        with when(least(rows, cols)):
            lag = (side - 2 + down) * (2 * side - 1) + side - 2 + across
            lags.put(lag, lags[lag] + factor)
        with repeat(rows) as y, repeat(cols) as x:
            at = (y + most(1 - down, 0)) * _pitch(side) + x + most(1 - across, 0)
            slope.put(at, slope[at] + factor * kernel[(y + most(down - 1, 0)) * side + x + most(across - 1, 0)])
    return peak.value.largest()


@compiled
def descend_nonnegative(
    kernel: np.ndarray, lags: np.ndarray, downhill: np.ndarray, prior: np.ndarray, price: np.ndarray, sweeps: int
) -> None:
    """Minimise kᵀ(T + P)k / 2 - b · k + max(b) price · k over k ≥ 0, from `kernel`, by over-relaxed coordinate descent.

    T is the Toeplitz matrix with the given lags, (2 side - 1)² of them, and P the one with the 3 × 3 lags `prior`.
    b is T `kernel` + `downhill`. A tap that would hardly move stays, and costs nothing.
    """
    side, smallest = len(kernel), np.float32(0)
    pitch, step = (side + LANES - 1) // LANES * LANES, np.float32(1.4) / (lags[side - 1, side - 1] + prior[1, 1])
    slope, matrix = np.empty(side * pitch, np.float32), np.empty(lags.size + LANES, np.float32)
    clear(slope, 0, side * pitch)
    clear(matrix, lags.size, lags.size + LANES)
    copy(matrix, lags)
    for sweep in range(sweeps + 1):  # the first only sums up T `kernel`
        if sweep == 1:
            smallest = np.float32(1e-3) * _begin(slope, matrix, side, kernel, downhill, prior, price)
        for y in range(side):
            for x in range(side):
                change = tap = kernel[y, x]
                if sweep:
                    change = -step * slope[y * pitch + x]
                    if change <= -tap:
                        change = -tap
                    elif abs(change) <= smallest:
                        continue
                    kernel[y, x] = tap + change
                if change:
                    _add_column(slope, matrix, side, y, x, change)
