"""Writing a patch's features as a short sum of atoms, and the same sum of the atoms' details."""

import numpy as np

from fastsr_kernels.runtime import compiled, parallel

SLACK = 1e-5  # a correlation this little above the penalty is rounding


@compiled
def _solve(matrix: np.ndarray, lower: np.ndarray, values: np.ndarray, known: int, size: int) -> None:
    """Solve matrix[:size, :size] in place of `values`. The first `known` rows of its Cholesky factor are in `lower`.

    Only the lower triangle is read, and the factor keeps the reciprocals of its diagonal.
    """
    for row in range(known, size):
        for col in range(row + 1):
            rest = matrix[row, col]
            for inner in range(col):
                rest -= lower[row, inner] * lower[col, inner]
            lower[row, col] = rest * lower[col, col] if col < row else 1 / np.sqrt(max(rest, 1e-9))
    for row in range(size):
        rest = values[row]
        for col in range(row):
            rest -= lower[row, col] * values[col]
        values[row] = rest * lower[row, row]
    for row in range(size - 1, -1, -1):
        values[row] *= lower[row, row]
        for col in range(row):
            values[col] -= lower[row, col] * values[row]


@parallel(cost=150)
def embed(
    start: int, stop: int, weights: np.ndarray, chosen: np.ndarray, units: np.ndarray, atoms: np.ndarray, ridge: float
) -> None:
    """The weights that sum to 1 and best rebuild units[n] from atoms[chosen[n]], each turned to face it.

    The turn's sign is left in the weight. `ridge` is a share of the mean squared distance to the neighbours.
    """
    count, length = chosen.shape[1], units.shape[1]
    offsets, gram, lower = np.empty((count, length), np.float32), np.empty((count, count)), np.empty((count, count))
    signs, solution = np.empty(count, np.float32), np.empty(count)
    for n in range(start, stop):
        trace = total = 0.0
        for row in range(count):
            atom, facing = chosen[n, row], np.float32(0)
            for d in range(length):
                facing += atoms[atom, d] * units[n, d]
            sign = signs[row] = np.float32(-1 if facing < 0 else 1)
            for d in range(length):
                offsets[row, d] = sign * atoms[atom, d] - units[n, d]
            for col in range(row + 1):
                product = np.float32(0)
                for d in range(length):
                    product += offsets[row, d] * offsets[col, d]
                gram[row, col] = product
            trace += gram[row, row]
        for row in range(count):
            gram[row, row] += ridge * trace / count
            solution[row] = 1
        _solve(gram, lower, solution, 0, count)
        for row in range(count):
            total += solution[row]
        for row in range(count):
            weights[n, row] = signs[row] * solution[row] / total


@compiled
def _largest(values: np.ndarray) -> int:
    """The place of the largest size, found on the bits, where a maximum vectorises."""
    best, place = np.int32(0), np.int32(len(values))
    for index in range(len(values)):
        best = max(best, np.int32(np.float32(values[index]).view(np.int32) & 0x7FFFFFFF))
    for index in range(len(values)):
        size = np.int32(np.float32(values[index]).view(np.int32) & 0x7FFFFFFF)
        place = min(place, np.int32(index if size == best else len(values)))
    return int(place)


@parallel(cost=200)
def lasso(
    start: int,
    stop: int,
    weights: np.ndarray,
    chosen: np.ndarray,
    units: np.ndarray,
    columns: np.ndarray,
    gram: np.ndarray,
    penalty: float,
) -> None:
    """Minimise |columns @ code - units[n]|² / 2 + penalty |code|₁, exactly unless it needs more atoms than fit.

    The code is weights[n] at the atoms chosen[n], padded with zero weights. It is Lawson and Hanson's active-set
    method on signed atoms: admit the atom most correlated with the residual, solve, and drop any that changes sign.
    """
    room, count = chosen.shape[1], len(gram)
    initial, residual = np.empty(count, np.float32), np.empty(count, np.float32)
    matrix, lower, solution, signs = np.empty((room, room)), np.empty((room, room)), np.empty(room), np.empty(room)
    for n in range(start, stop):
        code, active, size = weights[n], chosen[n], 0
        for atom in range(count):
            initial[atom] = 0
        for d in range(len(columns)):
            factor = units[n, d]
            for atom in range(count):
                initial[atom] += factor * columns[d, atom]
        for _ in range(4 * room):
            for atom in range(count):
                residual[atom] = initial[atom]
            for row in range(size):
                factor, member = code[row], active[row]
                for atom in range(count):
                    residual[atom] -= factor * gram[member, atom]
            best = _largest(residual)
            if size == room or not abs(residual[best]) > penalty + SLACK:
                break
            active[size], code[size], signs[size] = best, 0, 1 if residual[best] > 0 else -1
            known, size = size, size + 1
            while known < room:
                for row in range(size):
                    solution[row] = initial[active[row]] - penalty * signs[row]
                    for col in range(row + 1 if row >= known else 0):
                        matrix[row, col] = gram[active[row], active[col]]
                _solve(matrix, lower, solution, known, size)
                step, known = 1.0, room  # go as far as the first weight that reaches zero, which then leaves
                for row in range(size):
                    if solution[row] * signs[row] < 0 and code[row] / (code[row] - solution[row]) < step:
                        step, known = code[row] / (code[row] - solution[row]), row
                for row in range(size):
                    code[row] += step * (solution[row] - code[row])
                if known < room:
                    size -= 1
                    active[known], code[known], signs[known] = active[size], code[size], signs[size]
        for row in range(size, room):
            active[row], code[row] = 0, 0


@parallel(cost=2)
def combine(
    start: int, stop: int, patches: np.ndarray, weights: np.ndarray, chosen: np.ndarray, details: np.ndarray
) -> None:
    """patches[n] = weights[n] @ details[chosen[n]]."""
    for n in range(start, stop):
        for pixel in range(patches.shape[1]):
            patches[n, pixel] = 0
        for rank in range(chosen.shape[1]):
            factor, atom = weights[n, rank], chosen[n, rank]
            if factor != 0:
                for pixel in range(patches.shape[1]):
                    patches[n, pixel] += factor * details[atom, pixel]
