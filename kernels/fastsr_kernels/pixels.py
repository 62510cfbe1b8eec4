"""Between stored pixels and the float planes that are solved."""

from functools import reduce

import numpy as np

from fastsr_kernels.runtime import parallel
from fastsr_kernels.simd import LANES, Memory, Value, least, most, pad_row, repeat, spelled, vectors, where_above


@parallel(cost=1)
def store(start: int, stop: int, out: np.ndarray, plane: np.ndarray, channel: int, levels: np.ndarray) -> None:
    """out[..., channel] = plane * gain + offset, clipped; levels is (gain, offset, low, high, round)."""
    gain, offset, low, high, rounding = levels[0], levels[1], levels[2], levels[3], levels[4] != 0
    line = np.empty(out.shape[1], levels.dtype)
    for y in range(start, stop):
        for x in range(len(line)):
            value = plane[y, x] * gain + offset
            value = low if value < low else high if value > high else value
            line[x] = np.rint(value) if rounding else value
        for x in range(len(line)):
            out[y, x, channel] = line[x]


@parallel(cost=1)
def look_up(start: int, stop: int, plane: np.ndarray, table: np.ndarray, rooted: bool) -> None:
    """Replace each value v by the curve that `table` samples evenly from 0 to 1, at v or, if `rooted`, at √v."""
    last, zero, one = np.float32(len(table) - 1.001), np.float32(0), np.float32(1)
    places = np.empty(plane.shape[1], np.float32)
    for y in range(start, stop):
        for x in range(len(places)):
            value = plane[y, x] if plane[y, x] > zero else zero
            places[x] = last * min(np.sqrt(value) if rooted else value, one)
        for x in range(len(places)):
            index = np.uint32(places[x])
            low = table[index]
            plane[y, x] = low + (places[x] - np.float32(index)) * (table[index + np.uint32(1)] - low)


@spelled
def _colour_row(
    luma: Memory,
    blue: Memory,
    red: Memory,
    y: Value,
    cols: Value,
    lines: Memory,
    width: Value,
    index: Memory,
    weight: Memory,
    left: Value,
) -> None:
    taps = [(weight[4 * y + tap], index[4 * y + tap] * width + left) for tap in range(4)]
    for x in vectors(cols):
        parts = [sum(share * lines.vector(lines.size / 4 * part + row + x) for share, row in taps) for part in range(4)]
        at = y * cols + x
        grey = luma.vector(at)
        to_blue, to_red = parts[0] * grey + parts[2], parts[1] * grey + parts[3]
        luma[at] = grey - 0.114 / 0.587 * to_blue - 0.299 / 0.587 * to_red
        blue[at], red[at] = grey + to_blue, grey + to_red


@parallel(cost=2)
def colour_in(
    start: int,
    stop: int,
    luma: np.ndarray,
    blue: np.ndarray,
    red: np.ndarray,
    lines: np.ndarray,
    index: np.ndarray,
    weight: np.ndarray,
    left: int,
) -> None:
    """Turn Rec. 601 luma into green, and fill in blue and red.

    B - luma and R - luma are each a slope times the luma, plus an offset. `lines` holds the two slopes and then the two
    offsets, from column `left` on, and on fewer rows, of which row y takes `weight[y]` of the four rows `index[y]`.
    """
    for y in range(start, stop):
        _colour_row(luma, blue, red, y, luma.shape[1], lines, lines.shape[2], index, weight, left)


@spelled
def _spikes_in_row(
    spikes: Memory, y: Value, cols: Value, plane: Memory, lines: Memory, limit: Value, flatness: Value
) -> None:
    pitch, last = lines.size / 3, plane.size / cols - 1
    with repeat(3) as line:  # mirrored at the edges
        row = most(y + line - 1, 1 - y - line)
        origin = most(least(row, 2 * last - row), 0) * cols
        ends = plane[origin + least(1, cols - 1)], plane[origin + most(cols - 2, 0)]
        pad_row(lines, line * pitch + LANES, plane, origin, cols, ends)
    for x in vectors(cols):
        near = [lines.vector(down * pitch + x + (LANES + across)) for down in range(3) for across in (-1, 0, 1)]
        own = near.pop(4)
        low, high = reduce(least, near), reduce(most, near)
        distance, excess = most(own - high, low - own), own - 0.25 * (near[1] + near[3] + near[4] + near[6])
        spikes[y * cols + x] = where_above(distance, limit, where_above(flatness * distance, high - low, excess, 0), 0)


@parallel(cost=1)
def find_spikes(start: int, stop: int, spikes: np.ndarray, plane: np.ndarray, limit: float, flatness: float) -> None:
    """spikes = how far each pixel lies beyond the range of its eight neighbours, where no blur can explain it, or 0.

    That is where the distance is over `limit`, and the range is under `flatness` times the distance.
    """
    lines = np.empty(3 * (plane.shape[1] + 2 * LANES), np.float32)
    for y in range(start, stop if plane.size else 0):
        _spikes_in_row(spikes, y, plane.shape[1], plane, lines, limit, flatness)
