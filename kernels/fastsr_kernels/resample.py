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


@parallel(cost=1.5)
def filter_both_ways(start: int, stop: int, out: np.ndarray, image: np.ndarray, profile: np.ndarray) -> None:
    """out = `image` filtered down and across by a symmetric profile of odd length, with its edge pixels repeated."""
    rows, cols = image.shape
    reach = len(profile) // 2
    line = np.empty(cols + 2 * reach, np.float32)
    for y in range(start, stop):
        for x in range(cols):
            line[np.uintp(reach + x)], out[y, x] = profile[reach] * image[y, x], 0
        for tap in range(1, reach + 1):
            above, below, factor = max(y - tap, 0), min(y + tap, rows - 1), profile[reach + tap]
            for x in range(cols):
                line[np.uintp(reach + x)] += factor * (image[above, x] + image[below, x])
        for x in range(reach):
            line[x], line[reach + cols + x] = line[reach], line[reach + cols - 1]
        for tap in range(len(profile)):
            factor = profile[tap]
            for x in range(cols):
                out[y, x] += factor * line[np.uintp(x + tap)]


@parallel(cost=0.6)
def enlarge_across(start: int, stop: int, out: np.ndarray, image: np.ndarray, weight: np.ndarray) -> None:
    """out[y, scale * x + p] = the sum over t of weight[p, t] * image[y, x + t - 2], with the edge pixels repeated."""
    cols, scale = image.shape[1], len(weight)
    line, mixed = np.empty(cols + 4, np.float32), np.empty(cols, np.float32)
    for y in range(start, stop):
        for x in range(cols):
            line[x + 2] = image[y, x]
        line[0] = line[1] = line[2]
        line[cols + 2] = line[cols + 3] = line[cols + 1]
        for phase in range(scale):
            a, b, c, d, e = weight[phase, 0], weight[phase, 1], weight[phase, 2], weight[phase, 3], weight[phase, 4]
            for x in range(cols):
                mixed[x] = a * line[x] + b * line[x + 1] + c * line[x + 2] + d * line[x + 3] + e * line[x + 4]
            for x in range(cols):
                out[y, np.uintp(scale * x + phase)] = mixed[x]


@parallel(cost=8)
def mix_pixels(
    start: int,
    stop: int,
    out: np.ndarray,
    image: np.ndarray,
    rows: np.ndarray,
    row_weights: np.ndarray,
    cols: np.ndarray,
    col_weights: np.ndarray,
) -> None:
    """Mix the rows and then the columns of (rows, cols, channels), by weights that sum to 1.

    Each sum is its first tap plus the weighted differences from it, so that a flat part comes out exactly.
    """
    channels = np.uintp(image.shape[2])
    line = np.empty(image[0].size, image.dtype)
    for y in range(start, stop):
        first = image[rows[y, 0]].ravel()
        for x in range(len(line)):
            line[x] = first[x]
        for tap in range(1, rows.shape[1]):
            source, factor = image[rows[y, tap]].ravel(), row_weights[y, tap]
            for x in range(len(line)):
                line[x] += factor * (source[x] - first[x])
        for x in range(len(cols)):
            for channel in range(channels):
                total = centre = line[cols[x, 0] * channels + channel]
                for tap in range(1, cols.shape[1]):
                    total += col_weights[x, tap] * (line[cols[x, tap] * channels + channel] - centre)
                out[y, x, channel] = total
