"""Running one file's work, and telling what became of it: a result with its warnings, or one line of error."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from fastsr.cli.console import Console
from fastsr.errors import FastsrWarning
from fastsr.io.errors import FileError, describe
from fastsr.job import Outputs, Summary

log = logging.getLogger(__name__)
_heard: ContextVar[Callable[[str], None]] = ContextVar("heard")


@contextmanager
def routed_warnings(console: Console) -> Iterator[None]:
    """Give each of our warnings to the file that its thread is working on. Those of libraries go to the log."""

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        (_heard.get(console.warning) if issubclass(category, FastsrWarning) else log.info)(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", FastsrWarning)
        warnings.showwarning = show
        yield


class Outcome:
    """The record of one input."""

    def __init__(self, console: Console, source: Path, output: Path | None) -> None:
        self._console, self._source, self._output = console, source, output
        self._warnings: list[str] = []
        self._start = time.perf_counter()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take the warnings of this thread as this file's."""
        token = _heard.set(self._warn)
        try:
            yield
        finally:
            _heard.reset(token)

    def found(self, summary: Summary, outputs: Outputs) -> None:
        """Report a finished job."""
        rows, cols = summary.kernel.shape[-2:]
        facts = f"kernel {rows} × {cols}, noise {summary.noise:.3g}, confidence {summary.confidence:.2f}"
        numbers = {"noise": summary.noise, "confidence": summary.confidence, "kernel_shape": summary.kernel.shape}
        if outputs.image is not None:
            self.done(f"{' × '.join(map(str, summary.shape))}, {facts}", shape=summary.shape, **numbers)
        else:
            self.done(facts, **numbers)

    def done(self, words: str, **facts: Any) -> None:
        seconds = round(time.perf_counter() - self._start, 3)
        self._tell("done", f"{self._output}: {words} ({seconds:.1f} s)", **facts, seconds=seconds)

    def skipped(self) -> None:
        self._tell("skipped", f"{self._output}: skipped, already done")

    def failed(self, error: Exception) -> None:
        log.debug("%s failed", self._source, exc_info=error)
        cause = describe(error)
        if not isinstance(error, ValueError | OSError | MemoryError):
            cause = f"unexpected {type(error).__name__}: {cause}"
        line = str(error) if isinstance(error, FileError) else f"{self._source}: {cause}"
        self._console.error(line)
        self._tell("failed", None, error=line)

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)
            self._console.warning(f"{self._source}: {text}")

    def _tell(self, status: str, line: str | None, **facts: Any) -> None:
        names = {"input": str(self._source), "output": self._output and str(self._output)}
        self._console.result({**names, "status": status, **facts, "warnings": self._warnings}, line)
