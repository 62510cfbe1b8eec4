"""The power spectrum of emitters, as a power law times the blur's, plus noise. A wrong blur leaves a misfit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastsr.imaging.operators import squared, transfer
from fastsr.pixels.spectrum import SECTOR_RINGS, SECTORS, periodogram, radius, sector_cells
from fastsr_kernels.fourier import borrow

EXPONENTS = np.arange(0.5, 5.1, 0.5)
USUAL_EXPONENT, EXPONENT_SPREAD = 2.5, 0.5
EXPONENT_COSTS = ((EXPONENTS - USUAL_EXPONENT) / EXPONENT_SPREAD) ** 2 / 2  # nats
LOWEST, KNEE = 0.03, 0.04  # cycles per pixel; broad structure follows no power law
SHOULDER, SHOULDER_PRICE = 1.5, 10  # correlated noise ends this many cut-offs out, and must gain this many nats
NEAR_CUTOFF = np.array([0.6, 0.7, 0.8, 0.9, 1.0])[:, None, None]  # the shares of a fitted cut-off that may set its end
CELL_MISFIT = 0.3  # the error of the model itself, in the logarithm of the power in one sector of a ring


def power_laws(frequency: np.ndarray) -> np.ndarray:
    """One for each of `EXPONENTS`, along a new first axis."""
    return np.power.outer(frequency**2 + KNEE**2, -EXPONENTS / 2).transpose(-1, *range(frequency.ndim))


def costs(
    scenes: np.ndarray, frequency: np.ndarray, power: np.ndarray, weights: np.ndarray, cutoffs: np.ndarray
) -> np.ndarray:
    """The nats by which each of the blurred `scenes` misses `power`: with white noise, and with correlated too."""
    scenes = scenes + 1e-30
    scenes *= power[:3].sum() / scenes[..., :3].sum(-1, keepdims=True)
    white = np.full_like(scenes, np.median(power[-len(power) // 4 :]))
    shoulder = np.interp(cutoffs, frequency, power) * np.exp(-((frequency / (SHOULDER * cutoffs)) ** 2))
    return np.array(
        [_misfit([scenes, white], power, weights), _misfit([scenes, white, shoulder], power, weights) + SHOULDER_PRICE]
    )


def kernel_misfit(planes: Sequence[np.ndarray], kernel: np.ndarray, cutoff: float) -> float:
    """The reduced chi-square of a kernel on the planes' grid. `cutoff` is about where their detail ends.

    Each direction has its own contrast, so that fibres which lie one way don't pass for a shake.
    """
    power, shape = periodogram(planes)
    cells, frequency = sector_cells(shape), radius(shape)
    counts = np.bincount(cells, minlength=SECTORS * SECTOR_RINGS).reshape(SECTORS, -1)

    def means(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values.ravel(), counts.size).reshape(counts.shape) / np.maximum(counts, 1)

    with borrow(shape) as fft:
        passed = squared(transfer(fft, kernel))
    scenes = np.array([[means(passed * law) for law in power_laws(frequency)]] * len(NEAR_CUTOFF))
    frequency, power = means(frequency), np.maximum(means(power), 1e-30)
    weights = 1 / (2 / (len(planes) * np.maximum(counts, 1)) + CELL_MISFIT**2)
    used = frequency > LOWEST
    sectors = [
        costs(scenes[..., at, own], frequency[at, own], power[at, own], weights[at, own], cutoff * NEAR_CUTOFF)
        for at, own in enumerate(used)
    ]
    nats = np.sum(sectors, 0) + EXPONENT_COSTS
    nats[1] -= (SECTORS - 1) * SHOULDER_PRICE  # the noise is correlated in all directions or in none
    return 2 * float(nats.min()) / np.count_nonzero(used)


def _misfit(parts: Sequence[np.ndarray], power: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How badly the best sum of these spectra fits the logarithm of `power`, by Gauss-Newton steps on their sizes."""
    terms = np.stack(np.broadcast_arrays(*parts), -2)
    for _ in range(8):
        total = terms.sum(-2, keepdims=True)
        slopes = terms / total
        gram = (weights * slopes) @ slopes.swapaxes(-1, -2) + 0.01 * np.eye(len(parts))
        steps = np.linalg.solve(gram, (weights * slopes) @ np.log(power / total).swapaxes(-1, -2))
        terms = terms * np.exp(steps.clip(-1, 1))
    return (weights * np.log(power / terms.sum(-2)) ** 2).sum(-1) / 2
