"""The innermost loop of the networks: a run of pixels times a matrix, with the sums held in registers."""

from contextlib import suppress

from llvmlite import binding

from fastsr_kernels.simd import LANES, Memory, Sum, Value, repeat, spelled


def _has_avx512() -> bool:
    with suppress(RuntimeError):  # LLVM can't list the features of every processor
        return binding.get_host_cpu_features().get("avx512f", False)
    return False


LONGEST_RUN = 12
RUN = LONGEST_RUN if _has_avx512() else 6  # as many pixels as there are registers for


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
