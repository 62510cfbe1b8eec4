"""Forward differences on a periodic plane, their adjoint, and the splitting step of every gradient prior.

A gradient field has shape (2, rows, cols): differences down, then across.
"""

import numpy as np

from fastsr_kernels.runtime import compiled, parallel

HARD_EACH = 0  # the ℓ0 proximal map, on each difference alone
HARD = 1  # the ℓ0 proximal map, on a pixel's two differences together
SOFT = 2  # the proximal map of isotropic total variation
TABLE = 3  # any isotropic map, from `table`: the factor at each of TABLE_STEPS lengths to a threshold
TABLE_STEPS = 32


@compiled
def _differences(down: np.ndarray, across: np.ndarray, image: np.ndarray, y: int) -> None:
    here, below, right = image[y], image[(y + 1) % len(image)], image[y, 1:]
    for x in range(len(here)):
        down[x] = below[x] - here[x]
    for x in range(len(right)):
        across[x] = right[x] - here[x]
    across[-1] = here[0] - here[-1]


@compiled
def _adjoint_row(out: np.ndarray, above: np.ndarray, down: np.ndarray, across: np.ndarray) -> None:
    out[0] = above[0] - down[0] + across[-1] - across[0]
    rest, up, low, right = out[1:], above[1:], down[1:], across[1:]
    for x in range(len(rest)):
        rest[x] = up[x] - low[x] + across[x] - right[x]


@parallel(cost=0.5)
def gradient(start: int, stop: int, image: np.ndarray, field: np.ndarray) -> None:
    """field = ∇ image."""
    for y in range(start, stop):
        _differences(field[0, y], field[1, y], image, y)


@parallel(cost=0.5)
def gradient_adjoint(start: int, stop: int, out: np.ndarray, field: np.ndarray) -> None:
    """out = ∇ᵀ field."""
    for y in range(start, stop):
        _adjoint_row(out[y], field[0, y - 1], field[0, y], field[1, y])


@compiled
def _factors(
    keep: np.ndarray, down: np.ndarray, across: np.ndarray, rule: int, threshold: np.float32, table: np.ndarray
) -> None:
    """The share of each pixel's gradient that an isotropic proximal map keeps."""
    zero, one = np.float32(0), np.float32(1)
    if rule == HARD:
        for x in range(len(keep)):
            keep[x] = one if down[x] * down[x] + across[x] * across[x] > threshold * threshold else zero
    elif rule == SOFT:
        for x in range(len(keep)):
            length = np.sqrt(down[x] * down[x] + across[x] * across[x] + np.float32(1e-30))
            keep[x] = max(one - threshold / length, zero)
    else:
        for x in range(len(keep)):
            place = min(np.sqrt(down[x] * down[x] + across[x] * across[x]) * TABLE_STEPS / threshold, len(table) - 2)
            index = int(place)
            keep[x] = table[index] + (place - index) * (table[index + 1] - table[index])


@parallel(cost=1.5)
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
    lines = np.empty((5, cols), np.float32)
    down, above, across, keep_down, keep_across = lines[0], lines[1], lines[2], lines[3], lines[4]
    limit, gain = np.float32(threshold), np.float32(relax)
    twice, once = (np.float32(2), np.float32(1)) if len(next_dual) else (np.float32(1), np.float32(0))
    for row in range(start - 1, stop):  # a band repeats the row above it, for the adjoint
        y = row % rows
        _differences(down, across, image, y)
        if len(dual):
            for axis in range(2):
                values, past = across if axis else down, dual[axis, y]
                for x in range(cols):
                    values[x] = gain * values[x] + past[x]
        if rule == HARD_EACH:
            for x in range(cols):
                keep_down[x] = np.float32(abs(down[x]) >= limit)
                keep_across[x] = np.float32(abs(across[x]) >= limit)
        else:
            _factors(keep_down, down, across, rule, limit, table)
        for axis in range(2):
            values, keep = across if axis else down, keep_across if axis and rule == HARD_EACH else keep_down
            if len(next_dual) and row >= start:
                future = next_dual[axis, y]
                for x in range(cols):
                    future[x] = values[x] - gain * keep[x] * values[x]
            for x in range(cols):
                values[x] *= twice * keep[x] - once
        if row >= start:
            _adjoint_row(out[y], above, down, across)
        down, above = above, down
