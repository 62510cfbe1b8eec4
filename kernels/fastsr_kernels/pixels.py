"""Between stored pixels and the float planes that are solved."""

import numpy as np

from fastsr_kernels.runtime import parallel


@parallel(cost=1)
def store(start: int, stop: int, out: np.ndarray, plane: np.ndarray, channel: int, levels: np.ndarray) -> None:
    """out[..., channel] = plane * gain + offset, clipped; levels is (gain, offset, low, high, round)."""
    gain, offset, low, high, rounding = levels[0], levels[1], levels[2], levels[3], levels[4] != 0
    channels, line = out.shape[2], np.empty(out.shape[1], out.dtype)
    for y in range(start, stop):
        source, target = plane[y], out[y].ravel()[channel:]
        direct = target if channels == 1 else line
        for x in range(len(line)):
            value = min(max(source[x] * gain + offset, low), high)
            direct[x] = np.rint(value) if rounding else value
        if channels > 1:
            for x in range(len(line)):
                target[np.uintp(x * channels)] = line[x]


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


@parallel(cost=3)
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
    mixed = np.empty((4, luma.shape[1]), np.float32)
    for y in range(start, stop):
        first, second, third, fourth = weight[y, 0], weight[y, 1], weight[y, 2], weight[y, 3]
        a, b, c, d = index[y, 0], index[y, 1], index[y, 2], index[y, 3]
        for part in range(4):
            for x in range(luma.shape[1]):
                at = np.uintp(left + x)
                near = second * lines[part, b, at] + third * lines[part, c, at]
                mixed[part, x] = near + first * lines[part, a, at] + fourth * lines[part, d, at]
        for x in range(luma.shape[1]):
            grey = luma[y, x]
            to_blue, to_red = mixed[0, x] * grey + mixed[2, x], mixed[1, x] * grey + mixed[3, x]
            luma[y, x] = grey - np.float32(0.114 / 0.587) * to_blue - np.float32(0.299 / 0.587) * to_red
            blue[y, x], red[y, x] = grey + to_blue, grey + to_red


@parallel(cost=1)
def find_spikes(start: int, stop: int, spikes: np.ndarray, plane: np.ndarray, least: float, flatness: float) -> None:
    """spikes = how far each pixel lies beyond the range of its eight neighbours, where no blur can explain it, or 0.

    That is where the distance is over `least`, and the range is under `flatness` times the distance.
    """
    rows, cols = plane.shape
    limit, share, zero = np.float32(least), np.float32(flatness), np.float32(0)
    lines = np.empty((3, cols + 2), np.float32)
    for y in range(start, stop):
        for line in range(3):
            row = abs(y + line - 1) if y + line <= rows else max(rows - 2, 0)
            row = min(row, rows - 1)
            for x in range(cols):
                lines[line, x + 1] = plane[row, x]
            lines[line, 0], lines[line, cols + 1] = plane[row, min(1, cols - 1)], plane[row, max(cols - 2, 0)]
        for x in range(cols):
            a, b, c, d = lines[0, x], lines[0, x + 1], lines[0, x + 2], lines[1, x]
            e, f, g, h = lines[1, x + 2], lines[2, x], lines[2, x + 1], lines[2, x + 2]
            low = min(min(min(a, b), min(c, d)), min(min(e, f), min(g, h)))
            high = max(max(max(a, b), max(c, d)), max(max(e, f), max(g, h)))
            distance = max(lines[1, x + 1] - high, low - lines[1, x + 1])
            found = (distance > limit) & (high - low < share * distance)
            spikes[y, x] = lines[1, x + 1] - np.float32(0.25) * (b + d + e + g) if found else zero
