"""Telling a live run's unfinished output from what a dead one left."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fastsr.errors import FileError


@contextmanager
def locked(path: Path, output: str | os.PathLike[str], mode: str) -> Iterator[None]:
    """Open `path` and hold its lock, or refuse `output`. The mode must write, as an exclusive lock on NFS requires."""
    from filelock import lock_descriptor  # late, since `--help` imports this module

    with path.open(mode) as file:
        ours = True
        with suppress(OSError):  # a file system without locks
            ours = lock_descriptor(file.fileno(), blocking=False)
        if not ours or not _still_named(path, file.fileno()):
            raise FileError(output, "another run is writing it")
        yield


def _still_named(path: Path, descriptor: int) -> bool:
    """Another run may have taken the file away between our opening and our locking it."""
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except FileNotFoundError:
        return False
