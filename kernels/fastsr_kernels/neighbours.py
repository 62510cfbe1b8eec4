"""The search for the atoms nearest to a patch, which is most of the work of ANR and NE."""

import numpy as np

from fastsr_kernels.runtime import parallel
from fastsr_kernels.simd import LANES, Memory, Sum, Value, least, most, repeat, spelled, vectors, where_above

BLOCK = 4  # patches that share one pass over the atoms


@spelled
def _correlate(
    sizes: Memory, pitch: Value, features: Memory, top: Value, last: Value, depth: Value, columns: Memory
) -> None:
    """A line of |features[n] @ columns| for each n from `top` on, but none past `last`. It ends in a vector of -1."""
    count = columns.size / depth
    for x in vectors(count):
        sums = [Sum() for _ in range(BLOCK)]
        with repeat(depth) as d:
            atoms = columns.vector(d * count + x)
            for row, total in enumerate(sums):
                total.add(features[least(top + row, last) * depth + d] * atoms)
        for row, total in enumerate(sums):
            sizes[row * pitch + x] = abs(total.value)
    with repeat(BLOCK) as line:
        sizes[line * pitch + count] = -1


@spelled
def _first_largest(sizes: Memory, at: Value, count: Value) -> Value:
    best, place = Sum(), Sum()
    best.set(-1)
    with repeat(count, LANES) as x:
        size = sizes.vector(at + x)
        place.set(where_above(size, best.value, x, place.value))
        best.set(most(size, best.value))
    places = place.value + list(range(LANES))
    return 0 - (0 - where_above(best.value.largest(), best.value, count, places)).largest()


@parallel(cost=200)
def nearest_atoms(start: int, stop: int, found: np.ndarray, features: np.ndarray, columns: np.ndarray) -> None:
    """found[n] lists the columns most correlated with features[n], of either sign, the best first."""
    depth, count = columns.shape
    pitch = count + LANES
    sizes = np.empty(BLOCK * pitch, np.float32)
    for n in range(start, stop):
        at = (n - start) % BLOCK * pitch
        if not at:
            _correlate(sizes, pitch, features, n, stop - 1, depth, columns)
        for rank in range(found.shape[1]):
            place = np.intp(_first_largest(sizes, at, count))
            found[n, rank], sizes[at + place] = place, -1
