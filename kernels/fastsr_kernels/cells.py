"""Into and out of the networks that look at an image. They work on square cells of pixels, one cell to a map's pixel.

Light is seen through a root, on which scale shot noise and the eye's tolerance are about even.
"""

import math

import numpy as np

from fastsr_kernels.layers import BORDER, aligned
from fastsr_kernels.products import LANES, LONGEST_RUN, RUN, from_blocks, from_lines
from fastsr_kernels.runtime import inner, parallel

ROOT_FLOOR = 0.004  # the light below which the root is close to a straight line, as the sRGB curve is
ROOT_OFFSET = math.sqrt(ROOT_FLOOR)


@inner
def _seen(line: np.ndarray, plane: np.ndarray, y: int, gain: float, light: bool) -> None:
    """line = gain * plane[y], through the root if it is `light`."""
    factor, floor, offset = np.float32(gain), np.float32(ROOT_FLOOR), np.float32(ROOT_OFFSET)
    for x in range(len(line)):
        value = factor * plane[y, x]
        line[x] = value / (np.sqrt(abs(value) + floor) + offset) if light else value


@parallel(cost=0.6)
def read_cells(
    start: int,
    stop: int,
    carried: np.ndarray,
    image: np.ndarray,
    other: np.ndarray,
    reading: np.ndarray,
    other_gain: float,
    light: bool,
    kept: float,
) -> None:
    """Add each cell's features times `reading`, of shape (blocks, features, LANES), to `kept` times a map.

    The features are the cell's pixels less their mean; the same less those of `other_gain` * `other`; that mean less
    the means above and to the left, on a periodic plane; and the mean less 0.4.
    """
    rows, blocks, width, _ = carried.shape
    pixels = (reading.shape[1] - 3) // 2
    cell = round(math.sqrt(pixels))
    cols, pitch, target = image.shape[1] // cell, width + LONGEST_RUN, carried.ravel()
    features, weights = np.zeros(reading.shape[1] * pitch, np.float32), reading.ravel()
    offsets, sums, share = np.arange(reading.shape[1]) * pitch, aligned(pitch * LANES), np.float32(1 / pixels)
    mine, others = np.empty(cols * cell, np.float32), np.empty(cols * cell, np.float32)
    mean, above = np.zeros(cols + 1, np.float32), np.zeros(cols + 1, np.float32)
    for row in range(start, stop):
        if not kept:
            for x in range(blocks * width * LANES):
                target[np.uintp(row * blocks * width * LANES + x)] = 0
    first = max(start, BORDER)
    for row in range(first - 1, min(stop, rows - BORDER)):
        for x in range(cols + 1):
            above[x], mean[x] = mean[x], 0
        for down in range(cell):
            y = ((row - BORDER) * cell + down) % len(image)
            _seen(mine, image, y, 1.0, light)
            _seen(others, other, y, other_gain, light)
            for across in range(cell):
                at = (down * cell + across) * pitch
                for x in range(cols):
                    value = mine[np.uintp(x * cell + across)]
                    features[np.uintp(at + x)], mean[x + 1] = value, mean[x + 1] + share * value
                    features[np.uintp(at + pixels * pitch + x)] = value - others[np.uintp(x * cell + across)]
        if row < first:
            continue
        mean[0], last = mean[cols], 2 * pixels * pitch
        for pixel in range(pixels):
            for x in range(cols):
                features[np.uintp(pixel * pitch + x)] -= mean[x + 1]
        for x in range(cols):
            features[np.uintp(last + x)] = mean[x + 1] - above[x + 1]
            features[np.uintp(last + pitch + x)] = mean[x + 1] - mean[x]
            features[np.uintp(last + 2 * pitch + x)] = mean[x + 1] - np.float32(0.4)
        for block in range(blocks):
            for x in range(0, cols, RUN):
                from_lines(sums, x * LANES, features, x, offsets, weights, block * reading.shape[1] * LANES)
            at = ((row * blocks + block) * width + BORDER) * LANES
            for x in range(cols * LANES):
                target[np.uintp(at + x)] = np.float32(kept) * target[np.uintp(at + x)] + sums[x]


@parallel(cost=1)
def write_cells(
    start: int,
    stop: int,
    out: np.ndarray,
    image: np.ndarray,
    carried: np.ndarray,
    writing: np.ndarray,
    gain: float,
    light: bool,
) -> None:
    """out = gain * `image`, each cell moved by its channels times `writing`, of shape (channels, LANES).

    `out` has shape (rows of cells, cell, cols of pixels). The move is on the scale of the root, if it is `light`.
    """
    _, blocks, width, _ = carried.shape
    cell, flat, weights, factor = out.shape[1], carried.ravel(), writing.ravel(), np.float32(gain)
    cols, offsets, twice = out.shape[2] // cell, np.arange(blocks) * width * LANES, np.float32(2 * ROOT_OFFSET)
    moves, line = aligned(width * LANES), np.empty(out.shape[2], np.float32)
    for row in range(start, stop):
        origin = ((row + BORDER) * blocks * width + BORDER) * LANES
        for x in range(0, cols * LANES, RUN * LANES):
            from_blocks(moves, x, flat, origin + x, offsets, weights, 0)
        for down in range(cell):
            _seen(line, image, row * cell + down, 1.0, light)
            for across in range(cell):
                for x in range(cols):
                    line[np.uintp(x * cell + across)] += moves[np.uintp(x * LANES + down * cell + across)]
            for x in range(len(line)):
                out[row, down, x] = factor * line[x] * (abs(line[x]) + twice) if light else factor * line[x]


@parallel(cost=0.3)
def pool_cells(
    start: int, stop: int, sums: np.ndarray, carried: np.ndarray, writing: np.ndarray, weight: np.ndarray
) -> None:
    """With v the channels times `writing`: sums[y] = the weighted sums along row y of v², and of |v|."""
    _, blocks, width, _ = carried.shape
    cols, flat, weights, offsets = weight.shape[1], carried.ravel(), writing.ravel(), np.arange(blocks) * width * LANES
    values = aligned(width * LANES)
    for row in range(start, stop):
        origin = ((row + BORDER) * blocks * width + BORDER) * LANES
        for x in range(0, cols * LANES, RUN * LANES):
            from_blocks(values, x, flat, origin + x, offsets, weights, 0)
        for lane in range(LANES):
            squares = sizes = np.float32(0)
            for x in range(cols):
                value = values[np.uintp(x * LANES + lane)]
                squares, sizes = squares + weight[row, x] * value * value, sizes + weight[row, x] * abs(value)
            sums[row, 0, lane], sums[row, 1, lane] = squares, sizes
