"""The innermost loop of the networks: a run of pixels times a matrix, with the sums held in registers.

LLVM will not keep a tile of sums in registers by itself, which costs a factor of three, so this spells it out.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import intrinsic

LANES = 16
LONGEST_RUN = 12
RUN = LONGEST_RUN if "+avx512f" in codegen.get_host_cpu_features() else 6  # as many pixels as there are registers for


def _product(depth: int) -> Any:
    """For RUN pixels p, each of `depth` values in `source`, and flat arrays:

    out[at + p * LANES] = the sum over t and c of source[origin + offsets[t] + p * depth + c] * weights[t * depth + c]

    Each element of `out` and of `weights` there is a vector of LANES values, and `weights` starts at `first`.
    """

    @intrinsic
    def product(_: Any, out: Any, at: Any, source: Any, origin: Any, offsets: Any, weights: Any, first: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
            arrays = {n: context.make_array(signature.args[n])(context, builder, given[n]) for n in (0, 2, 4, 5)}
            out, source, weights = (builder.gep(arrays[n].data, [given[n + 1]]) for n in (0, 2, 5))
            vector, index = ir.VectorType(ir.FloatType(), LANES), cgutils.intp_t
            fuse = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
            )

            def vector_at(data: Any, place: Any) -> Any:
                return builder.gep(builder.bitcast(data, vector.as_pointer()), [place])

            def spread(value: Any) -> Any:
                first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
                return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

            sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(RUN)]
            with cgutils.for_range(builder, arrays[4].nitems) as tap:
                pixels = builder.gep(source, [builder.load(builder.gep(arrays[4].data, [tap.index]))])
                with cgutils.for_range(builder, index(depth)) as channel:
                    place = builder.add(builder.mul(tap.index, index(depth)), channel.index)
                    factors = builder.load(vector_at(weights, place), align=4)
                    column = builder.gep(pixels, [channel.index])
                    for pixel, total in enumerate(sums):
                        value = spread(builder.load(builder.gep(column, [index(pixel * depth)])))
                        builder.store(builder.call(fuse, [value, factors, builder.load(total)]), total)
            for pixel, total in enumerate(sums):
                builder.store(builder.load(total), vector_at(out, index(pixel)), align=4)

        return types.void(out, types.intp, source, types.intp, offsets, weights, types.intp), generate

    return product


from_blocks = _product(LANES)  # the source is a feature map
from_lines = _product(1)  # the source has a line for each feature
