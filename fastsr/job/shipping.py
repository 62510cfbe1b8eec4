"""Sending things to other processes, which must have the same release of fastsr."""

from __future__ import annotations

import functools
import pickle
import uuid
from typing import Any, Generic, TypeVar

from fastsr import version

Value = TypeVar("Value")


class Shipped(Generic[Value]):
    """A worker keeps the first copy of `value` that it is sent, so that its caches serve later tasks too.

    It checks the sender's release before it opens the copy, whose classes another release may not have.
    """

    def __init__(self, value: Value, token: str | None = None) -> None:
        self.value, self.token = value, token or uuid.uuid4().hex

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (release(), self.token, pickle.dumps(self.value))


def release() -> str:
    """What two processes must share, if they are to give the same pixels."""
    return f"{version.VERSION} (pixels {version.PIXELS_VERSION})"


def check_release(sender: str) -> None:
    if sender != release():
        raise RuntimeError(f"a worker has fastsr {release()}, not {sender}")


def _received(sender: str, token: str, pickled: bytes) -> Shipped[Any]:
    check_release(sender)
    copies = _copies(token)
    if token not in copies:
        copies.setdefault(token, pickle.loads(pickled))  # one for all threads
    return Shipped(copies[token], token)


@functools.lru_cache(maxsize=4)
def _copies(token: str) -> dict[str, Any]:
    return {}
