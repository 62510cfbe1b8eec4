"""The hidden folder in which a Zarr output grows, and waits to be resumed. docs/cluster.md describes it."""

from __future__ import annotations

import json
import os
import shutil
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fastsr.errors import FileError, describe
from fastsr.io.zarr.paths import has_zarr_metadata
from fastsr.storage.atomic import check_destination, partial_of
from fastsr.storage.locks import locked

RECORD_FORMAT = 2  # format 1 has no `pixels`


class OtherJob(Exception):
    """The chunks in a stage are not this job's. The message says what they were made with."""


@dataclass(frozen=True)
class Record:
    """What the chunks were made with: the version of the code that makes pixels, the tile, and the user's choices."""

    pixels: int
    tile: int
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Stage:
    """`store` becomes `final`. `scratch` is this run's own, for chunks that are being written."""

    final: Path
    folder: Path
    scratch: Path

    @property
    def store(self) -> Path:
        return self.folder / "store"

    def earlier(self) -> Record | None:
        """The record of the job whose chunks are here, if any are. `OtherJob` says why it cannot be read."""
        if not self.store.exists():
            return None
        try:
            record = json.loads((self.folder / "job.json").read_bytes())
            if record["format"] > RECORD_FORMAT:
                raise OtherJob("a later release of fastsr")
            return Record(int(record.get("pixels", 1)), int(record["tile"]), dict(record["settings"]))
        except (FileNotFoundError, KeyError, TypeError, ValueError):
            raise OtherJob("a record that is now damaged") from None

    def start(self, record: Record) -> None:
        """Begin a new job, without the chunks of any other."""
        if self.store.exists():
            self.store.rename(self.scratch / "discarded")
            shutil.rmtree(self.scratch / "discarded")
        _write(self.folder / "job.json", json.dumps({"format": RECORD_FORMAT, **vars(record)}, indent=1).encode())

    def publish(self, documents: Mapping[str, bytes], *, overwrite: bool) -> None:
        """Add the metadata, and give the store its name. An earlier output is deleted only after that."""
        check_store_destination(self.final, overwrite=overwrite)
        for name in sorted(documents, key=lambda name: -name.count("/")):  # the root's comes last
            _write(self.store / name, documents[name])
        if self.final.exists():
            self.final.rename(self.folder / "replaced")
        self.store.rename(self.final)


def check_store_destination(path: Path, *, overwrite: bool, source: Path | None = None) -> None:
    """Raise `FileError` now if a store could not be written there after the long work."""
    final = path.resolve()
    if source is not None and (final.is_relative_to(source.resolve()) or source.resolve().is_relative_to(final)):
        same = final == source.resolve()
        raise FileError(path, "the output is the same as the input" if same else "the output and the input are nested")
    if os.path.lexists(final):
        if not has_zarr_metadata(final) and (not final.is_dir() or any(final.iterdir())):
            raise FileError(path, "exists and is not a Zarr store, so it is never replaced")
        if has_zarr_metadata(final) and not overwrite:
            raise FileError(path, "already exists (--overwrite replaces it)")
    try:
        check_destination(final.with_name(uuid.uuid4().hex), overwrite=False)
    except FileError as error:
        raise FileError(path, error.cause) from error


@contextmanager
def staging(path: Path) -> Iterator[Stage]:
    """Have the stage of `path` to yourself. It is kept afterwards only if it holds chunks."""
    final = path.resolve()
    folder = partial_of(final)
    stage = Stage(final, folder, folder / f"run-{uuid.uuid4().hex}")
    try:
        folder.mkdir(exist_ok=True)
        with locked(folder / "lock", path, "ab"):
            _tidy(stage)
            try:
                stage.scratch.mkdir()
                yield stage
            finally:
                _tidy(stage)
                if not stage.store.exists():
                    shutil.rmtree(folder, ignore_errors=True)
    except FileError:
        raise
    except OSError as error:
        raise FileError(path, f"cannot be written: {describe(error)}") from error
    finally:
        # Until the lock's file is closed, NFS keeps a stand-in for it, and Windows keeps the file itself.
        with suppress(OSError):
            if sys.platform == "win32" and not stage.store.exists():
                (folder / "lock").unlink(missing_ok=True)  # this fails, as it must, if another run has it open
            folder.rmdir()


def _tidy(stage: Stage) -> None:
    """Put back an output that was moved aside but not replaced, and shut out the workers of every run so far."""
    replaced = stage.folder / "replaced"
    if replaced.exists() and not stage.final.exists():
        replaced.rename(stage.final)
    with suppress(FileNotFoundError):
        replaced.rename(stage.folder / f"run-{uuid.uuid4().hex}")
    for scratch in list(stage.folder.glob("run-*")):
        shutil.rmtree(scratch.rename(stage.folder / f"run-{uuid.uuid4().hex}"), ignore_errors=True)


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
