"""Running FFTW plans from inside a compiled loop, so that a whole iteration goes by without the GIL.

pyFFTW offers this to Cython: `FFTW.get_fftw_exe` returns a C function and its three arguments. Here the same method is
reached through the class's table of methods, whose order its shipped declarations give.
"""

from __future__ import annotations

import ctypes
import functools
import re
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


def strip_plans(source: np.ndarray, target: np.ndarray, direction: str, strip: int) -> tuple[Any, np.ndarray]:
    """Plans that transform each row of `source`, and a table with which `execute` runs them on each strip of rows.

    The table is valid only while the plans live. Whole strips share one plan, since they are aligned alike.
    """
    starts = np.arange(0, len(source), strip)
    plans = [
        pyfftw.FFTW(source[at : at + strip], target[at : at + strip], (1,), direction, ("FFTW_ESTIMATE",), threads=1)
        for at in ([0, starts[-1]] if len(source) % strip else [0])
    ]
    first, last = _getter()(plans[0]), _getter()(plans[-1])
    table = np.empty((len(starts), 4), np.uintp)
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
def _getter() -> Any:
    declarations = Path(pyfftw.__file__).with_name("pyfftw.pxd").read_text(encoding="utf-8")
    methods = re.findall(r"^    cp?def [\w ]*?(\w+)\(self", declarations.partition("cdef class FFTW")[2], re.MULTILINE)
    if "get_fftw_exe" not in methods:
        raise ImportError(f"pyFFTW {pyfftw.__version__} does not offer its plans to compiled code: install 0.15")
    signature = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_size_t), ctypes.py_object, ctypes.c_char_p)
    table = signature(("PyCapsule_GetPointer", ctypes.pythonapi))(pyfftw.FFTW.__pyx_vtable__, None)
    return ctypes.PYFUNCTYPE(_Call, ctypes.py_object)(table[methods.index("get_fftw_exe")])
