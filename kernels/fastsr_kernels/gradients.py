"""Forward differences on a periodic plane, their adjoint, and the splitting step of every gradient prior.

A gradient field has shape (2, rows, cols): differences down, then across.
"""

import numpy as np

from fastsr_kernels.runtime import parallel

HARD_EACH = 0  # the ℓ0 proximal map, on each difference alone
HARD = 1  # the ℓ0 proximal map, on a pixel's two differences together
SOFT = 2  # the proximal map of isotropic total variation
TABLE = 3  # any isotropic map, from `table`: the factor at each of TABLE_STEPS lengths to a threshold
TABLE_STEPS = 32


@parallel(cost=0.3)
def gradient(start: int, stop: int, image: np.ndarray, field: np.ndarray) -> None:
    """field = ∇ image."""
    rows, cols = image.shape
    for y in range(start, stop):
        below = (y + 1) % rows
        for x in range(cols - 1):
            field[0, y, x], field[1, y, x] = image[below, x] - image[y, x], image[y, x + 1] - image[y, x]
        field[0, y, -1], field[1, y, -1] = image[below, -1] - image[y, -1], image[y, 0] - image[y, -1]


@parallel(cost=0.3)
def gradient_adjoint(start: int, stop: int, out: np.ndarray, field: np.ndarray) -> None:
    """out = ∇ᵀ field."""
    for y in range(start, stop):
        out[y, 0] = field[0, y - 1, 0] - field[0, y, 0] + field[1, y, -1] - field[1, y, 0]
        for x in range(out.shape[1] - 1):
            out[y, x + 1] = field[0, y - 1, x + 1] - field[0, y, x + 1] + field[1, y, x] - field[1, y, x + 1]


@parallel(cost=0.5)
def split_gradient(
    start: int,
    stop: int,
    image: np.ndarray,
    dual: np.ndarray,
    next_dual: np.ndarray,
    out: np.ndarray,
    rule: int,
    threshold: float,
    relax: float,
    table: np.ndarray,
) -> None:
    """One splitting step in one pass: gradient, proximal map, dual update and adjoint.

    With v = relax ∇image + dual and z = prox(v), this writes out = ∇ᵀ(2z - v) and next_dual = v - relax z.
    With `relax` at 1 that is the augmented Lagrangian's step; above 1 it is over-relaxed. An empty `dual`
    starts afresh, from v = ∇image. An empty `next_dual` asks for a half-quadratic step, out = ∇ᵀz.
    """
    rows, cols = image.shape
    zero, one, limit, gain = np.float32(0), np.float32(1), np.float32(threshold), np.float32(relax)
    reach = gain if len(dual) else one
    twice, once = (np.float32(2), one) if len(next_dual) else (one, zero)
    spare = np.zeros((2, 2, 1, cols + 1), np.float32)  # single rows that stand in for the empty fields
    past, future = dual if len(dual) else spare[0], next_dual if len(next_dual) else spare[1]
    lines = np.zeros((4, cols + 16), np.float32)
    right, above, left, looked_up = lines[0], lines[1], lines[2], lines[3]
    steps, last = np.float32(TABLE_STEPS) / limit, np.float32(len(table) - 2)
    for row in range(start - 1, stop):  # a band repeats the row above it, for the adjoint
        y, below, target = row % rows, (row + 1) % rows, max(row, start)
        read, write = y % past.shape[1], y % future.shape[1]
        for x in range(cols - 1):
            right[x] = image[y, x + 1]
        right[cols - 1] = image[y, 0]
        if rule == TABLE:
            for x in range(cols):
                down = reach * (image[below, x] - image[y, x]) + past[0, read, x]
                across = reach * (right[x] - image[y, x]) + past[1, read, x]
                place = steps * np.sqrt(down * down + across * across)
                looked_up[x] = place if place < last else last
            for x in range(cols):  # apart from the rest, since a look-up does not vectorise
                index = np.uint32(looked_up[x])
                low, high = table[index], table[index + np.uint32(1)]
                looked_up[x] = low + (looked_up[x] - np.floor(looked_up[x])) * (high - low)
        for x in range(cols):
            down = reach * (image[below, x] - image[y, x]) + past[0, read, x]
            across = reach * (right[x] - image[y, x]) + past[1, read, x]
            square = down * down + across * across
            if rule == HARD_EACH:
                keep_down, keep_across = np.float32(abs(down) >= limit), np.float32(abs(across) >= limit)
            elif rule == HARD:
                keep_down = keep_across = np.float32(square > limit * limit)
            elif rule == SOFT:
                keep_down = keep_across = max(one - limit / np.sqrt(square + np.float32(1e-30)), zero)
            else:
                keep_down = keep_across = looked_up[x]
            future[0, write, x] = down - gain * keep_down * down
            future[1, write, x] = across - gain * keep_across * across
            down, across = down * (twice * keep_down - once), across * (twice * keep_across - once)
            out[target, x], above[x], left[x + 1] = above[x] - down - across, down, across
        left[0] = left[cols]
        for x in range(cols):
            out[target, x] += left[x]
