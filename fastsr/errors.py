"""The warning and the exceptions that callers may want to tell from others, and the words for their causes."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class FastsrWarning(UserWarning):
    """The job went on, but its result deserves a look."""


class Cancelled(Exception):
    """A progress callback returned False."""


class FileError(OSError, ValueError):
    """A file can't be read or written. The message is one line: the path, then the cause.

    Parameters
    ----------
    path : str or path-like
        The file at fault.
    cause : str
        What is wrong with it.
    """

    def __init__(self, path: str | os.PathLike[str], cause: str) -> None:
        self.path, self.cause = os.fspath(path), " ".join(cause.split())
        super().__init__(f"{self.path}: {self.cause}")

    def __reduce__(self) -> tuple[type[FileError], tuple[str, str]]:
        return type(self), (self.path, self.cause)


def warn(message: str) -> None:
    """Warn from the line that called fastsr, since Python shows a warning once for each line."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("fastsr.", "numpy.")):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, FastsrWarning, stacklevel=depth)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect what this thread would `warn` of, for work whose result may not be used."""
    token = _held.set(held := list[str]())
    try:
        yield held
    finally:
        _held.reset(token)


def describe(error: BaseException) -> str:
    """An exception's cause in plain words, without the error number and path that `OSError` adds."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    if isinstance(error, MemoryError):
        return "not enough memory"
    return " ".join(str(error).split()) or type(error).__name__


@contextmanager
def decoding(path: str | os.PathLike[str], kind: str) -> Iterator[None]:
    """Blame the file for whatever a decoder raises: on damaged data, decoders raise every kind of exception."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        from_system = isinstance(error, MemoryError) or (isinstance(error, OSError) and error.strerror)
        cause = describe(error) if from_system else f"truncated or damaged {kind} ({describe(error)})"
        raise FileError(path, cause) from error
