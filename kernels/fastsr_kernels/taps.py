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
def descend_nonnegative(kernel: np.ndarray, lags: np.ndarray, rhs: np.ndarray, sweeps: int) -> None:
    """Minimise kᵀTk / 2 - rhs · k over k ≥ 0, from `kernel`, by over-relaxed coordinate descent.

    T is the Toeplitz matrix with the given lags, (2 side - 1)² of them. A tap that stays at zero costs nothing.
    """
    side = len(kernel)
    width = lags.shape[1]
    flat, centre = lags.ravel(), (side - 1) * (width + 1)
    span = centre + 1  # the slopes share the lags' row length, so that an update is one contiguous run
    slope = np.zeros(span, np.float32)
    for y in range(side):
        for x in range(side):
            slope[y * width + x] = -rhs[y, x]
    step = np.float32(1.4) / flat[centre]
    for sweep in range(sweeps + 1):
        for y in range(side):
            for x in range(side):
                place, change = y * width + x, kernel[y, x]
                if sweep:
                    change = max(-step * slope[place], -change)
                    kernel[y, x] += change
                if change != 0:
                    column = flat[centre - place :]
                    for index in range(span):
                        slope[index] += change * column[index]
