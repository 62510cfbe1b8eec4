"""A layer of 3 × 3 filters between feature maps.

A map has shape (rows, blocks, cols, LANES): channels come in blocks that fill one vector. It includes a border of
zeros, `BORDER` wide, and its columns inside the border are rounded up to a multiple of `LONGEST_RUN`.

The time goes to multiply-adds, so rows are filtered four at a time by Winograd's F(4, 3) (Lavin and Gray, 2016): six
mixtures of rows, each filtered across by its own mixture of the weights, do the work of twelve.
"""

import numpy as np
import pyfftw

from fastsr_kernels.products import LANES, LONGEST_RUN, RUN, from_blocks
from fastsr_kernels.runtime import inner, parallel

BORDER = 4  # the widest dilation
PIECE = 4 * LONGEST_RUN  # pixels of a row in hand at once, so that the mixtures stay in cache
LINE = (PIECE + 2 * BORDER) * LANES

# A filter's three rows as a polynomial, sampled at 0, ±1, ±2 and infinity, and scaled to spare the rows a division.
WEIGHT_MIXTURES = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]], np.float32) / 24


def winograd_filters(weights: np.ndarray) -> np.ndarray:
    """From (out, in, 3, 3) to what `filter_layer` takes: for each block out, six filters that run across mixed rows."""
    blocked = weights.astype(np.float32).reshape(len(weights) // LANES, LANES, -1, LANES, 3, 3)
    filters = np.einsum("mr,aobirx->amxbio", WEIGHT_MIXTURES, blocked)
    return pyfftw.byte_align(np.ascontiguousarray(filters).reshape(len(filters), 6, -1), n=64)


@inner
def aligned(count: int) -> np.ndarray:
    """Room for `count` values that starts on a cache line, so that no vector straddles two."""
    room = np.empty(count + LANES, np.float32)
    return room[-(np.intp(room.ctypes.data) // 4) % LANES :]


@inner
def _mix_rows(mixed: np.ndarray, at: int, flat: np.ndarray, starts: np.ndarray, count: int) -> None:
    """Six lines of `mixed` from `at` on, from `count` values of `flat` at each of six `starts`."""
    a, b, c = flat[starts[0] :], flat[starts[1] :], flat[starts[2] :]
    d, e, f = flat[starts[3] :], flat[starts[4] :], flat[starts[5] :]
    two, four, five, out = np.float32(2), np.float32(4), np.float32(5), mixed[at:]
    for x in range(min(count, LINE)):
        even, odd, near, far = e[x] - four * c[x], d[x] - four * b[x], e[x] - c[x], two * (d[x] - b[x])
        first, last = four * a[x] - five * c[x] + e[x], four * b[x] - five * d[x] + f[x]
        out[x], out[LINE + x], out[2 * LINE + x] = first, even + odd, even - odd
        out[3 * LINE + x], out[4 * LINE + x], out[5 * LINE + x] = near + far, near - far, last


@parallel(cost=2)
def filter_layer(
    start: int,
    stop: int,
    out: np.ndarray,
    source: np.ndarray,
    cols: int,
    filters: np.ndarray,
    bias: np.ndarray,
    dilation: int,
    floor: float,
    add: bool,
) -> None:
    """out = max(floor, bias + filters ⋆ source) on `cols` columns, and zero on the border; or `add` that to `out`."""
    rows, blocks, width, _ = source.shape
    flat, target, least, weights = source.ravel(), out.ravel(), np.float32(floor), filters.ravel()
    two, four, eight = np.float32(2), np.float32(4), np.float32(8)
    biases = aligned(len(filters) * LINE)
    for block in range(len(filters)):
        for x in range(LINE):
            biases[block * LINE + x] = bias[block * LANES + x % LANES]
    offsets, starts = np.empty(3 * blocks, np.intp), np.empty(6, np.intp)
    for tap in range(len(offsets)):
        offsets[tap] = tap % blocks * 6 * LINE + (BORDER + (tap // blocks - 1) * dilation) * LANES
    mixed, lines = aligned(blocks * 6 * LINE), aligned(6 * LINE)
    for y in range(start, stop):
        inside = BORDER <= y < rows - BORDER
        for block in range(out.shape[1]):
            line = (y * out.shape[1] + block) * width * LANES
            for x in range(BORDER * LANES):
                target[np.uintp(line + x)] = 0
            for x in range((BORDER + cols * inside) * LANES, width * LANES):
                target[np.uintp(line + x)] = 0
        if not inside or (y - BORDER) // dilation % 4:  # the first of four rows fills in the others
            continue
        for left in range(0, cols, PIECE):
            count = min(PIECE, cols - left)
            for block in range(blocks):
                for row in range(6):
                    starts[row] = ((min(y + (row - 1) * dilation, rows - 1) * blocks + block) * width + left) * LANES
                _mix_rows(mixed, block * 6 * LINE, flat, starts, (count + -count % RUN + 2 * BORDER) * LANES)
            for block in range(out.shape[1]):
                for mixture in range(6):
                    for x in range(mixture * LINE, mixture * LINE + count * LANES, RUN * LANES):
                        from_blocks(lines, x, mixed, x, offsets, weights, (6 * block + mixture) * filters.shape[2])
                for x in range(min(count * LANES, LINE)):  # six filtered mixtures become four filtered rows
                    b = lines[LINE + x] + biases[np.uintp(block * LINE + x)]
                    c, d, e = lines[2 * LINE + x], lines[3 * LINE + x], lines[4 * LINE + x]
                    lines[x] += b + c + d + e
                    lines[LINE + x], lines[2 * LINE + x] = b - c + two * (d - e), b + c + four * (d + e)
                    lines[3 * LINE + x] = b - c + eight * (d - e) + lines[5 * LINE + x]
                for row in range(min(4, (rows - BORDER - 1 - y) // dilation + 1)):
                    at = (((y + row * dilation) * out.shape[1] + block) * width + BORDER + left) * LANES
                    for x in range(count * LANES):  # by index: a slice here would count references, atomically
                        value = max(lines[np.uintp(row * LINE + x)], least)
                        target[np.uintp(at + x)] = target[np.uintp(at + x)] + value if add else value
