"""One linear map for each anchor: the sums that fit it, and its use."""

import numpy as np

from fastsr_kernels.runtime import parallel
from fastsr_kernels.simd import Memory, Sum, Value, repeat, spelled, vectors


@spelled
def _map(
    patches: Memory, size: Value, features: Memory, depth: Value, n: Value, regressors: Memory, anchor: Value
) -> None:
    for x in vectors(size):
        total = Sum()
        with repeat(depth) as d:
            total.add(features[n * depth + d] * regressors.vector((anchor * depth + d) * size + x))
        patches[n * size + x] = total.value


@parallel(cost=2)
def regress(
    start: int, stop: int, patches: np.ndarray, features: np.ndarray, anchors: np.ndarray, regressors: np.ndarray
) -> None:
    """patches[n] = features[n] @ regressors[anchors[n, 0]]."""
    for n in range(start, stop):
        _map(patches, patches.shape[1], features, features.shape[1], n, regressors, anchors[n, 0])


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
