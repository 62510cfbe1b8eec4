"""Forward differences on a periodic plane, their adjoint, and the splitting step of every gradient prior.

A gradient field has shape (2, rows, cols): differences down, then across.
"""

from collections.abc import Iterator

import numpy as np

from fastsr_kernels.runtime import parallel
from fastsr_kernels.simd import LANES, Memory, Value, pad_row, spelled, vectors, where_above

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


@parallel(cost=0.3)
def gradient_adjoint(start: int, stop: int, out: np.ndarray, field: np.ndarray) -> None:
    """out = ∇ᵀ field."""
    for y in range(start, stop):
        out[y, 0] = field[0, y - 1, 0] - field[0, y, 0] + field[1, y, -1] - field[1, y, 0]
        for x in range(out.shape[1] - 1):
            out[y, x + 1] = field[0, y - 1, x + 1] - field[0, y, x + 1] + field[1, y, x] - field[1, y, x + 1]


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
    zero, one, limit, gain = np.float32(0), np.float32(1), np.float32(threshold), np.float32(relax)
    reach = one if fresh else gain
    twice, once = (np.float32(2), one) if len(dual) else (one, zero)
    seam, lines = seams[start].reshape(2, 1, cols), np.zeros((4, cols + 16), np.float32)
    right, above, left, looked_up = lines[0], lines[1], lines[2], lines[3]
    steps, last = np.float32(TABLE_STEPS) / limit, np.float32(len(table) - 2)
    for row in range(first - 1, min(stop * BLOCK, rows)):
        y, below, target = row % rows, (row + 1) % rows, max(row, first)
        field, at = (dual, y) if len(dual) and row >= first else (seam, 0)
        if fresh:
            for x in range(cols):
                field[0, at, x] = field[1, at, x] = zero
        for x in range(cols - 1):
            right[x] = image[y, x + 1]
        right[cols - 1] = image[y, 0]
        if rule == TABLE:
            for x in range(cols):
                down = reach * (image[below, x] - image[y, x]) + field[0, at, x]
                across = reach * (right[x] - image[y, x]) + field[1, at, x]
                place = steps * np.sqrt(down * down + across * across)
                looked_up[x] = place if place < last else last
            for x in range(cols):  # apart from the rest, since a look-up does not vectorise
                index = np.uint32(looked_up[x])
                low, high = table[index], table[index + np.uint32(1)]
                looked_up[x] = low + (looked_up[x] - np.floor(looked_up[x])) * (high - low)
        for x in range(cols):
            down = reach * (image[below, x] - image[y, x]) + field[0, at, x]
            across = reach * (right[x] - image[y, x]) + field[1, at, x]
            square = down * down + across * across
            if rule == HARD_EACH:
                keep_down, keep_across = np.float32(abs(down) >= limit), np.float32(abs(across) >= limit)
            elif rule == HARD:
                keep_down = keep_across = np.float32(square > limit * limit)
            elif rule == SOFT:
                keep_down = keep_across = max(one - limit / np.sqrt(square + np.float32(1e-30)), zero)
            else:
                keep_down = keep_across = looked_up[x]
            field[0, at, x] = down - gain * keep_down * down
            field[1, at, x] = across - gain * keep_across * across
            down, across = down * (twice * keep_down - once), across * (twice * keep_across - once)
            out[target, x], above[x], left[x + 1] = above[x] - down - across, down, across
        left[0] = left[cols]
        for x in range(cols):
            out[target, x] += left[x]
