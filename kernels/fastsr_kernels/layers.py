"""A layer of 3 × 3 filters between feature maps.

A map has shape (rows, blocks, cols, LANES): channels come in blocks that fill one vector. It includes a border of
zeros, `BORDER` wide, and its columns inside the border are rounded up to a multiple of `LONGEST_RUN`.

The time goes to multiply-adds, so rows are filtered four at a time by Winograd's F(4, 3) (Lavin and Gray, 2016): six
mixtures of rows, each filtered across by its own mixture of the weights, do the work of twelve.

LLVM will not keep a tile of sums in registers by itself, which costs a factor of three, so `_run` spells it out.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import intrinsic

from fastsr_kernels.runtime import compiled, parallel

LANES = 16
BORDER = 4  # the widest dilation
LONGEST_RUN = 12
RUN = LONGEST_RUN if "+avx512f" in codegen.get_host_cpu_features() else 6  # as many pixels as there are registers for
PIECE = 4 * LONGEST_RUN  # pixels of a row in hand at once, so that the mixtures stay in cache
LINE = (PIECE + 2 * BORDER) * LANES

# A filter's three rows as a polynomial, sampled at 0, ±1, ±2 and infinity, and scaled to spare the rows a division.
WEIGHT_MIXTURES = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]], np.float32) / 24


@intrinsic
def _run(_: Any, out: Any, source: Any, offsets: Any, weights: Any) -> Any:
    """RUN pixels of one block. The arrays are flat.

    out[p] = the sum over t and c of source[offsets[t] + p * LANES + c] * weights[t * LANES + c]
    """

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        arrays = [context.make_array(signature.args[place])(context, builder, given[place]) for place in range(4)]
        out, source, offsets, weights = (array.data for array in arrays)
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
        with cgutils.for_range(builder, arrays[2].nitems) as tap:
            pixels = builder.gep(source, [builder.load(builder.gep(offsets, [tap.index]))])
            with cgutils.for_range(builder, index(LANES)) as channel:
                place = builder.add(builder.mul(tap.index, index(LANES)), channel.index)
                factors, column = builder.load(vector_at(weights, place), align=4), builder.gep(pixels, [channel.index])
                for pixel, total in enumerate(sums):
                    value = spread(builder.load(builder.gep(column, [index(pixel * LANES)])))
                    builder.store(builder.call(fuse, [value, factors, builder.load(total)]), total)
        for pixel, total in enumerate(sums):
            builder.store(builder.load(total), vector_at(out, index(pixel)), align=4)

    return types.void(out, source, offsets, weights), generate


@compiled
def _mix_weights(weights: np.ndarray) -> np.ndarray:
    """For each block, the six filters that run across the mixtures of rows."""
    taps = weights.shape[1] // 3
    filters = np.empty((len(weights), 6, taps), np.float32)
    for line in range(6 * len(weights)):
        given, out, shares = weights[line // 6], filters[line // 6, line % 6], WEIGHT_MIXTURES[line % 6]
        top, middle, bottom = given[:taps], given[taps:], given[2 * taps :]
        for tap in range(taps):
            out[tap] = shares[0] * top[tap] + shares[1] * middle[tap] + shares[2] * bottom[tap]
    return filters


@compiled
def _mix_rows(mixed: np.ndarray, flat: np.ndarray, starts: np.ndarray, count: int) -> None:
    """Six lines of `mixed`, from `count` values of `flat` at each of six `starts`."""
    a, b, c = flat[starts[0] :], flat[starts[1] :], flat[starts[2] :]
    d, e, f = flat[starts[3] :], flat[starts[4] :], flat[starts[5] :]
    two, four, five = np.float32(2), np.float32(4), np.float32(5)
    for x in range(min(count, LINE)):
        even, odd, near, far = e[x] - four * c[x], d[x] - four * b[x], e[x] - c[x], two * (d[x] - b[x])
        first, last = four * a[x] - five * c[x] + e[x], four * b[x] - five * d[x] + f[x]
        mixed[x], mixed[LINE + x], mixed[2 * LINE + x] = first, even + odd, even - odd
        mixed[3 * LINE + x], mixed[4 * LINE + x], mixed[5 * LINE + x] = near + far, near - far, last


@compiled
def _unmix_rows(lines: np.ndarray, count: int) -> None:
    """Turn six filtered mixtures into four filtered rows, in place."""
    two, four, eight = np.float32(2), np.float32(4), np.float32(8)
    for x in range(min(count, LINE)):
        b, c, d, e = lines[LINE + x], lines[2 * LINE + x], lines[3 * LINE + x], lines[4 * LINE + x]
        lines[x] += b + c + d + e
        lines[LINE + x], lines[2 * LINE + x] = b - c + two * (d - e), b + c + four * (d + e)
        lines[3 * LINE + x] = b - c + eight * (d - e) + lines[5 * LINE + x]


@parallel(cost=2)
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
    flat, target, least = source.ravel(), out.ravel(), np.float32(floor)
    filters, biases = _mix_weights(weights), np.empty((len(weights), LINE), np.float32)
    for block in range(len(weights)):
        for x in range(LINE):
            biases[block, x] = bias[block * LANES + x % LANES]
    offsets, starts = np.empty(3 * blocks, np.intp), np.empty(6, np.intp)
    for tap in range(len(offsets)):
        offsets[tap] = tap % blocks * 6 * LINE + (BORDER + (tap // blocks - 1) * dilation) * LANES
    mixed, lines = np.empty(blocks * 6 * LINE, np.float32), np.empty(6 * LINE, np.float32)
    for y in range(start, stop):
        inside = BORDER <= y < rows - BORDER
        for block in range(out.shape[1]):
            line = out[y, block].ravel()
            for edge in (line[: BORDER * LANES], line[(BORDER + cols * inside) * LANES :]):
                for x in range(len(edge)):
                    edge[x] = 0
        if not inside or (y - BORDER) // dilation % 4:  # the first of four rows fills in the others
            continue
        for left in range(0, cols, PIECE):
            count = min(PIECE, cols - left)
            for block in range(blocks):
                for row in range(6):
                    starts[row] = ((min(y + (row - 1) * dilation, rows - 1) * blocks + block) * width + left) * LANES
                _mix_rows(mixed[block * 6 * LINE :], flat, starts, (count + -count % RUN + 2 * BORDER) * LANES)
            for block in range(out.shape[1]):
                for mixture in range(6):
                    for x in range(mixture * LINE, mixture * LINE + count * LANES, RUN * LANES):
                        _run(lines[x:], mixed[x:], offsets, filters[block, mixture])
                _unmix_rows(lines, count * LANES)
                for row in range(min(4, (rows - BORDER - 1 - y) // dilation + 1)):
                    at = (((y + row * dilation) * out.shape[1] + block) * width + BORDER + left) * LANES
                    for x in range(count * LANES):  # by index: a slice here would count references, atomically
                        target[np.uintp(at + x)] = max(lines[np.uintp(row * LINE + x)] + biases[block, x], least)
