"""Print the loops that a default job calls, in order. After a change to the loops, renew the list that is shipped:

python bench/list_first_run.py > fastsr/data/first-run.txt
"""

from unittest import mock

from numba import types
from numba.core.dispatcher import Dispatcher

import fastsr
from fastsr.data import demo_photo

compile_for = Dispatcher._compile_for_args


def written(kinds):
    return "".join(
        f"{kind.instance_class.__name__}({written(kind)}), " if isinstance(kind, types.NamedTuple) else f"{kind!r}, "
        for kind in kinds
    ).strip()


def listed(loop, *arguments):
    module = loop.py_func.__module__.removeprefix("fastsr_kernels.")
    print(f"{module}.{loop.py_func.__name__} ({written(map(loop.typeof_pyval, arguments))})")
    return compile_for(loop, *arguments)


with mock.patch.object(Dispatcher, "_compile_for_args", listed):
    fastsr.super_resolve(demo_photo(), 2, threads=1)
