"""What a batch has written and from what, so that a later run skips only what it would make again the same.

Each output folder has a hidden file with a line of JSON for each output. Lines are only added, and the last one holds.
"""

from __future__ import annotations

import functools
import json
import os
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastsr.errors import FastsrWarning, FileError, describe
from fastsr.io.fingerprints import checksum, seal, stamp
from fastsr.io.maps.sides import side_files
from fastsr.job.file import Job, Outputs
from fastsr.job.settings import difference

LEDGER_NAME = ".fastsr-batch"
LEDGER_FORMAT = 1


class Ledger:
    """The records of every folder that `job` writes to."""

    def __init__(self, job: Job) -> None:
        self._settings = job.settings
        self._entries = functools.lru_cache(maxsize=8)(_read)
        self._lock = threading.Lock()

    def is_done(self, source: Path, outputs: Outputs) -> bool:
        """Whether nothing is left to do. Unless it raises `FileError`, the outputs that exist may be replaced."""
        folder, done = outputs.paths[0].parent, True
        for path in outputs.paths:
            if not path.exists() or (path.is_dir() and not any(path.iterdir())):
                done = False
                continue
            entry = self._entries(folder).get(_key(path, folder))
            if entry is None or entry["stamp"] != stamp([path]):
                cause = "no batch is known to have made it" if entry is None else "it has changed since it was made"
                raise FileError(path, f"already exists, and {cause} (--overwrite replaces it)")
            changed = difference(entry["settings"], self._settings) or _other_input(entry, source)
            if changed and path == outputs.image:
                raise FileError(path, f"already exists, and was made with {changed} (--overwrite replaces it)")
            done = done and not changed
        return done

    def recorder(self, source: Path, outputs: Outputs) -> Callable[[Path], None]:
        """Note the input as it is before the job, and return the function that records each of the job's outputs."""
        files, folder = [source, *side_files(source)], outputs.paths[0].parent
        origin = {"seal": seal(files), "checksum": checksum(files), "settings": self._settings}

        def record(path: Path) -> None:
            try:
                entry = {"format": LEDGER_FORMAT, "output": _key(path, folder), "stamp": stamp([path]), **origin}
                with self._lock, (folder / LEDGER_NAME).open("ab") as file:
                    file.write(b"\n" + json.dumps(entry).encode())  # a line that was cut short spoils no other
            except OSError as error:
                message = f"{path} could not be recorded as done, so a rerun will refuse it: {describe(error)}"
                warnings.warn(message, FastsrWarning, stacklevel=2)

        return record


def _other_input(entry: dict[str, Any], source: Path) -> str | None:
    """The content is read only if the file has been touched or copied."""
    files = [source, *side_files(source)]
    if entry["seal"] == seal(files) or entry["checksum"] == checksum(files):
        return None
    return "another input, or one that has changed since"


def _key(path: Path, folder: Path) -> str:
    """The same from any working folder, and after the whole tree is moved."""
    return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()


def _read(folder: Path) -> dict[str, dict[str, Any]]:
    """A line that is damaged, or of a later format, is as if it were not there."""
    entries: dict[str, dict[str, Any]] = {}
    shared: dict[str, Any] = {}
    with suppress(OSError), (folder / LEDGER_NAME).open("rb") as file:
        for line in file:
            with suppress(KeyError, TypeError, ValueError):
                if (entry := json.loads(line))["format"] <= LEDGER_FORMAT:
                    shared = shared if entry["settings"] == shared else dict(entry["settings"])
                    digests = {name: entry[name] for name in ("stamp", "seal", "checksum")}
                    entries[entry["output"]] = digests | {"settings": shared}
    return entries
