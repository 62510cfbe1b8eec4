"""`-` for standard input and output. Readers and writers seek, so a temporary file stands in for each."""

from __future__ import annotations

import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fastsr.cli.console import Console
from fastsr.cli.listing import output_name
from fastsr.errors import FastsrWarning, FileError, describe
from fastsr.storage.atomic import unfinished

PIPE = "-"


@contextmanager
def piped_in(name: str, console: Console) -> Iterator[Path]:
    """The input of this name, or for `-` a copy of all that standard input holds."""
    if name != PIPE:
        yield Path(name)
        return
    if sys.stdin is None or sys.stdin.isatty():
        raise ValueError("the input is -, and nothing is piped to standard input")
    with _stand_in("stdin", console) as path:
        with _blamed("cannot be kept in a temporary file"), path.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
        yield path


@contextmanager
def piped_out(name: str, source: Path, form: str | None, console: Console) -> Iterator[Path]:
    """The output of this name, or for `-` a file to `send`, in the format `form` or else in that of `source`."""
    if name != PIPE:
        yield Path(name)
        return
    if sys.stdout is None or sys.stdout.isatty():
        raise ValueError("the output is -, and standard output is not a pipe or a file")
    suffix = Path(output_name(source, form)).suffix
    if suffix.lower() == ".zarr":
        raise ValueError("a Zarr store is a folder, which cannot go to standard output: give another --format")
    with _stand_in(f"stdout{suffix}", console) as path:
        yield path


def send(path: Path) -> None:
    """Copy a finished image to standard output."""
    if beside := sorted(other.name.removeprefix(path.stem) for other in path.parent.iterdir() if other != path):
        warnings.warn(f"on standard output, it loses its side files ({', '.join(beside)})", FastsrWarning, stacklevel=2)
    with _blamed("cannot be written"), path.open("rb") as file:
        shutil.copyfileobj(file, sys.stdout.buffer)
        sys.stdout.buffer.flush()


@contextmanager
def _stand_in(name: str, console: Console) -> Iterator[Path]:
    """A path in a folder of its own, which messages call `-`."""
    with _blamed("needs a temporary folder"):
        folder = tempfile.TemporaryDirectory(prefix="fastsr-", ignore_cleanup_errors=True)
    with folder, unfinished(Path(folder.name)):
        path = Path(folder.name, name)
        console.aliases[str(path)] = PIPE
        yield path


@contextmanager
def _blamed(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(PIPE, f"{what}: {describe(error)}") from error
