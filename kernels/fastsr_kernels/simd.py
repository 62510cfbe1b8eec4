"""The innermost loops, spelled out on vectors of `LANES` floats.

LLVM will not keep a tile of sums in registers by itself, nor pair the halves of complex numbers, and its search for
what to vectorise is much of the time to compile. A function marked `spelled` runs once, while its caller compiles. Its
arithmetic on `Value`s is recorded as the caller's code, so its own `for` loops are unrolled, and only `repeat`,
`vectors` and `when` decide anything at run time.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
SIDE = 4  # of the square that fills a vector
_FLOAT, _LANE = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, LANES)
_FLAGS = ("contract", "nsz")
_builder: ContextVar[Any] = ContextVar("builder")
_left: ContextVar[Value | None] = ContextVar("left", default=None)  # the lanes in use, at the end of `vectors`
SWAPPED, CONJUGATE = [lane ^ 1 for lane in range(LANES)], [1.0, -1.0]


def _arithmetic(whole: str, real: str, swapped: bool = False) -> Callable[[Value, Any], Value]:
    def operate(first: Value, second: Any) -> Value:
        builder, pair = _builder.get(), _alike(second, first) if swapped else _alike(first, second)
        if pair[0].type == cgutils.intp_t:
            return Value(getattr(builder, whole)(*pair))
        return Value(getattr(builder, real)(*pair, flags=_FLAGS))

    return operate


class Value:
    """An integer, a float or a vector. Where they meet, the lesser is widened. A list of floats is a vector too."""

    def __init__(self, code: Any) -> None:
        self.code = code

    __add__ = __radd__ = _arithmetic("add", "fadd")
    __mul__ = __rmul__ = _arithmetic("mul", "fmul")
    __sub__, __rsub__ = _arithmetic("sub", "fsub"), _arithmetic("sub", "fsub", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("sdiv", "fdiv"), _arithmetic("sdiv", "fdiv", swapped=True)

    def __abs__(self) -> Value:
        return Value(_call(f"fabs.v{LANES}f32", _VECTOR, self.code))

    def sqrt(self) -> Value:
        return Value(_call(f"sqrt.v{LANES}f32", _VECTOR, self.code))

    def rsqrt(self) -> Value:
        """1 over the root, to within two or three bits."""
        flags = ("afn", "arcp", "ninf", "reassoc", *_FLAGS)
        root = _call(f"sqrt.v{LANES}f32", _VECTOR, self.code, flags=flags)
        return Value(_builder.get().fdiv(_code([1.0]), root, flags=flags))

    def total(self) -> Value:
        """The sum of the lanes."""
        return Value(_call(f"vector.reduce.fadd.v{LANES}f32", _FLOAT, _FLOAT(0), self.code, flags=("reassoc", "nsz")))

    def largest(self) -> Value:
        """The largest of the lanes, of which none is NaN."""
        return Value(_call(f"vector.reduce.fmax.v{LANES}f32", _FLOAT, self.code, flags=("nnan", "nsz")))

    def real(self) -> Value:
        """Of complex numbers, as `imag` and `times` are: the real part, in both lanes of each."""
        return self.shuffled([lane & ~1 for lane in range(LANES)])

    def imag(self) -> Value:
        return self.shuffled([lane | 1 for lane in range(LANES)])

    def times(self, other: Value, *, conjugate: bool = False) -> Value:
        """The product with `other`, or with its conjugate."""
        turned = self.shuffled(SWAPPED) * other.imag()
        return self * other.real() + turned * (CONJUGATE if conjugate else CONJUGATE[::-1])

    def shuffled(self, lanes: Sequence[int], other: Value | None = None) -> Value:
        """These lanes, of this vector followed by `other`."""
        return Value(_builder.get().shuffle_vector(self.code, (other or self).code, _lanes(lanes)))


class Memory:
    """A contiguous array as one run of elements, with no check of bounds. A complex number counts as two floats."""

    def __init__(self, data: Any, size: Value) -> None:
        self._data, self.size = data, size

    def __getitem__(self, at: Any) -> Value:
        code = _builder.get().load(self._place(at))
        return Value(_builder.get().sext(code, cgutils.intp_t) if code.type == _LANE else code)

    def vector(self, at: Any, lanes: int = LANES) -> Value:
        builder, kind = _builder.get(), ir.VectorType(_FLOAT, lanes)
        if _left.get() is None:
            return Value(builder.load(self._place(at, kind), align=4))
        place = self._place(at, kind)
        return Value(_call(f"masked.load.v{lanes}f32.p0", kind, place, _LANE(4), _mask(lanes), kind(None)))

    def reversed(self, at: Value) -> Value:
        """A whole vector of complex numbers: the one at `at`, and those before it."""
        vector = Value(_builder.get().load(self._place(at + (2 - LANES), _VECTOR), align=4))
        return vector.shuffled([LANES - 1 - lane for lane in SWAPPED])

    def pairs(self, at: Value) -> Value:
        """The real numbers that go with the complex ones at `at` of another array, each in two lanes."""
        return self.vector(Value(_builder.get().ashr(at.code, _code(1))), LANES // 2).shuffled(
            sorted(2 * [*range(LANES // 2)])
        )

    def two(self, at: Value) -> Value:
        """The float at `at` in every even lane, and the next in every odd one. That takes one load."""
        builder, doubles = _builder.get(), ir.VectorType(ir.DoubleType(), LANES // 2)
        first = builder.insert_element(doubles(None), builder.load(self._place(at, doubles.element), align=4), _LANE(0))
        return Value(builder.bitcast(builder.shuffle_vector(first, first, _lanes([0] * (LANES // 2))), _VECTOR))

    def square(self, at: Value, pitch: Value) -> Value:
        """The 4 × 4 floats from `at` on, row by row, of a plane whose rows lie `pitch` apart."""
        builder, rows = _builder.get(), [self.vector(at + row * pitch, SIDE).code for row in range(SIDE)]
        halves = [builder.shuffle_vector(*rows[first : first + 2], _lanes(range(2 * SIDE))) for first in (0, 2)]
        return Value(builder.shuffle_vector(*halves, _lanes(range(LANES))))

    def add_square(self, at: Value, pitch: Value, value: Value) -> None:
        """Add a vector to a `square`."""
        builder = _builder.get()
        for row in range(SIDE):
            part = builder.shuffle_vector(value.code, value.code, _lanes(range(SIDE * row, SIDE * (row + 1))))
            total = builder.fadd(self.vector(at + row * pitch, SIDE).code, part, flags=_FLAGS)
            builder.store(total, self._place(at + row * pitch, part.type), align=4)

    def __setitem__(self, at: Any, value: Any) -> None:
        """Store a vector from `at` on. A number fills one."""
        code = _code(value)
        code = code if isinstance(code.type, ir.VectorType) else _widened(code, _VECTOR)
        if _left.get() is None:
            _builder.get().store(code, self._place(at, code.type), align=4)
        else:
            _call(f"masked.store.v{LANES}f32.p0", ir.VoidType(), code, self._place(at, _VECTOR), _LANE(4), _mask(LANES))

    def put(self, at: Any, value: Value) -> None:
        """Store one float."""
        _builder.get().store(value.code, self._place(at))

    def _place(self, at: Any, kind: Any = None) -> Any:
        place = _builder.get().gep(self._data, [_code(at)])
        return _builder.get().bitcast(place, kind.as_pointer()) if kind else place


class Sum:
    """A vector that lasts from one turn of a `repeat` to the next, in registers. It starts at zero."""

    def __init__(self) -> None:
        self._place = cgutils.alloca_once_value(_builder.get(), _VECTOR(None))

    @property
    def value(self) -> Value:
        return Value(_builder.get().load(self._place))

    def set(self, value: Any) -> None:
        _builder.get().store(_widened(_code(value), _VECTOR), self._place)

    def add(self, term: Value) -> None:
        self.set(self.value + term)


@contextmanager
def repeat(stop: Any, step: int = 1) -> Iterator[Value]:
    """Run the block for each index in `range(0, stop, step)`."""
    builder = _builder.get()
    with cgutils.for_range_slice(builder, _code(0), _code(stop), _code(step)) as (index, _):
        yield Value(index)
        last = builder.block
    if isinstance(stop, Value):  # unrolling such a loop gains nothing, and takes long to compile
        hint = builder.module.add_metadata(["llvm.loop.disable_nonforced"])
        loop = ir.MDValue(builder.module, [], str(len(builder.module.metadata)))
        loop.operands = loop, hint
        last.terminator.set_metadata("llvm.loop", loop)


def vectors(count: Value) -> Iterator[Value]:
    """The index of each vector of `count` floats. Past their end, it loads zeros and stores nothing."""
    whole = count / LANES * LANES
    with repeat(whole, LANES) as index:
        yield index
    with when(count - whole):
        token = _left.set(count - whole)
        yield whole
        _left.reset(token)


@contextmanager
def when(condition: Value) -> Iterator[None]:
    """Run the block if a number is above 0."""
    with _builder.get().if_then(_above(*_alike(condition, 0))):
        yield


def where_above(first: Any, second: Any, chosen: Any, otherwise: Any) -> Value:
    """`chosen` where first > second."""
    pair = _alike(first, second)
    return Value(_builder.get().select(_above(*pair), *_alike(Value(pair[0]), chosen, otherwise)[1:]))


def most(first: Any, second: Any) -> Value:
    return where_above(first, second, first, second)


def least(first: Any, second: Any) -> Value:
    return where_above(second, first, first, second)


def spelled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let compiled loops call `function`, which is handed a `Memory` for each array and a `Value` for each number.

    It may return a float, if its annotation says `Value`.
    """
    own = inspect.signature(function, eval_str=True)
    returned = types.float32 if own.return_annotation is Value else types.void

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def argument(kind: Any, code: Any) -> Any:
            if not isinstance(kind, types.Array):
                return Value(
                    context.cast(builder, code, kind, types.float32 if kind in types.real_domain else types.intp)
                )
            array, paired = context.make_array(kind)(context, builder, code), kind.dtype == types.complex64
            data = builder.bitcast(array.data, _FLOAT.as_pointer()) if paired else array.data
            return Memory(data, Value(array.nitems) * (1 + paired))

        token = _builder.set(builder)
        try:
            return getattr(function(*map(argument, signature.args, given)), "code", None)
        finally:
            _builder.reset(token)

    @functools.wraps(function)
    def typed(_: Any, *kinds: Any) -> Any:
        for kind in (kind for kind in kinds if isinstance(kind, types.Array)):
            if kind.layout != "C" or kind.dtype in (types.float64, types.complex128):
                raise TypeError(f"{function.__name__} takes contiguous arrays of single precision, not {kind}")
        return returned(*map(types.unliteral, kinds)), generate

    # Numba reads the arguments' names, after one for its context.
    context = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    vars(typed)["__signature__"] = own.replace(parameters=[context, *own.parameters.values()])
    return intrinsic(typed)


