"""Telling whether a file, or a store of any number of files, is what it was."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from isal import isal_zlib

READ_BYTES = 1 << 20


def stamp(paths: Iterable[Path]) -> str:
    """A digest of every file's size and time of modification."""
    return _combined(paths, lambda path: f"{(status := path.stat()).st_size} {status.st_mtime_ns}")


def seal(paths: Iterable[Path]) -> str:
    """As `stamp`, with the time that no program can set. It changes with any write, but also with a copy or a move."""
    return _combined(paths, lambda path: f"{(status := path.stat()).st_size} {status.st_mtime_ns} {status.st_ctime_ns}")


def checksum(paths: Iterable[Path]) -> str:
    """A digest of every file's content."""
    return _combined(paths, _content)


def _content(path: Path) -> str:
    total = 0
    with path.open("rb", buffering=0) as file:
        while block := file.read(READ_BYTES):
            total = isal_zlib.crc32(block, total)
        return f"{file.tell()} {total}"


def _combined(paths: Iterable[Path], describe: Callable[[Path], str]) -> str:
    """Digests are added, so that no folder's list of files need be held and sorted."""
    total = 0
    for index, top in enumerate(paths):
        for path in _files(top):
            line = os.fsencode(f"{index} {path.relative_to(top).as_posix()} {describe(path)}")
            total += int.from_bytes(hashlib.sha256(line).digest())
    return f"{total % 2**128:032x}"


def _files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    with os.scandir(path) as entries:
        for entry in entries:
            if entry.is_dir() or entry.is_file():
                yield from _files(Path(entry))
