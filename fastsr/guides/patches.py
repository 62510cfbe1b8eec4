"""What ANR, NE and JSC share: the layout of a patch, its gradient features, and training examples.

A patch is 2 × 2 small pixels, described by the 6 × 6 window around it. Its detail is what the sharp image adds to a
Lanczos enlargement there: 2 × 2 cells of `scale`² large pixels. There is a patch at every small pixel, so four overlap.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fastsr.imaging.geometry import resize
from fastsr_kernels.regression import add_moments, regress

SPAN, WINDOW, FEATURES = 2, 6, 24
MARGIN = (WINDOW - SPAN) // 2
REACH = MARGIN + SPAN - 1  # the small pixels that a large one depends on, each way; Lanczos reaches as far


@dataclass(frozen=True, eq=False)
class Examples:
    """Training patches, one to a row: their features and their details."""

    features: np.ndarray
    details: np.ndarray

    def pick(self, count: int, rng: np.random.Generator) -> Examples:
        """`count` of them, at unit contrast. Stronger patches are likelier, since errors there cost more."""
        units, lengths = normalised(self.features)
        order = np.argsort(rng.exponential(size=len(units)) / np.maximum(lengths[:, 0], 1e-20))[:count]
        return Examples(units[order], self.details[order] / np.maximum(lengths[order], 1e-20))


def interpolate(small: np.ndarray, scale: int) -> np.ndarray:
    """The enlargement that details are added to."""
    return resize(small, scale, sharp=True)


def normalised(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row at unit length, or zero if it has none, and the column of lengths."""
    lengths = np.sqrt(np.einsum("nd,nd->n", vectors, vectors))[:, None]
    return vectors / np.maximum(lengths, np.float32(1e-15)), lengths


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right on the job's own threads, not those of BLAS."""
    out = np.empty((len(left), right.shape[1]), np.float32)
    regress(out, left, np.zeros((len(left), 1), np.int32), np.ascontiguousarray(right[None], np.float32))
    return out


def moments(groups: np.ndarray, count: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For each of `count` groups, leftᵀ @ right over the rows whose `groups` name it."""
    out = np.zeros((count, left.shape[1], right.shape[1]), np.float32)
    add_moments(out, groups, left, right)
    return out.astype(np.float64)


def cut_patches(
    small: np.ndarray, large: np.ndarray, share: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The windows and details of a random `share` of the patches of a pair of images, unless flat or missing."""
    scale = len(large) // len(small)
    cells = (large - interpolate(small, scale)).reshape(len(small), scale, -1, scale).swapaxes(1, 2)
    windows = sliding_window_view(small, (WINDOW, WINDOW))
    details = sliding_window_view(cells[MARGIN:, MARGIN:], (SPAN, SPAN), (0, 1)).transpose(0, 1, 4, 5, 2, 3)
    rows, cols = np.nonzero(rng.random(windows.shape[:2], np.float32) < share)
    windows, details = windows[rows, cols].reshape(-1, WINDOW**2), details[rows, cols].reshape(-1, (SPAN * scale) ** 2)
    windows = windows - windows[:, :1]
    useful = windows.any(1) & np.isfinite(windows.sum(1) + details.sum(1))
    return windows[useful], details[useful]


def learn_filters(windows: np.ndarray) -> np.ndarray:
    """The principal components of a window's gradient features, folded into one filter on its pixels for each.

    The features are the first and second differences down and across, fading away from the patch.
    """
    impulses, columns = np.eye(WINDOW**2).reshape(-1, WINDOW, WINDOW), []
    for order in (1, 2):
        for axis in (1, 2):
            differences = np.diff(impulses, order, axis) / order
            down, across = (np.exp(-((np.arange(n) - (n - 1) / 2) ** 2) / 4.5) for n in differences.shape[1:])
            columns.append((differences * down[:, None] * across).reshape(WINDOW**2, -1))
    basis, lengths, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
    gradients = basis * lengths  # the same distances as between the 108 differences, in 36 numbers
    sample = np.ascontiguousarray(windows[:: len(windows) // 50_000 + 1])
    covariance = moments(np.zeros((len(sample), 1), np.int32), 1, sample, sample)[0]
    components = np.linalg.eigh(gradients.T @ covariance @ gradients)[1][:, ::-1][:, :FEATURES]
    return np.ascontiguousarray((gradients @ components).T.reshape(-1, WINDOW, WINDOW), np.float32)
