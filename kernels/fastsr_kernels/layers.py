"""A layer of 3 × 3 filters between feature maps.

A map has shape (rows, blocks, cols, LANES): channels come in blocks that fill one vector. It includes a border of
zeros, `BORDER` wide, and its columns inside the border are rounded up, with more zeros, to a multiple of `STRIDE`.

The time goes to multiply-adds, so pixels are filtered in squares of 4 × 4 by Winograd's F(4 × 4, 3 × 3) (Lavin and
Gray, 2016): 36 mixtures of the pixels, each times its own mixture of the weights, do the work of 144 products.
"""

from collections.abc import Sequence

import numpy as np
import pyfftw

from fastsr_kernels.products import RUN, from_pairs, paired
from fastsr_kernels.runtime import parallel
from fastsr_kernels.simd import LANES, Memory, Value, clear, most, repeat, spelled

BORDER = 4  # the widest dilation
STRIDE = 4 * BORDER  # the squares of any dilation fill this many columns
GROUP = RUN * LANES  # the values of one mixture, for the squares that are in hand at once

# A filter's three rows as a polynomial, sampled at 0, ±1, ±2 and infinity, and scaled to spare the pixels a division.
WEIGHT_MIXTURES = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24


def winograd_filters(weights: np.ndarray) -> np.ndarray:
    """From (out, in, 3, 3) to what `filter_layer` takes: for each block out and each mixture, a matrix."""
    mixed = (WEIGHT_MIXTURES @ weights @ WEIGHT_MIXTURES.T).reshape(len(weights) // LANES, LANES, -1, 36)
    return pyfftw.byte_align(paired(mixed.transpose(0, 3, 2, 1).astype(np.float32)), n=64)


def _mixed(line: Sequence[Value]) -> list[Value]:
    """Six mixtures of six pixels in a line."""
    a, b, c, d, e, f = line
    even, odd, near, far = e - 4 * c, d - 4 * b, e - c, d - b
    return [4 * (a - c) + near, even + odd, even - odd, near + 2 * far, near - 2 * far, f - d - 4 * far]


def _unmixed(line: Sequence[Value]) -> list[Value]:
    """Four filtered pixels from six filtered mixtures."""
    a, b, c, d, e, f = line
    near, far, rise, climb = b + c, d + e, b - c, d - e
    return [a + near + far, rise + 2 * climb, near + 4 * far, rise + f + 8 * climb]


@spelled
def _mix(
    room: Memory, at: Value, step: Value, source: Memory, rows: Memory, left: Value, across: Value, spare: Value
) -> None:
    """Mix the 6 × 6 pixels at each of `rows` + `left`, and on by `across`, into `room` from `at` on by `step`."""
    with repeat(6) as col:
        for row, value in enumerate(_mixed([source.vector(rows[row] + left + col * across) for row in range(6)])):
            room[spare + (col + 6 * row) * LANES] = value
    with repeat(6) as down:
        for index, value in enumerate(_mixed([room.vector(spare + (6 * down + x) * LANES) for x in range(6)])):
            room[at + (6 * down + index) * step] = value


@spelled
def _unmix_down(room: Memory, at: Value) -> None:
    """Turn the six rows of filtered mixtures from `at` on into four, in place, for every square in hand."""
    with repeat(6 * GROUP, LANES) as x:
        for row, value in enumerate(_unmixed([room.vector(at + x + 6 * row * GROUP) for row in range(6)])):
            room[at + x + 6 * row * GROUP] = value


@spelled
def _finish_row(
    out: Memory,
    left: Value,
    across: Value,
    room: Memory,
    at: Value,
    bias: Memory,
    channel: Value,
    floor: Value,
    old: Memory,
    origin: Value,
    step: Value,
) -> None:
    """Four pixels of `out`, from one row that `_unmix_down` left, and added to those of `old`."""
    for col, value in enumerate(_unmixed([room.vector(at + col * GROUP) for col in range(6)])):
        value += bias.vector(channel)
        out[left + col * across] = old.vector(origin + col * step) + most(floor, value)


@parallel(cost=1)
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
    line, across, step, outs = width * LANES, dilation * LANES, blocks * GROUP, out.shape[1]
    room = np.empty(36 * (step + GROUP) + 3 * LANES, np.float32)
    mixed = -(np.intp(room.ctypes.data) // 4) % LANES  # on a cache line, so that no vector straddles two
    filtered, zeros = mixed + 36 * step, mixed + 36 * (step + GROUP)
    clear(room, zeros, zeros + LANES)
    starts, tops, lefts = np.empty(6, np.intp), np.empty(RUN, np.intp), np.empty(RUN, np.intp)
    clear(room, mixed, filtered)
    first, last, held = max(start, BORDER), min(stop, rows - BORDER), 0
    for y in range(first, last + 1):
        for x in range(cols if y < last else 1):
            if y < last and not ((y - BORDER) | x) & 3 * dilation:  # a square's first pixel fills in the others
                for row in range(6):
                    starts[row] = min(y + (row - 1) * dilation, rows - 1) * blocks * line
                tops[held], lefts[held] = y, (BORDER + x) * LANES
                for block in range(blocks):
                    at, left = mixed + block * GROUP + held * LANES, block * line + lefts[held] - across
                    _mix(room, at, step, source, starts, left, across, filtered)
                held += 1
            if held < RUN and (y < last or not held):
                continue
            for block in range(outs):
                for each in range(36):
                    weights = (36 * block + each) * blocks * LANES * LANES
                    from_pairs(room, filtered + each * GROUP, mixed + each * step, blocks, filters, weights)
                _unmix_down(room, filtered)
                for square in range(held):
                    for row in range(min(4, (rows - BORDER - 1 - tops[square]) // dilation + 1)):
                        left = ((tops[square] + row * dilation) * outs + block) * line + lefts[square]
                        at = filtered + 6 * row * GROUP + square * LANES
                        if add:
                            _finish_row(out, left, across, room, at, bias, block * LANES, floor, out, left, across)
                        else:
                            _finish_row(out, left, across, room, at, bias, block * LANES, floor, room, zeros, 0)
            held = 0
    for y in range(start, stop):
        inside = BORDER <= y < rows - BORDER
        if not inside or not (y - BORDER) & 3 * dilation:
            for row in range(y, min(y + 4 * dilation, rows - BORDER) if inside else y + 1, dilation):
                for edge in range(row * outs * line, (row + 1) * outs * line, line):
                    clear(out, edge, edge + BORDER * LANES)
                    clear(out, edge + (BORDER + cols * inside) * LANES, edge + line)
