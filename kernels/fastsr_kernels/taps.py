"""Loops over the taps of a blur kernel. They are small and sequential, so each runs on one thread."""

import numpy as np

from fastsr_kernels.runtime import compiled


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


@compiled
def descend_nonnegative(
    kernel: np.ndarray, lags: np.ndarray, downhill: np.ndarray, prior: np.ndarray, price: np.ndarray, sweeps: int
) -> None:
    """Minimise kᵀ(T + P)k / 2 - b · k + max(b) price · k over k ≥ 0, from `kernel`, by over-relaxed coordinate descent.

    T is the Toeplitz matrix with the given lags, (2 side - 1)² of them, and P the one with the 3 × 3 lags `prior`.
    b is T `kernel` + `downhill`. A tap that would hardly move stays, and costs nothing.
    """
    side, width = len(kernel), lags.shape[1]
    flat, centre = lags.ravel(), (side - 1) * (width + 1)
    span, rim = centre + 1, width + 1  # the slopes share the lags' row length, so that an update is one contiguous run
    padded, top = np.zeros(span + 2 * rim, np.float32), np.float32(-np.inf)
    slope, step = padded[rim:], np.float32(1.4) / (flat[centre] + prior[1, 1])
    runs, length = (1, span) if side < 40 else (side, side)  # a long row is worth a run of its own
    least = np.float32(0)
    for y in range(side):
        for x in range(side):
            least = max(least, np.float32(1e-3) * kernel[y, x])
    for sweep in range(sweeps + 1):
        if sweep == 1:  # so far the slopes are T `kernel`
            for y in range(side):
                for x in range(side):
                    top = max(top, slope[y * width + x] + downhill[y, x])
            for y in range(side):
                for x in range(side):
                    total = abs(top) * price[y, x] - downhill[y, x]
                    for row in range(max(y - 1, 0), min(y + 2, side)):
                        for col in range(max(x - 1, 0), min(x + 2, side)):
                            total += prior[row - y + 1, col - x + 1] * kernel[row, col]
                    slope[y * width + x] = total
        for y in range(side):
            for x in range(side):
                place, change = y * width + x, kernel[y, x]
                if sweep:
                    change = max(-step * slope[place], -change)
                    change *= abs(change) > least or change == -kernel[y, x]
                    kernel[y, x] += change
                if change != 0:
                    for first in range(0, runs * width, width):
                        for index in range(length):
                            slope[np.uintp(first + index)] += change * flat[np.uintp(centre - place + first + index)]
                    for near in range(9 if sweep else 0):
                        padded[place + near // 3 * width + near % 3] += change * prior[near // 3, near % 3]
