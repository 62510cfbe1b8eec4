"""One linear map for each anchor: the sums that fit it, and its use."""

import numpy as np

from fastsr_kernels.runtime import parallel


@parallel(cost=2)
def regress(
    start: int, stop: int, patches: np.ndarray, features: np.ndarray, anchors: np.ndarray, regressors: np.ndarray
) -> None:
    """patches[n] = features[n] @ regressors[anchors[n, 0]]. The features' length is a multiple of 4."""
    size = patches.shape[1]
    for n in range(start, stop):
        anchor = anchors[n, 0]
        for pixel in range(size):
            patches[n, pixel] = 0
        for d in range(0, features.shape[1], 4):
            a, b, c, e = features[n, d], features[n, d + 1], features[n, d + 2], features[n, d + 3]
            for pixel in range(size):
                patches[n, pixel] += (
                    a * regressors[anchor, d, pixel]
                    + b * regressors[anchor, d + 1, pixel]
                    + c * regressors[anchor, d + 2, pixel]
                    + e * regressors[anchor, d + 3, pixel]
                )


@parallel(cost=100)
def add_moments(
    start: int, stop: int, moments: np.ndarray, groups: np.ndarray, left: np.ndarray, right: np.ndarray
) -> None:
    """Add the outer product of left[n] and right[n] to moments[g], for each g in groups[n]."""
    for n in range(len(groups)):
        for rank in range(groups.shape[1]):
            group = groups[n, rank]
            if start <= group < stop:
                for row in range(left.shape[1]):
                    factor = left[n, row]
                    for col in range(right.shape[1]):
                        moments[group, row, col] += factor * right[n, col]
