"""Numba's cache of machine code, made so that a stale, full, read-only or damaged one costs only the time to compile.

It is built on private parts of Numba. Where those have changed, the loops go without a cache.
"""

from __future__ import annotations

import functools
import glob
import hashlib
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

try:
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys
except ImportError:
    FunctionCache = object  # so that making a cache fails, and importing does not

SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE", "USING_SVML")
log = logging.getLogger("fastsr.cache")


@functools.cache
def _ingredients() -> str:
    """A digest of what goes into a loop, beyond what Numba checks: its own version, the processor and the loop's file.

    A loop takes in callees, constants and options from the other files of this package, so all of them count.
    """
    settings = [getattr(numba.config, name, None) for name in SETTINGS]
    digest = hashlib.sha256(repr((llvmlite.__version__, np.__version__, settings)).encode())
    for file in sorted(files("fastsr_kernels").iterdir(), key=str):
        if file.name.endswith(".py"):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def start_runtime() -> None:
    """Have another thread compile Numba's runtime, which the first loop would wait for. Most of that needs no GIL."""
    with suppress(AttributeError, NameError):  # then that loop does it
        threading.Thread(target=rtsys.initialize, args=[numba.core.registry.cpu_target.target_context]).start()


class ForgivingCache(FunctionCache):
    """It raises only when it is made, if no folder is writable or if Numba has changed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        file = self._cache_file
        file._source_stamp = file._source_stamp, _ingredients()
        self._start_runtime, self._load = rtsys.initialize, self._load_overload
        self._read_index, self._index = file._load_index, Path(file._index_path)

    def is_empty(self) -> bool:
        """Whether it has nothing that was made from the present ingredients."""
        with suppress(Exception):  # unpickling a file that was cut short raises every kind
            return not self._read_index()
        return True

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own would first import all that it can compile, and SciPy too. Machine code needs none of that."""
        try:
            self._start_runtime(context)
            found = self._load(signature, context)
            # Two processes that save at once can give one file to two signatures.
            return found if found and tuple(found.signature.args) == tuple(signature) else None
        except Exception as error:
            log.info("%s is compiled again: %s", self._index.stem, error)
            return None

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        try:
            if self.is_empty():  # the index is written before the code, and must never name an older version's
                for stale in self._index.parent.glob(f"{glob.escape(self._index.stem)}.*nb[ci]"):
                    stale.unlink(missing_ok=True)
            super().save_overload(*arguments, **named)
        except Exception as error:
            log.info("%s is not cached: %s", self._index.stem, error)
