"""Optical flow by dense inverse search (Kroeger, Timofte, Dai and Van Gool, 2016).

Square patches of `values` overlap by half. `shifts` holds a plane of rows and one of columns: for each patch, how far
away `plane` shows the same. The two planes have one shape, with more than `PATCH` pixels each way.
"""

import numpy as np

from fastsr_kernels.runtime import compiled, inner

PATCH, STRIDE = 8, 4
STEPS = 3  # of Gauss-Newton, for each patch


@inner
def _differences(
    out: np.ndarray, values: np.ndarray, plane: np.ndarray, top: int, left: int, dy: np.float32, dx: np.float32
) -> np.float32:
    """out = a patch of `values` less `plane` at that shift, which stops at the edge. Returns the sum of squares."""
    rows, cols = plane.shape
    row = min(max(np.float32(top) + np.float32(dy), np.float32(0)), np.float32(rows - PATCH))
    col = min(max(np.float32(left) + np.float32(dx), np.float32(0)), np.float32(cols - PATCH))
    first_row, first_col = min(int(row), rows - PATCH - 1), min(int(col), cols - PATCH - 1)
    down, across, total = row - np.float32(first_row), col - np.float32(first_col), np.float32(0)
    for y in range(PATCH):
        here, below = np.uintp(first_row + y), np.uintp(first_row + y + 1)
        for x in range(PATCH):
            at, beside = np.uintp(first_col + x), np.uintp(first_col + x + 1)
            upper = plane[here, at] + across * (plane[here, beside] - plane[here, at])
            lower = plane[below, at] + across * (plane[below, beside] - plane[below, at])
            difference = values[np.uintp(top + y), np.uintp(left + x)] - upper - down * (lower - upper)
            out[y, x] = difference
            total += difference * difference
    return total


@inner
def _newton_step(
    differences: np.ndarray, values: np.ndarray, top: int, left: int, ridge: float
) -> tuple[np.float32, np.float32]:
    """The change of shift that best explains a patch's differences by its own gradients."""
    yy = xx = np.float32(ridge)
    xy = pull_down = pull_across = np.float32(0)
    for y in range(1, PATCH - 1):
        for x in range(1, PATCH - 1):
            down = np.float32(0.5) * (values[top + y + 1, left + x] - values[top + y - 1, left + x])
            across = np.float32(0.5) * (values[top + y, left + x + 1] - values[top + y, left + x - 1])
            yy, xy, xx = yy + down * down, xy + down * across, xx + across * across
            pull_down += down * differences[y, x]
            pull_across += across * differences[y, x]
    determinant = yy * xx - xy * xy
    return (xx * pull_down - xy * pull_across) / determinant, (yy * pull_across - xy * pull_down) / determinant


@compiled
def search_patches(shifts: np.ndarray, values: np.ndarray, plane: np.ndarray, enough: np.ndarray, reach: int) -> None:
    """Improve each shift: try none, whole ones up to `reach`, and its neighbours', and then descend.

    One sweep runs forwards and one backwards. A patch whose mean squared difference is under its `enough` is left.
    """
    room, (count_down, count_across) = np.empty((PATCH, PATCH), np.float32), enough.shape
    for turn in range(2 * enough.size):
        forwards = turn < enough.size
        index = turn if forwards else 2 * enough.size - 1 - turn
        row, col = index // count_across, index % count_across
        top, left = min(STRIDE * row, values.shape[0] - PATCH), min(STRIDE * col, values.shape[1] - PATCH)
        dy, dx, goal = shifts[0, row, col], shifts[1, row, col], np.float32(PATCH * PATCH) * enough[row, col]
        best = _differences(room, values, plane, top, left, dy, dx)
        if best < goal:
            continue
        side = 2 * reach + 1 if forwards else 1
        last = -1 if forwards else 1
        for trial in range(side * side + 2):
            if trial < side * side:
                new_dy, new_dx = np.float32(trial // side - side // 2), np.float32(trial % side - side // 2)
            else:
                near_row = min(max(row + last * (trial - side * side), 0), count_down - 1)
                near_col = min(max(col + last * (side * side + 1 - trial), 0), count_across - 1)
                new_dy, new_dx = shifts[0, near_row, near_col], shifts[1, near_row, near_col]
            if new_dy == dy and new_dx == dx:
                continue
            cost = _differences(room, values, plane, top, left, new_dy, new_dx)
            if cost < best:
                best, dy, dx = cost, new_dy, new_dx
        _differences(room, values, plane, top, left, dy, dx)
        for _ in range(STEPS):
            down, across = _newton_step(room, values, top, left, goal / np.float32(PATCH) + np.float32(1e-12))
            cost = _differences(room, values, plane, top, left, dy + down, dx + across)
            if not cost < best:
                break
            best, dy, dx = cost, np.float32(dy + down), np.float32(dx + across)
        shifts[0, row, col], shifts[1, row, col] = dy, dx


@compiled
def blend_patches(sums: np.ndarray, shifts: np.ndarray, values: np.ndarray, plane: np.ndarray, floor: float) -> None:
    """Add to three planes each patch's weighted shift and its weight: at a pixel, 1 / (`floor` + its difference²)."""
    room = np.empty((PATCH, PATCH), np.float32)
    for row in range(shifts.shape[1]):
        for col in range(shifts.shape[2]):
            top, left = min(STRIDE * row, values.shape[0] - PATCH), min(STRIDE * col, values.shape[1] - PATCH)
            dy, dx = shifts[0, row, col], shifts[1, row, col]
            _differences(room, values, plane, top, left, dy, dx)
            for y in range(PATCH):
                for x in range(PATCH):
                    weight = np.float32(1) / (np.float32(floor) + room[y, x] * room[y, x])
                    sums[0, np.uintp(top + y), np.uintp(left + x)] += weight * dy
                    sums[1, np.uintp(top + y), np.uintp(left + x)] += weight * dx
                    sums[2, np.uintp(top + y), np.uintp(left + x)] += weight
