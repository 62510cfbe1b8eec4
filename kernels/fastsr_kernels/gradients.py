"""Forward differences on a periodic plane, their adjoint, and the splitting step of every gradient prior.

A gradient field has shape (2, rows, cols): differences down, then across.
"""

from collections.abc import Callable, Iterator

import numpy as np

from fastsr_kernels.runtime import parallel
from fastsr_kernels.simd import LANES, Memory, Value, most, pad_row, spelled, vectors, when, where_above

HARD_EACH = 0  # the ℓ0 proximal map, on each difference alone
HARD = 1  # the ℓ0 proximal map, on a pixel's two differences together
SOFT = 2  # the proximal map of isotropic total variation
TABLE = 3  # any isotropic map, from `table`: the factor at each of TABLE_STEPS lengths to a threshold
TABLE_STEPS = 32
BLOCK = 32  # threads share out blocks of this many rows


def differences(image: Memory, y: Value, cols: Value, line: Memory) -> Iterator[tuple[Value, Value, Value]]:
    """For each vector of row y: its column, and the differences down and across. `line` is room for a padded row."""
    origin, below = y * cols, where_above(image.size, (y + 1) * cols, (y + 1) * cols, 0)
    pad_row(line, LANES, image, origin, cols, (0, image[origin]))
    for x in vectors(cols):
        own = image.vector(origin + x)
        yield x, image.vector(below + x) - own, line.vector(x + (LANES + 1)) - own


class Adjoint:
    """∇ᵀ of a field that comes row by row, after the row before the first. `room` has two padded rows from `at` on."""

    def __init__(self, out: Memory, origin: Value, cols: Value, room: Memory, at: Value) -> None:
        self.out, self.origin, self.cols, self.room = out, origin, cols, room
        self.above, self.left = at, at + cols + LANES

    def take(self, x: Value, down: Value, across: Value) -> None:
        self.out[self.origin + x] = self.room.vector(self.above + x) - down - across
        self.room[self.above + x], self.room[self.left + x] = down, across

    def end_row(self) -> None:
        self.room.put(self.left - 1, self.room[self.left + self.cols - 1])
        for x in vectors(self.cols):
            self.out[self.origin + x] = self.out.vector(self.origin + x) + self.room.vector(self.left - 1 + x)


@spelled
def _gradient_row(field: Memory, image: Memory, y: Value, cols: Value, line: Memory) -> None:
    for x, down, across in differences(image, y, cols, line):
        field[y * cols + x], field[image.size + y * cols + x] = down, across


@parallel(cost=0.3)
def gradient(start: int, stop: int, image: np.ndarray, field: np.ndarray) -> None:
    """field = ∇ image."""
    line = np.empty(image.shape[1] + 2 * LANES, np.float32)
    for y in range(start, stop):
        _gradient_row(field, image, y, image.shape[1], line)


