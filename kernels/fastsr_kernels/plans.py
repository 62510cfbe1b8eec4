"""Running FFTW plans from inside a compiled loop, so that a whole iteration goes by without the GIL.

pyFFTW offers this to Cython: `FFTW.get_fftw_exe` returns a C function and its three arguments. Here the same method is
reached through the class's table of methods, but only if pyFFTW's shipped declarations are the known ones. Otherwise
the loop calls back into the public `FFTW.execute`, which gives the same numbers more slowly.
"""

from __future__ import annotations

import ctypes
import functools
import logging
import operator
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyfftw
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# The C function's type, the whole struct, and all that decides the method's place: no base class, and three before it.
DECLARATIONS = (
    r"ctypedef void \(\*fftw_generic_execute\)\(void \*_plan, void \*_in, void \*_out\) ",
    r"struct fftw_exe: fftw_generic_execute _fftw_execute void\* _plan void\* _input_pointer void\* _output_pointer"
    r" ctypedef ",
    r"cdef class FFTW: [^(]* cpdef update_arrays\([^(]* cdef _update_arrays\([^(]* cpdef execute\(self\)"
    r" cdef fftw_exe get_fftw_exe\(self\) ",
)
PLACE = 3
log = logging.getLogger("fastsr.plans")

# It takes the plan, and C lets it ignore further arguments. It runs no bytecode, in which Ctrl-C would skip a strip.
_call_back = ctypes.CFUNCTYPE(None, ctypes.py_object)(operator.methodcaller("execute"))


class _Call(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_size_t) for name in ("function", "plan", "source", "target"))


def strip_plans(source: np.ndarray, target: np.ndarray, direction: str, strip: int) -> tuple[Any, np.ndarray]:
    """Plans that transform each row of `source`, and a table with which `execute` runs them on each strip of rows.

    The table is valid only while the plans live. Whole strips share one plan, since they are aligned alike.
    """

    def plan(at: int) -> Any:
        rows = slice(at, at + strip)
        return pyfftw.FFTW(source[rows], target[rows], (1,), direction, ("FFTW_ESTIMATE",), threads=1)

    starts, get_call = np.arange(0, len(source), strip), _getter()
    table = np.zeros((len(starts), 4), np.uintp)
    if get_call is None:
        plans = list(map(plan, starts.tolist()))
        table[:, :2] = [(ctypes.c_size_t.from_buffer(_call_back).value, id(each)) for each in plans]
        return plans, table
    plans = list(map(plan, [0, starts[-1]] if len(source) % strip else [0]))
    first, last = get_call(plans[0]), get_call(plans[-1])
    table[:, :2], table[-1, :2] = (first.function, first.plan), (last.function, last.plan)
    table[:, 2], table[:, 3] = first.source + starts * source.strides[0], first.target + starts * target.strides[0]
    return plans, table


@intrinsic
def execute(_: Any, table: Any, at: Any) -> Any:
    """Run the row of a table from `strip_plans` that starts at its element `at`."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        array, pointer = context.make_array(signature.args[0])(context, builder, given[0]), cgutils.voidptr_t
        function, *arguments = (
            builder.load(builder.gep(array.data, [builder.add(given[1], cgutils.intp_t(place))])) for place in range(4)
        )
        function = builder.inttoptr(function, ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(function, [builder.inttoptr(argument, pointer) for argument in arguments])

    return types.void(table, types.intp), generate


@functools.cache
def _getter() -> Callable[[Any], _Call] | None:
    """`FFTW.get_fftw_exe`, if it is declared as we know it and then gives a trial plan's own arrays."""
    with suppress(AttributeError, OSError, ValueError):
        text = Path(pyfftw.__file__).with_name("pyfftw.pxd").read_text(encoding="utf-8")
        declared = " ".join(re.sub("#.*", "", text).split())
        if all(re.search(pattern, declared) for pattern in DECLARATIONS):
            signature = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_size_t), ctypes.py_object, ctypes.c_char_p)
            table = signature(("PyCapsule_GetPointer", ctypes.pythonapi))(pyfftw.FFTW.__pyx_vtable__, None)
            get_call = ctypes.PYFUNCTYPE(_Call, ctypes.py_object)(table[PLACE])
            source, target = np.zeros((2, 2), np.complex64)
            call = get_call(pyfftw.FFTW(source, target, flags=("FFTW_ESTIMATE",), threads=1))
            if (call.source, call.target) == (source.ctypes.data, target.ctypes.data):
                return get_call
    log.warning("pyFFTW %s does not offer its plans as 0.15 does, so transforms are slower", pyfftw.__version__)
    return None
