"""A layer of 3 × 3 filters between feature maps.

A map has shape (rows, blocks, cols, LANES): channels come in blocks that fill one vector. It includes a border of
zeros, `BORDER` wide, and its columns inside the border are rounded up to a multiple of `LONGEST_RUN`.

LLVM will not keep a tile of sums in registers by itself, which costs a factor of three, so `_run` spells it out.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import intrinsic

from fastsr_kernels.runtime import parallel

LANES = 16
BORDER = 4  # the widest dilation
LONGEST_RUN = 12
RUN = LONGEST_RUN if "+avx512f" in codegen.get_host_cpu_features() else 6  # as many pixels as there are registers for


@intrinsic
def _run(_: Any, out: Any, source: Any, offsets: Any, weights: Any, bias: Any, floor: Any) -> Any:
    """RUN pixels of one block. The arrays are flat.

    out[p] = max(floor, bias + the sum over t and c of source[offsets[t] + p * LANES + c] * weights[t * LANES + c])
    """

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        arrays = [context.make_array(signature.args[place])(context, builder, given[place]) for place in range(5)]
        out, source, offsets, weights, bias = (array.data for array in arrays)
        vector, index = ir.VectorType(ir.FloatType(), LANES), cgutils.intp_t
        fuse = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
        )

        def vector_at(data: Any, place: Any) -> Any:
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [place])

        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        first = builder.load(vector_at(bias, index(0)), align=4)
        sums = [cgutils.alloca_once_value(builder, first) for _ in range(RUN)]
        with cgutils.for_range(builder, arrays[2].nitems) as tap:
            pixels = builder.gep(source, [builder.load(builder.gep(offsets, [tap.index]))])
            with cgutils.for_range(builder, index(LANES)) as channel:
                place = builder.add(builder.mul(tap.index, index(LANES)), channel.index)
                factors, column = builder.load(vector_at(weights, place), align=4), builder.gep(pixels, [channel.index])
                for pixel, total in enumerate(sums):
                    value = spread(builder.load(builder.gep(column, [index(pixel * LANES)])))
                    builder.store(builder.call(fuse, [value, factors, builder.load(total)]), total)
        floor = spread(given[5])
        for pixel, total in enumerate(sums):
            value = builder.load(total)
            kept = builder.select(builder.fcmp_ordered(">", value, floor), value, floor)
            builder.store(kept, vector_at(out, index(pixel)), align=4)

    return types.void(out, source, offsets, weights, bias, floor), generate


@parallel(cost=3)
def filter_layer(
    start: int,
    stop: int,
    out: np.ndarray,
    source: np.ndarray,
    cols: int,
    weights: np.ndarray,
    bias: np.ndarray,
    dilation: int,
    floor: float,
) -> None:
    """out = max(floor, bias + weights ⋆ source) on `cols` columns, and zero on the border.

    `weights` has shape (blocks out, 3, 3, blocks in, LANES in, LANES out), flattened after its first axis.
    """
    rows, blocks, width, _ = source.shape
    offsets, flat = np.empty(9 * blocks, np.intp), source.ravel()
    for tap in range(len(offsets)):
        down, across, block = tap // (3 * blocks) - 1, tap // blocks % 3 - 1, tap % blocks
        offsets[tap] = ((down * dilation * blocks + block) * width + across * dilation) * LANES
    for y in range(start, stop):
        for block in range(out.shape[1]):
            line = out[y, block].ravel()
            end = BORDER + cols if BORDER <= y < rows - BORDER else BORDER
            for x in range(BORDER, end, RUN):
                centre = flat[(y * blocks * width + x) * LANES :]
                _run(line[x * LANES :], centre, offsets, weights[block], bias[block * LANES :], np.float32(floor))
            for edge in (line[: BORDER * LANES], line[end * LANES :]):
                for x in range(len(edge)):
                    edge[x] = 0
