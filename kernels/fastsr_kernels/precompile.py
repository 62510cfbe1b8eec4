"""Compiling loops into the cache in other processes, since Numba compiles one at a time in each.

A loop is named by a line such as `resample.transpose (int64, int64, Array(float32, 2, 'C'), Array(float32, 2, 'C'))`.
"""

from __future__ import annotations

import importlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba import types

from fastsr_kernels.cache import ForgivingCache


@contextmanager
def compiling_ahead(lines: Sequence[str], processes: int) -> Iterator[None]:
    """Have idle cores compile those that are not cached, from the last back, while the caller needs the first.

    Whatever they don't reach, or fail at, the caller compiles as usual. They end with the block, or with the caller.
    """
    wanted = [line for line in reversed(lines) if _is_missing(line)]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with ExitStack() as helpers:
        for first in range(min(processes, len(wanted) - 1)):
            with suppress(OSError):  # -P keeps the working folder, which may hold anything, off the import path
                command = [sys.executable, "-P", "-m", __name__, *wanted[first::processes]]
                helper = helpers.enter_context(subprocess.Popen(command, **pipes))
                helpers.callback(helper.kill)
                if sys.platform != "win32":  # on a busy machine, they must not slow the caller
                    os.setpriority(os.PRIO_PROCESS, helper.pid, 19)
        yield


def _loop(line: str) -> Any:
    module, _, name = line.partition(" ")[0].rpartition(".")
    found = getattr(importlib.import_module(f"fastsr_kernels.{module}"), name)
    return getattr(found, "loop", found)


def signature(line: str) -> tuple[Any, ...]:
    """The types in a line. It may use Numba's names, and the named tuples of the loop's module."""
    known = {name: value for name, value in _loop(line).py_func.__globals__.items() if hasattr(value, "_fields")}
    tuples = {name: lambda *fields, kind=kind: types.NamedTuple(fields, kind) for name, kind in known.items()}
    return eval(line.partition(" ")[2], vars(types) | tuples)


def _is_missing(line: str) -> bool:
    with suppress(AttributeError, ImportError):
        return isinstance(cache := _loop(line)._cache, ForgivingCache) and cache.is_empty()
    return False


def _leave_with_caller() -> None:
    """Exit as soon as the caller's end of standard input closes.

    On Windows, a read that waits holds up every other use of its handle, and a library that is being loaded asks about
    standard input. So the pipe moves to a descriptor that nothing else knows of.
    """
    pipe = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def wait() -> None:
        os.read(pipe, 1)
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()


if __name__ == "__main__":
    _leave_with_caller()
    for argument in sys.argv[1:]:
        with suppress(Exception):
            _loop(argument).compile(signature(argument))
