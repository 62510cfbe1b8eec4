"""The innermost loop of the networks: a run of pixels times a matrix, with the sums held in registers."""

import itertools
from contextlib import suppress

import numpy as np
from llvmlite import binding

from fastsr_kernels.simd import LANES, SWAPPED, Memory, Sum, Value, repeat, spelled


def _has_avx512() -> bool:
    with suppress(RuntimeError):  # LLVM can't list the features of every processor
        return binding.get_host_cpu_features().get("avx512f", False)
    return False


LONGEST_RUN = 12
RUN = LONGEST_RUN if _has_avx512() else 6  # as many pixels as there are registers for
SWEEPS = [(0, 1)] if _has_avx512() else [(1,), (0,)]  # which of a pixel's two sums are in registers together


def product(
    source: Memory, origin: Value, offsets: Memory, weights: Memory, first: Value, *, step: Value | int, depth: int
) -> list[Value]:
    """For RUN pixels p, the sum over t and c < `depth` of source[origin + offsets[t] + p * step + c] times a vector.

    Those vectors follow one another in `weights`, from `first` on.
    """
    sums = [Sum() for _ in range(RUN)]
    with repeat(offsets.size) as tap, repeat(depth) as channel:
        factors, column = weights.vector(first + (tap * depth + channel) * LANES), origin + offsets[tap] + channel
        for pixel, total in enumerate(sums):
            total.add(source[column + pixel * step] * factors)
    return [total.value for total in sums]


@spelled
def from_blocks(
    out: Memory, at: Value, source: Memory, origin: Value, offsets: Memory, weights: Memory, first: Value
) -> None:
    """The `product` of a run of a feature map, whose blocks lie at `offsets`, into `out` from `at` on."""
    for pixel, value in enumerate(product(source, origin, offsets, weights, first, step=LANES, depth=LANES)):
        out[at + pixel * LANES] = value


def paired(matrices: np.ndarray) -> np.ndarray:
    """Matrices of (channels, LANES), as `from_pairs` takes them: in each 2 × 2 block, the diagonal and the rest."""
    result = matrices.copy()
    result[..., ::2, 1::2] = matrices[..., 1::2, 1::2]
    result[..., 1::2, ::2] = matrices[..., ::2, 1::2]
    result[..., 1::2, 1::2] = matrices[..., 1::2, ::2]
    return result


@spelled
def from_pairs(room: Memory, at: Value, origin: Value, blocks: Value, weights: Memory, first: Value) -> None:
    """As `from_blocks`, within `room`, for blocks that follow one another and `paired` weights.

    A load for each multiply-add is more than a core can keep up with. Here one load brings two channels, and serves two
    multiply-adds. The second sum has its neighbouring lanes swapped.
    """
    straight, swapped = sums = [[Sum() for _ in range(RUN)] for _ in range(2)]
    for rows in SWEEPS:
        with repeat(blocks) as block, repeat(LANES, 2) as channel:
            factors = {row: weights.vector(first + (block * LANES + channel + row) * LANES) for row in rows}
            for pixel, row in itertools.product(range(RUN), rows):
                sums[row][pixel].add(room.two(origin + (block * RUN + pixel) * LANES + channel) * factors[row])
        if 1 in rows:
            for total, other in zip(straight, swapped, strict=True):
                total.add(other.value.shuffled(SWAPPED))
    for pixel, total in enumerate(straight):
        room[at + pixel * LANES] = total.value
