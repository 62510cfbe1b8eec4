"""The search for the atoms nearest to a patch, which is most of the work of ANR and NE."""

import numpy as np

from fastsr_kernels.runtime import compiled, parallel

BLOCK = 4  # patches, and feature dimensions, that share one pass over the atoms


@compiled
def _correlate(scores: np.ndarray, block: np.ndarray, columns: np.ndarray) -> None:
    """scores = block @ columns for four patches, with sixteen products for each four loads."""
    first, second, third, fourth = scores[0], scores[1], scores[2], scores[3]
    for atom in range(len(first)):
        first[atom] = second[atom] = third[atom] = fourth[atom] = 0
    for d in range(0, len(columns), BLOCK):
        a0, a1, a2, a3 = block[0, d], block[0, d + 1], block[0, d + 2], block[0, d + 3]
        b0, b1, b2, b3 = block[1, d], block[1, d + 1], block[1, d + 2], block[1, d + 3]
        c0, c1, c2, c3 = block[2, d], block[2, d + 1], block[2, d + 2], block[2, d + 3]
        d0, d1, d2, d3 = block[3, d], block[3, d + 1], block[3, d + 2], block[3, d + 3]
        ws, xs, ys, zs = columns[d], columns[d + 1], columns[d + 2], columns[d + 3]
        for atom in range(len(first)):
            w, x, y, z = ws[atom], xs[atom], ys[atom], zs[atom]
            first[atom] += a0 * w + a1 * x + a2 * y + a3 * z
            second[atom] += b0 * w + b1 * x + b2 * y + b3 * z
            third[atom] += c0 * w + c1 * x + c2 * y + c3 * z
            fourth[atom] += d0 * w + d1 * x + d2 * y + d3 * z


@parallel(cost=200)
def nearest_atoms(start: int, stop: int, found: np.ndarray, features: np.ndarray, columns: np.ndarray) -> None:
    """found[n] lists the columns most correlated with features[n], of either sign, the best first.

    The features' length is a multiple of 4. Sizes of floats order as their bits do, and an integer maximum vectorises.
    """
    count = columns.shape[1]
    block, scores = np.empty((BLOCK, len(columns)), np.float32), np.empty((BLOCK, count), np.float32)
    sizes = np.empty(count, np.int32)
    for top in range(start, stop, BLOCK):
        for row in range(BLOCK):
            for d in range(len(columns)):
                block[row, d] = features[min(top + row, stop - 1), d]
        _correlate(scores, block, columns)
        for row in range(min(BLOCK, stop - top)):
            for atom in range(count):
                sizes[atom] = np.float32(scores[row, atom]).view(np.int32) & 0x7FFFFFFF
            for rank in range(found.shape[1]):
                best, place = np.int32(-1), np.int32(count)
                for atom in range(count):
                    best = max(best, sizes[atom])
                for atom in range(count):
                    place = min(place, np.int32(atom) if sizes[atom] == best else np.int32(count))
                found[top + row, rank], sizes[place] = place, -1
