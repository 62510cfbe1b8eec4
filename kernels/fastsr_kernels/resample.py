"""Separable resampling: each output row or column is a weighted sum of a few input rows or columns."""

import numpy as np

from fastsr_kernels.runtime import parallel
from fastsr_kernels.simd import LANES, Memory, Sum, Value, least, most, pad_row, repeat, spelled, vectors, where_above


@spelled
def _mix_row(out: Memory, y: Value, cols: Value, image: Memory, index: Memory, weight: Memory, taps: Value) -> None:
    for x in vectors(cols):
        total = Sum()
        with repeat(taps) as tap:
            total.add(weight[y * taps + tap] * image.vector(index[y * taps + tap] * cols + x))
        out[y * cols + x] = total.value


@parallel(cost=1)
def mix_rows(start: int, stop: int, out: np.ndarray, image: np.ndarray, index: np.ndarray, weight: np.ndarray) -> None:
    """out[y] = sum over t of weight[y, t] * image[index[y, t]]."""
    for y in range(start, stop):
        _mix_row(out, y, out.shape[1], image, index, weight, index.shape[1])


@parallel(cost=1)
def transpose(start: int, stop: int, out: np.ndarray, image: np.ndarray) -> None:
    """out = image.T, in blocks that stay in the cache, so that columns can be mixed as rows."""
    for left in range(0, out.shape[1], 64):
        for y in range(start, stop):
            for x in range(left, min(left + 64, out.shape[1])):
                out[np.uintp(y), np.uintp(x)] = image[np.uintp(x), np.uintp(y)]


@spelled
def _filter_row(out: Memory, y: Value, cols: Value, image: Memory, profile: Memory, line: Memory) -> None:
    reach, last = profile.size / 2, image.size / cols - 1
    first = reach + LANES
    for x in vectors(cols):
        total = Sum()
        total.set(profile[reach] * image.vector(y * cols + x))
        with repeat(reach) as tap:
            above, below = most(y - tap - 1, 0) * cols, least(y + tap + 1, last) * cols
            total.add(profile[reach + tap + 1] * (image.vector(above + x) + image.vector(below + x)))
        line[first + x] = total.value
    with repeat(reach, LANES) as x:
        line[reach - x], line[first + cols + x] = line[first], line[first + cols - 1]
    for x in vectors(cols):
        total = Sum()
        total.set(profile[reach] * line.vector(first + x))
        with repeat(reach) as tap:
            total.add(profile[reach + tap + 1] * (line.vector(first + x - tap - 1) + line.vector(first + x + tap + 1)))
        out[y * cols + x] = total.value


@parallel(cost=1)
def filter_both_ways(start: int, stop: int, out: np.ndarray, image: np.ndarray, profile: np.ndarray) -> None:
    """out = `image` filtered down and across by a symmetric profile of odd length, with its edge pixels repeated."""
    line = np.empty(image.shape[1] + len(profile) + 2 * LANES, np.float32)
    for y in range(start, stop if out.size else 0):
        _filter_row(out, y, image.shape[1], image, profile, line)


@spelled
def _enlarge_row(out: Memory, y: Value, cols: Value, image: Memory, weight: Memory, line: Memory) -> None:
    scale, mixed = weight.size / 5, cols + 3 * LANES
    pad_row(line, LANES, image, y * cols, cols, (image[y * cols], image[y * cols + cols - 1]))

    def mixture(phase: Value | int, x: Value) -> Value:
        first, *others = (weight[5 * phase + tap] * line.vector(x + (LANES + tap - 2)) for tap in range(5))
        return sum(others, first)

    woven = where_above(scale, 2, 0, cols / LANES * LANES * (scale - 1))  # at scale 2, whole vectors are interleaved
    with repeat(woven, LANES) as x:
        even, odd = mixture(0, x), mixture(1, x)
        for half in (0, LANES // 2):
            lanes = [half + lane // 2 + lane % 2 * LANES for lane in range(LANES)]
            out[2 * (y * cols + x + half)] = even.shuffled(lanes, odd)
    with repeat(scale) as phase:
        for x in vectors(cols - woven):
            line[mixed + x] = mixture(phase, woven + x)
        with repeat(cols - woven) as x:
            out.put((y * cols + woven + x) * scale + phase, line[mixed + x])


@parallel(cost=0.6)
def enlarge_across(start: int, stop: int, out: np.ndarray, image: np.ndarray, weight: np.ndarray) -> None:
    """out[y, scale * x + p] = the sum over t of weight[p, t] * image[y, x + t - 2], with the edge pixels repeated."""
    line = np.empty(2 * image.shape[1] + 3 * LANES, np.float32)
    for y in range(start, stop):
        _enlarge_row(out, y, image.shape[1], image, weight, line)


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
