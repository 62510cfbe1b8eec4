"""Numba's cache of machine code, made so that a full, read-only or damaged one costs only the time to compile."""

from __future__ import annotations

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

log = logging.getLogger("fastsr.cache")


class ForgivingCache(FunctionCache):
    """Raises `RuntimeError` when it is made, if no folder is writable, and nothing after that."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:  # unpickling a file that was cut short raises every kind
            self._forget(error)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            self._forget(error)

    def _forget(self, error: Exception) -> None:
        """The index is written first, and without its new code it could name a file of an older version's."""
        log.info("%s is not cached: %s", self._name, error)
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()
