"""Into and out of the networks that look at an image. They work on square cells of pixels, one cell to a map's pixel.

Light is seen through a root, on which scale shot noise and the eye's tolerance are about even.
"""

import math

import numpy as np

from fastsr_kernels.layers import BORDER
from fastsr_kernels.products import LONGEST_RUN, RUN, from_blocks, product
from fastsr_kernels.runtime import parallel
from fastsr_kernels.simd import LANES, Memory, Sum, Value, clear, repeat, spelled, vectors, when, where_above

ROOT_FLOOR = 0.004  # the light below which the root is close to a straight line, as the sRGB curve is
ROOT_OFFSET = math.sqrt(ROOT_FLOOR)


def _rooted(light: Value) -> Value:
    size = (abs(light) + ROOT_FLOOR).sqrt() - ROOT_OFFSET
    return where_above(0, light, 0 - size, size)


def _see(
    room: Memory, at: Value, plane: Memory, origin: Value, count: Value, gain: Value | float, light: Value
) -> None:
    """Copy `gain` times part of a plane into `room`, through the root if it is `light`."""
    for x in vectors(count):
        room[at + x] = gain * plane.vector(origin + x)
    with when(light), repeat(count, LANES) as x:
        room[at + x] = _rooted(room.vector(at + x))


@spelled
def _features(
    room: Memory,
    pitch: Value,
    image: Memory,
    other: Memory,
    top: Value,
    cols: Value,
    cell: Value,
    other_gain: Value,
    light: Value,
) -> None:
    """Fill the lines of `room`, which follow the pixels of one row of cells, from row `top` of the image on.

    They are the two slopes, the mean less 0.4, the mean, `cell` lines of detail, and as many of change.
    """
    means, lines = 3 * pitch, 4 * pitch
    with repeat(cell) as down:
        at, origin = lines + down * pitch, (top + down) * cols
        _see(room, at, image, origin, cols, 1.0, light)
        with when(other.size):
            _see(room, at + cell * pitch, other, origin, cols, other_gain, light)
            with repeat(cols, LANES) as x:
                room[at + cell * pitch + x] = room.vector(at + x) - room.vector(at + cell * pitch + x)
    with repeat(cols, LANES) as x:
        total = Sum()
        with repeat(cell) as down:
            total.add(room.vector(lines + down * pitch + x))
        room[pitch + x], room[x] = total.value, room.vector(means + x)
    with repeat(cols, LANES) as x:  # so far, only the first lane of each cell is its mean
        total = Sum()
        with repeat(cell) as across:
            total.add(room.vector(pitch + x + across))
        room[2 * pitch + x] = total.value * (1.0 / (cell * cell))
    with repeat(cols / cell) as index:
        room[means + index * cell] = room[2 * pitch + index * cell]
    room[means - LANES] = room[means + cols - 1]
    with repeat(cols, LANES) as x:
        mean = room.vector(means + x)
        room[x], room[pitch + x] = mean - room.vector(x), mean - room.vector(means + x - 1)
        room[2 * pitch + x] = mean - 0.4
        with repeat(cell) as down:
            room[lines + down * pitch + x] = room.vector(lines + down * pitch + x) - mean


