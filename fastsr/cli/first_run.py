"""The run that finds the cache empty: it says so, and compiles on the spare cores too."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.resources import files

from fastsr.cli.console import Console
from fastsr.io.limits import allowed_memory
from fastsr_kernels import runtime
from fastsr_kernels.cpus import available_cpus

MOST_HELPERS = 5  # past this, the longest loop is the whole wait
COMPILER_BYTES = 512 << 20


@contextmanager
def compiling(console: Console, threads: int | None, max_memory: str | None) -> Iterator[None]:
    """A job that was given a memory limit gets no helpers, since it may plan to use all of it."""

    def begin() -> None:
        from fastsr_kernels.precompile import compiling_ahead

        console.remark("compiling for this machine; later runs start at once")
        cores = min(available_cpus(), threads or MOST_HELPERS + 1, allowed_memory(None) // COMPILER_BYTES)
        if max_memory is None and cores > 1:
            loops = (files("fastsr.data") / "first-run.txt").read_text(encoding="utf-8").splitlines()
            helpers.enter_context(compiling_ahead(loops, min(cores - 1, MOST_HELPERS)))

    with ExitStack() as helpers, runtime.on_compile(begin):
        yield
