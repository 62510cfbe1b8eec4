"""From float planes to stored pixels."""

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
def to_rgb(start: int, stop: int, luma: np.ndarray, blue: np.ndarray, red: np.ndarray) -> None:
    """Turn Rec. 601 luma, B - luma and R - luma into green, blue and red, in place."""
    for y in range(start, stop):
        g, b, r = luma[y], blue[y], red[y]
        for x in range(len(g)):
            grey = g[x]
            g[x] = grey - np.float32(0.114 / 0.587) * b[x] - np.float32(0.299 / 0.587) * r[x]
            b[x] += grey
            r[x] += grey
