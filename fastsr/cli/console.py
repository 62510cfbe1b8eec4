"""All that the command prints: results on standard output, and the rest on standard error."""

from __future__ import annotations

import json
import os
import re
import sys
import threading
from contextlib import suppress
from typing import IO, Any

_BARS = {
    "tiles": "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} tiles, {rate_noinv_fmt}, {remaining} left",
    "blocks": "{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left",
    "files": "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} files, {rate_noinv_fmt}, {remaining} left",
}
_OTHER_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
_TITLES = {
    "kernel": "finding the blur",
    "frames": "fitting the frames",
    "tiles": "enlarging",
    "blocks": "deconvolving",
    "files": "enlarging",
}


class Console:
    """Whole lines from any thread, above a progress bar if standard error is a terminal."""

    def __init__(self) -> None:
        self.json = self.quiet = False
        self.piping = False  # standard output is for the image alone
        self.aliases: dict[str, str] = {}  # what to call temporary files
        self._lock = threading.RLock()
        self._bar: Any = None
        self._stage = ""

    def progress(self, stage: str, done: int, total: int) -> None:
        """A `Progress` callback."""
        if self.quiet or not (sys.stderr and sys.stderr.isatty()):
            return
        with self._lock:
            if self._bar is None or (stage, total) != (self._stage, self._bar.total) or done < self._bar.n:
                self.end_bar()
                self._stage, self._bar = stage, _new_bar(stage, done, total)
            self._bar.update(done - self._bar.n)

    def end_bar(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.close()
                self._bar = None

    def result(self, record: dict[str, Any], line: str | None) -> None:
        """What became of one file: its record for scripts, or else its line for people."""
        stream = sys.stderr if self.piping else sys.stdout
        if self.json:
            named = {key: self._aliased(value) if isinstance(value, str) else value for key, value in record.items()}
            self._print(json.dumps(named), stream)
        elif line is not None and not self.quiet:
            self._print(line, stream)

    def remark(self, text: str) -> None:
        if not self.quiet:
            self._print(f"fastsr: {text}", sys.stderr)

    def warning(self, text: str) -> None:
        self._print(f"fastsr: warning: {text}", sys.stderr)

    def error(self, text: str) -> None:
        self._print(f"fastsr: error: {text}", sys.stderr)

    def interrupted(self) -> None:
        """The last words, from a signal handler, which must wait for no lock."""
        os.write(2, b"\n" * (self._bar is not None) + b"fastsr: interrupted\n")

    def _aliased(self, text: str) -> str:
        for path, alias in self.aliases.items():
            text = text.replace(path, alias)
        return text

    def _print(self, line: str, stream: IO[str]) -> None:
        """A file's name may hold anything, and must neither break the line nor fail to be encoded."""
        line = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], self._aliased(line))
        encoding = getattr(stream, "encoding", None) or "utf-8"
        line = line.encode(encoding, "backslashreplace").decode(encoding)
        with self._lock, suppress(BrokenPipeError):  # the job goes on if its reader has left
            if self._bar is not None:
                self._bar.clear()
            print(line, file=stream, flush=True)
            if self._bar is not None:
                self._bar.refresh()


def _new_bar(stage: str, done: int, total: int) -> Any:
    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())  # its own is a semaphore between processes, which an interrupted run would leak
    sized = os.get_terminal_size(sys.stderr.fileno()).columns > 0  # on a terminal of no size, tqdm draws nothing
    return tqdm(
        desc=_TITLES.get(stage, stage),
        total=total,
        initial=done,
        unit=f" {stage}",
        bar_format=_BARS.get(stage, _OTHER_BAR),
        leave=False,
        smoothing=0.05,
        **({"dynamic_ncols": True} if sized else {"ncols": 80, "nrows": 24}),
    )