def split_gradient(
    image: np.ndarray,
    dual: np.ndarray,
    fresh: bool,
    out: np.ndarray,
    rule: int,
    threshold: float,
    relax: float,
    table: np.ndarray,
) -> None:
    """One splitting step in one pass: gradient, proximal map, dual update and adjoint.

    With v = relax ∇image + dual and z = prox(v), this writes out = ∇ᵀ(2z - v) and dual = v - relax z.
    With `relax` at 1 that is the augmented Lagrangian's step; above 1 it is over-relaxed. A `fresh` step ignores
    what `dual` held, and takes v = ∇image. An empty `dual` asks for a fresh half-quadratic step, out = ∇ᵀz.
    """
    rows, cols = image.shape
    seams, fresh = np.empty((-(-rows // BLOCK), 2, cols), np.float32), fresh or not len(dual)
    if not fresh:  # the adjoint needs the row above each block as it is now, before any thread updates it
        seams[0], seams[1:] = dual[:, -1], dual[:, BLOCK - 1 : -1 : BLOCK].swapaxes(0, 1)
    _split_blocks(seams, image, dual, fresh, out, rule, threshold, relax, table)


def _moved(
    image: Memory, y: Value, cols: Value, field: Memory, at: Value, reach: Value, room: Memory
) -> Iterator[tuple[Value, list[Value]]]:
    """`reach` times one row's gradient, plus its dual: that lies in `field` at `at`, and half of `field` further on."""
    for x, down, across in differences(image, y, cols, room):
        yield x, [reach * down + field.vector(at + x), reach * across + field.vector(at + field.size / 2 + x)]


@spelled
def _lengths(lengths: Memory, image: Memory, y: Value, field: Memory, at: Value, reach: Value, room: Memory) -> None:
    for x, (down, across) in _moved(image, y, lengths.size, field, at, reach, room):
        lengths[x] = (down * down + across * across).sqrt()


@spelled
def _split_row(
    out: Memory,
    target: Value,
    image: Memory,
    y: Value,
    field: Memory,
    at: Value,
    numbers: Memory,
    rule: Value,
    looked_up: Memory,
    room: Memory,
) -> None:
    cols, (reach, limit, relax, twice, once) = looked_up.size, (numbers[index] for index in range(5))
    rules: dict[int, Callable[[Value, Value, Value], list[Value]]] = {  # the share of each difference that is kept
        HARD_EACH: lambda _, down, across: [where_above(limit, abs(part), 0, 1) for part in (down, across)],
        HARD: lambda _, down, across: [where_above(down * down + across * across, limit * limit, 1, 0)] * 2,
        SOFT: lambda _, down, across: [most(1 - limit * (down * down + across * across + 1e-30).rsqrt(), 0)] * 2,
        TABLE: lambda x, *_: [looked_up.vector(x)] * 2,
    }
    adjoint = Adjoint(out, target * cols, cols, room, cols + 2 * LANES)
    for each, kept in rules.items():
        with when(1 - (rule - each) * (rule - each)):
            for x, moved in _moved(image, y, cols, field, at, reach, room):
                splits = [part * share for part, share in zip(moved, kept(x, *moved), strict=True)]
                for place, part, split in zip((at, at + field.size / 2), moved, splits, strict=True):
                    field[place + x] = part - relax * split
                adjoint.take(x, *(twice * split - once * part for part, split in zip(moved, splits, strict=True)))
    adjoint.end_row()


@parallel(cost=BLOCK / 4)
def _split_blocks(
    start: int,
    stop: int,
    seams: np.ndarray,
    image: np.ndarray,
    dual: np.ndarray,
    fresh: bool,
    out: np.ndarray,
    rule: int,
    threshold: float,
    relax: float,
    table: np.ndarray,
) -> None:
    rows, cols, first = *image.shape, start * BLOCK
    numbers = np.empty(5, np.float32)
    numbers[0], numbers[1], numbers[2] = 1.0 if fresh else relax, threshold, relax
    numbers[3], numbers[4] = (2, 1) if len(dual) else (1, 0)
    seam, room = seams[start].reshape(2, 1, cols), np.empty(3 * (cols + LANES), np.float32)
    looked_up, steps, last = np.empty(cols, np.float32), np.float32(TABLE_STEPS / threshold), np.float32(len(table) - 2)
    for row in range(first - 1, min(stop * BLOCK, rows)):
        field, line = (dual, row) if len(dual) and row >= first else (seam, 0)
        if fresh:
            for x in range(cols):
                field[0, line, x] = field[1, line, x] = 0
        if rule == TABLE:
            _lengths(looked_up, image, row % rows, field, line * cols, numbers[0], room)
            for x in range(cols):
                place = steps * looked_up[x] if steps * looked_up[x] < last else last
                low, high = table[np.uint32(place)], table[np.uint32(place) + np.uint32(1)]
                looked_up[x] = low + (place - np.floor(place)) * (high - low)
        _split_row(out, max(row, first), image, row % rows, field, line * cols, numbers, rule, looked_up, room)
