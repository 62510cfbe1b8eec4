"""Starting and ending quickly, by means that only a program of its own may use."""

from __future__ import annotations

import atexit
import gc
import importlib
import sys

_UNUSED_BY_US = ("dask.array.fft", "scipy.fftpack")  # pyFFTW imports them if it can, which takes as long as Numba


def load_quickly() -> None:
    """Import the commands, without the collector walking the libraries' objects then, later or at exit."""
    hidden = [name for name in _UNUSED_BY_US if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None makes an import fail
    gc.disable()
    try:
        importlib.import_module("fastsr_kernels.cache").start_runtime()
        importlib.import_module("fastsr.cli.commands")
    finally:
        for name in hidden:
            del sys.modules[name]
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)
