"""Sending the same object with many tasks."""

from __future__ import annotations

import functools
import uuid
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Shipped(Generic[Value]):
    """A worker keeps the first copy of `value` that it is sent, so that its caches serve later tasks too."""

    def __init__(self, value: Value, token: str | None = None) -> None:
        self.value, self.token = value, token or uuid.uuid4().hex

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.value, self.token)


def _received(value: Value, token: str) -> Shipped[Value]:
    return Shipped(_copies(token).setdefault(token, value), token)


@functools.lru_cache(maxsize=4)
def _copies(token: str) -> dict[str, Any]:
    return {}