def pad_row(line: Memory, at: Any, image: Memory, origin: Value, cols: Value, ends: Sequence[Any]) -> None:
    """Copy a row to `line` from `at` on, with a vector of one of `ends` before it, and of the other after it."""
    line[at - LANES] = ends[0]
    for x in vectors(cols):
        line[at + x] = image.vector(origin + x)
    line[at + cols] = ends[1]


@spelled
def copy(target: Memory, source: Memory) -> None:
    for x in vectors(source.size):
        target[x] = source.vector(x)


@spelled
def clear(out: Memory, start: Value, stop: Value) -> None:
    """Zero the floats from `start` to `stop`. A complex number is two."""
    for x in vectors(stop - start):
        out[start + x] = 0


def _above(first: Any, second: Any) -> Any:
    builder = _builder.get()
    return (builder.icmp_signed if first.type == cgutils.intp_t else builder.fcmp_ordered)(">", first, second)


def _call(name: str, kind: Any, *codes: Any, flags: Sequence[str] = ()) -> Any:
    builder, signature = _builder.get(), ir.FunctionType(kind, [code.type for code in codes])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}")
    return builder.call(function, codes, fastmath=flags)


def _lanes(lanes: Sequence[int]) -> Any:
    return ir.VectorType(_LANE, len(lanes))([_LANE(lane) for lane in lanes])