@spelled
def _read(
    carried: Memory,
    at: Value,
    count: Value,
    room: Memory,
    cell: Value,
    offsets: Memory,
    reading: Memory,
    first: Value,
    kept: Value,
) -> None:
    """Add the features of `count` cells times a matrix to `kept` times one line of a map."""
    with repeat(count, RUN) as x:
        for pixel, value in enumerate(product(room, x * cell, offsets, reading, first, step=cell, depth=1)):
            with when(count - x - pixel):
                place = at + (x + pixel) * LANES
                carried[place] = kept * carried.vector(place) + value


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
    the means above and to the left, on a periodic plane; and the mean less 0.4. An empty `other` has none.
    """
    rows, blocks, width, _ = carried.shape
    cell, taps = len(image) // (rows - 2 * BORDER), reading.shape[1]
    cols, line = image.shape[1], width * LANES
    pitch = (cols // LANES + 2 + LONGEST_RUN * cell // LANES) * LANES
    room, offsets = np.empty((4 + 2 * cell) * pitch, np.float32), np.empty(taps, np.intp)
    clear(room, 0, len(room))
    for tap in range(taps):
        offsets[tap] = (4 + tap // cell) * pitch + tap % cell if tap < taps - 3 else (tap - taps + 3) * pitch
    first = max(start, BORDER)
    for row in range(min(start, first - 1), stop):
        if row >= start and not kept:
            clear(carried, row * blocks * line, (row + 1) * blocks * line)
        if first - 1 <= row < rows - BORDER:
            _features(room, pitch, image, other, (row - BORDER) * cell % len(image), cols, cell, other_gain, light)
            for block in range(blocks * (row >= first)):
                at = (row * blocks + block) * line + BORDER * LANES
                _read(carried, at, cols // cell, room, cell, offsets, reading, block * taps * LANES, kept)


@spelled
def _write(
    out: Memory,
    image: Memory,
    origin: Value,
    cols: Value,
    cell: Value,
    room: Memory,
    moves: Value,
    gain: Value,
    light: Value,
) -> None:
    """One row of pixels, whose cells' moves lie a vector apart from `moves` on. The start of `room` is for its use."""
    line = (cols / LANES + 2) * LANES
    with repeat(cols / cell) as index:  # a cell is at most 4 wide, and the next one overwrites what is too much
        room[index * cell] = room.vector(moves + index * LANES, 4)
    _see(room, line, image, origin, cols, 1.0, light)
    for x in vectors(cols):
        value = room.vector(x) + room.vector(line + x)
        out[origin + x] = gain * value * where_above(light, 0, abs(value) + 2 * ROOT_OFFSET, 1)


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
    _, cell, cols = out.shape
    moves, offsets = 2 * (cols // LANES + 2) * LANES, np.empty(blocks, np.intp)
    room = np.empty(moves + (width + LONGEST_RUN) * LANES, np.float32)
    clear(room, 0, len(room))
    for block in range(blocks):
        offsets[block] = block * width * LANES
    for row in range(start, stop):
        origin = ((row + BORDER) * blocks * width + BORDER) * LANES
        for x in range(0, cols // cell * LANES, RUN * LANES):
            from_blocks(room, moves + x, carried, origin + x, offsets, writing, 0)
        for down in range(cell):
            _write(out, image, (row * cell + down) * cols, cols, cell, room, moves + down * cell, gain, light)


@spelled
def _pool(sums: Memory, at: Value, values: Memory, weight: Memory, origin: Value, cols: Value) -> None:
    squares, sizes = Sum(), Sum()
    with repeat(cols) as x:
        value = values.vector(x * LANES)
        squares.add(weight[origin + x] * value * value)
        sizes.add(weight[origin + x] * abs(value))
    sums[at], sums[at + LANES] = squares.value, sizes.value


@parallel(cost=0.3)
def pool_cells(
    start: int, stop: int, sums: np.ndarray, carried: np.ndarray, writing: np.ndarray, weight: np.ndarray
) -> None:
    """With v the channels times `writing`: sums[y] = the weighted sums along row y of v², and of |v|."""
    _, blocks, width, _ = carried.shape
    cols, offsets = weight.shape[1], np.empty(blocks, np.intp)
    values = np.empty((width + LONGEST_RUN) * LANES, np.float32)
    for block in range(blocks):
        offsets[block] = block * width * LANES
    for row in range(start, stop):
        origin = ((row + BORDER) * blocks * width + BORDER) * LANES
        for x in range(0, cols * LANES, RUN * LANES):
            from_blocks(values, x, carried, origin + x, offsets, writing, 0)
        _pool(sums, 2 * row * LANES, values, weight, row * cols, cols)
