"""Separable resampling: each output row or column is a weighted sum of a few input rows or columns."""

import numpy as np

from fastsr_kernels.runtime import parallel


@parallel(cost=1)
def mix_rows(start: int, stop: int, out: np.ndarray, image: np.ndarray, index: np.ndarray, weight: np.ndarray) -> None:
    """out[y] = sum over t of weight[y, t] * image[index[y, t]]."""
    for y in range(start, stop):
        line = out[y]
        for x in range(len(line)):
            line[x] = 0
        for tap in range(index.shape[1]):
            source, factor = image[index[y, tap]], weight[y, tap]
            for x in range(len(line)):
                line[x] += factor * source[x]


@parallel(cost=1)
def transpose(start: int, stop: int, out: np.ndarray, image: np.ndarray) -> None:
    """out = image.T, in blocks that stay in the cache, so that columns can be mixed as rows."""
    for left in range(0, out.shape[1], 64):
        block = image[left : left + 64]
        for y in range(start, stop):
            line = out[y, left : left + 64]
            for x in range(len(line)):
                line[x] = block[x, y]