def _mask(lanes: int) -> Any:
    """Which of these lanes are in use, if they stand for a whole vector."""
    builder, kind = _builder.get(), ir.VectorType(_LANE, lanes)
    left = builder.insert_element(kind(None), builder.trunc(_code(_left.get()), _LANE), _LANE(0))
    places = kind([_LANE(lane) for lane in range(0, LANES, LANES // lanes)])
    return builder.icmp_signed("<", places, builder.shuffle_vector(left, left, kind(None)))


def _code(value: Any) -> Any:
    if isinstance(value, Value):
        return value.code
    if isinstance(value, list):
        return _VECTOR([_FLOAT(float(each)) for each in value * (LANES // len(value))])
    return cgutils.intp_t(value) if isinstance(value, int) else _FLOAT(value)


def _alike(*values: Any) -> list[Any]:
    codes = list(map(_code, values))
    widest = max((code.type for code in codes), key=[cgutils.intp_t, _FLOAT, _VECTOR].index)
    return [_widened(code, widest) for code in codes]


def _widened(code: Any, kind: Any) -> Any:
    builder = _builder.get()
    if code.type == kind:
        return code
    if isinstance(code, ir.Constant):
        return _code(float(code.constant) if kind == _FLOAT else [code.constant])
    if code.type == cgutils.intp_t:
        return _widened(builder.sitofp(code, _FLOAT), kind)
    return Value(builder.insert_element(_VECTOR(None), code, _LANE(0))).shuffled([0] * LANES).code
