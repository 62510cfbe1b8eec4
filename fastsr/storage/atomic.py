"""An output appears under its name only when it is whole."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fastsr.errors import FileError, describe
from fastsr.storage.locks import locked

_unfinished: set[Path] = set()


def check_destination(
    destination: str | os.PathLike[str], *, overwrite: bool, source: str | os.PathLike[str] | None = None
) -> None:
    """Raise `FileError` now if a file could not be written there after the long work."""
    path = Path(destination)
    try:
        if path.exists():
            if source is not None and Path(source).exists() and path.samefile(source):
                raise FileError(path, "the output is the same file as the input")
            if not path.is_file():
                raise FileError(path, "is a folder" if path.is_dir() else "is not a regular file")
            if not overwrite:
                raise FileError(path, "already exists (--overwrite replaces it)")
            if not os.access(path, os.W_OK):
                raise FileError(path, "cannot be written: it is read-only")
        folder = path.resolve().parent
        if not folder.is_dir():
            raise FileError(path, "cannot be written: its folder does not exist")
        tempfile.TemporaryFile(dir=folder).close()  # permission bits don't show a read-only mount
    except FileError:
        raise
    except OSError as error:
        raise FileError(path, f"cannot be written: {describe(error)}") from error


def check_distinct(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Raise `FileError` if two outputs would be one file, or if one would replace an input."""
    causes = dict.fromkeys(map(os.path.realpath, inputs), "the output is the same file as an input")
    for path in outputs:
        if (real := os.path.realpath(path)) in causes:
            raise FileError(path, causes[real])
        causes[real] = "two outputs have this name"


@contextmanager
def staged(destination: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty hidden file to fill in place. It takes the destination's name if the block succeeds.

    Its name ends in `.partial`, so writers must be told their format. The name is the same on every run, so that what
    a killed run left is cleared by the next.
    """
    check_destination(destination, overwrite=overwrite)
    final = Path(destination).resolve()  # write through a symbolic link, not over it
    partial = partial_of(final)
    try:
        with _claimed(partial, destination), unfinished(partial):
            try:
                yield partial
                with partial.open("r+b") as file:
                    os.fsync(file.fileno())
                if final.exists():
                    check_destination(destination, overwrite=overwrite)
                    with suppress(OSError):  # some network and FAT volumes have no modes
                        shutil.copymode(final, partial)
                partial.replace(final)
            except BaseException:
                partial.unlink(missing_ok=True)
                raise
    except FileError:
        raise
    except OSError as error:
        raise FileError(destination, f"cannot be written: {describe(error)}") from error


def partial_of(final: Path) -> Path:
    """The hidden name under which an output grows."""
    return final.with_name(f".{final.name[:48]}.{zlib.crc32(os.fsencode(final.name)):08x}.partial")


@contextmanager
def unfinished(path: Path) -> Iterator[None]:
    """Within the block, `discard_unfinished` removes this file or folder."""
    _unfinished.add(path)
    try:
        yield
    finally:
        _unfinished.discard(path)


def discard_unfinished() -> None:
    """Remove every file that this process is still staging, before it exits without unwinding."""
    for path in list(_unfinished):
        with suppress(OSError):
            (shutil.rmtree if path.is_dir() else os.unlink)(path)


@contextmanager
def _claimed(partial: Path, destination: str | os.PathLike[str]) -> Iterator[None]:
    """Create `partial` afresh, and hold a lock that tells a live run's file from a dead one's."""
    if sys.platform == "win32":  # an open file can be neither deleted nor renamed there, which is lock enough
        partial.unlink(missing_ok=True)
        partial.touch(exist_ok=False)
        yield
        return
    with suppress(FileNotFoundError), locked(partial, destination, "r+b"):
        partial.unlink()
    with locked(partial, destination, "xb"):
        yield
