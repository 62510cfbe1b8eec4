"""Reading a plane between its pixels, as the coefficients of a cubic B-spline, and the transpose of that.

`places` holds a plane of rows and one of columns. A place stands for the pixel position `zoom` × place + `origin`, and
one that lies outside is moved to the nearest that does not. The 4 × 4 pixels about a position fill one vector.
"""

from collections.abc import Sequence

import numpy as np

from fastsr_kernels.runtime import compiled, inner, parallel
from fastsr_kernels.simd import SIDE, Memory, Value, spelled

# The four pixels' weights, as polynomials in how far the position lies past the second. The highest power comes first.
TAPS = ((-1 / 6, 1 / 2, -1 / 2, 1 / 6), (1 / 2, -1, 1 / 2, 0), (-1 / 2, 0, 1 / 2, 0), (1 / 6, 2 / 3, 1 / 6, 0))
SLOPES = ((-1 / 2, 3 / 2, -3 / 2, 1 / 2), (1, -2, 1, 0), (-1 / 2, 0, 1 / 2, 0))


def _weights(polynomial: Sequence[Sequence[float]], past: Value, *, down: bool) -> Value:
    """The weight of each pixel of a square: that of its row, or that of its column."""
    lanes = [[float(taps[lane // SIDE if down else lane % SIDE]) for lane in range(SIDE * SIDE)] for taps in polynomial]
    total = past * lanes[0] + lanes[1]
    for coefficients in lanes[2:]:
        total = total * past + coefficients
    return total


@spelled
def _value(plane: Memory, at: Value, pitch: Value, below: Value, beside: Value) -> Value:
    return (plane.square(at, pitch) * _weights(TAPS, below, down=True) * _weights(TAPS, beside, down=False)).total()


@spelled
def _slope_down(plane: Memory, at: Value, pitch: Value, below: Value, beside: Value) -> Value:
    return (plane.square(at, pitch) * _weights(SLOPES, below, down=True) * _weights(TAPS, beside, down=False)).total()


@spelled
def _slope_across(plane: Memory, at: Value, pitch: Value, below: Value, beside: Value) -> Value:
    return (plane.square(at, pitch) * _weights(TAPS, below, down=True) * _weights(SLOPES, beside, down=False)).total()


@spelled
def _spread(plane: Memory, at: Value, pitch: Value, below: Value, beside: Value, value: Value) -> None:
    plane.add_square(at, pitch, _weights(TAPS, below, down=True) * _weights(TAPS, beside, down=False) * value)


@inner
def _locate(
    corners: np.ndarray,
    past: np.ndarray,
    places: np.ndarray,
    y: int,
    shape: tuple[int, int],
    zoom: float,
    origin: float,
) -> None:
    """For a row of places: where each one's square starts in the plane, and how far it lies past the second pixel."""
    factor, offset, one, pitch = np.float32(zoom), np.float32(origin), np.float32(1), np.int32(shape[1])
    bottom, right = np.float32(shape[0] - 2), np.float32(shape[1] - 2)
    for x in range(len(corners)):
        row, col = factor * places[0, y, x] + offset, factor * places[1, y, x] + offset
        row, col = min(row if row > one else one, bottom), min(col if col > one else one, right)  # NaN goes to 1
        top, left = min(np.floor(row), bottom - one), min(np.floor(col), right - one)
        corners[x] = (np.int32(top) - 1) * pitch + np.int32(left) - 1
        past[0, x], past[1, x] = row - top, col - left


@parallel(cost=3)
def sample_spline(
    start: int, stop: int, out: np.ndarray, plane: np.ndarray, places: np.ndarray, zoom: float, origin: float
) -> None:
    """out = the spline at each place."""
    corners, past = np.empty(out.shape[1], np.int32), np.empty((2, out.shape[1]), np.float32)
    for y in range(start, stop):
        _locate(corners, past, places, y, plane.shape, zoom, origin)
        for x in range(len(corners)):
            out[y, x] = _value(plane, corners[x], plane.shape[1], past[0, x], past[1, x])


@compiled
def sample_slopes(out: np.ndarray, plane: np.ndarray, places: np.ndarray, zoom: float, origin: float) -> None:
    """out = three planes: what `sample_spline` gives, and its derivatives by a place's row and by its column."""
    corners, past, pitch = np.empty(out.shape[2], np.int32), np.empty((2, out.shape[2]), np.float32), plane.shape[1]
    for y in range(out.shape[1]):
        _locate(corners, past, places, y, plane.shape, zoom, origin)
        for x in range(len(corners)):
            out[0, y, x] = _value(plane, corners[x], pitch, past[0, x], past[1, x])
            out[1, y, x] = np.float32(zoom) * _slope_down(plane, corners[x], pitch, past[0, x], past[1, x])
            out[2, y, x] = np.float32(zoom) * _slope_across(plane, corners[x], pitch, past[0, x], past[1, x])


@compiled
def scatter_spline(plane: np.ndarray, values: np.ndarray, places: np.ndarray, zoom: float, origin: float) -> None:
    """plane += the transpose of `sample_spline`, applied to `values`. Places may collide, so it runs on one thread."""
    corners, past = np.empty(values.shape[1], np.int32), np.empty((2, values.shape[1]), np.float32)
    for y in range(values.shape[0]):
        _locate(corners, past, places, y, plane.shape, zoom, origin)
        for first in range(SIDE):  # a square that overlaps the last one would wait for it to be stored
            for x in range(first, len(corners), SIDE):
                _spread(plane, corners[x], plane.shape[1], past[0, x], past[1, x], values[y, x])
