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
from fastsr.errors import FastsrWarning, FileError, describe
from fastsr.imaging.frames import Frame
from fastsr.job.file import Outputs, Summary

FAILED = 1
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


def frame_record(file: Path, frame: Frame) -> dict[str, Any]:
    """What was found of one frame, for scripts."""
    return {
        "input": str(file),
        "weight": frame.weight,
        "motion": None if frame.motion is None else frame.motion.tolist(),
        "exposure": frame.exposure,
        "kernel": None if frame.kernel is None else frame.kernel.astype(float).round(7).tolist(),
    }


class Outcome:
    """The record of one input. In its block, this thread's warnings are the input's, and an error ends only it."""

    def __init__(self, console: Console, source: Path | str, output: Path | None = None) -> None:
        self._console, self._source, self.output = console, source, output
        self._warnings: list[str] = []
        self.end = ""  # "done", "skipped" or "failed"

    @property
    def status(self) -> int:
        return FAILED if self.end == "failed" else 0

    def __enter__(self) -> Outcome:
        self._start, self._token = time.perf_counter(), _heard.set(self._warn)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        _heard.reset(self._token)
        if isinstance(error, Exception):
            self._failed(error)
        return isinstance(error, Exception)

    def found(self, summary: Summary, outputs: Outputs, *remarks: str, **more: Any) -> None:
        """Report a finished job. Its line also has the `remarks`, and its record has `more`."""
        sides = " × ".join(map(str, summary.kernel.shape[-summary.degradation.dimensions :]))
        facts = ", ".join([*remarks, f"kernel {sides}, noise {summary.noise:.3g}, confidence {summary.confidence:.2f}"])
        numbers = {
            "noise": summary.noise,
            "confidence": summary.confidence,
            "kernel_shape": summary.kernel.shape,
            **more,
        }
        if outputs.image is not None:
            self.done(f"{' × '.join(map(str, summary.shape))}, {facts}", shape=summary.shape, **numbers)
        else:
            self.done(facts, **numbers)

    def done(self, words: str, **facts: Any) -> None:
        seconds = round(time.perf_counter() - self._start, 3)
        self._tell("done", f"{self.output}: {words} ({seconds:.1f} s)", **facts, seconds=seconds)

    def skipped(self) -> None:
        self._tell("skipped", f"{self.output}: skipped, already done")

    def _failed(self, error: Exception) -> None:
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

    def _tell(self, end: str, line: str | None, **facts: Any) -> None:
        self.end = end
        names = {"input": str(self._source), "output": self.output and str(self.output)}
        self._console.result({**names, "status": end, **facts, "warnings": self._warnings}, line)
