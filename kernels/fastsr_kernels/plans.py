"""Running FFTW plans from inside a compiled loop, so that a whole iteration goes by without the GIL.

pyFFTW offers this to Cython: `FFTW.get_fftw_exe` returns a C function and its three arguments. Here the same method is
reached through the class's table of methods, whose order its shipped declarations give.
"""

from __future__ import annotations

import ctypes
import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyfftw
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


class _Call(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_size_t) for name in ("function", "plan", "source", "target"))


def calls(plans: Sequence[pyfftw.FFTW]) -> np.ndarray:
    """What `execute` needs to run these plans in turn. It is valid only while they live."""
    found = [_getter()(plan) for plan in plans]
    return np.array([(call.function, call.plan, call.source, call.target) for call in found], np.uintp)


@intrinsic
def execute(_: Any, table: Any) -> Any:
    """Run each plan of a table from `calls`."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        array, pointer = context.make_array(signature.args[0])(context, builder, given[0]), cgutils.voidptr_t
        with cgutils.for_range_slice(builder, cgutils.intp_t(0), array.nitems, cgutils.intp_t(4)) as (first, _):
            function, *arguments = (
                builder.load(builder.gep(array.data, [builder.add(first, cgutils.intp_t(place))])) for place in range(4)
            )
            function = builder.inttoptr(function, ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
            builder.call(function, [builder.inttoptr(argument, pointer) for argument in arguments])

    return types.void(table), generate


@functools.cache
def _getter() -> Any:
    declarations = Path(pyfftw.__file__).with_name("pyfftw.pxd").read_text(encoding="utf-8")
    methods = re.findall(r"^    cp?def [\w ]*?(\w+)\(self", declarations.partition("cdef class FFTW")[2], re.MULTILINE)
    if "get_fftw_exe" not in methods:
        raise ImportError(f"pyFFTW {pyfftw.__version__} does not offer its plans to compiled code: install 0.15")
    signature = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_size_t), ctypes.py_object, ctypes.c_char_p)
    table = signature(("PyCapsule_GetPointer", ctypes.pythonapi))(pyfftw.FFTW.__pyx_vtable__, None)
    return ctypes.PYFUNCTYPE(_Call, ctypes.py_object)(table[methods.index("get_fftw_exe")])
