"""Numba's cache of machine code, made so that a full, read-only or damaged one costs only the time to compile."""

from __future__ import annotations

import glob
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

log = logging.getLogger("fastsr.cache")


class ForgivingCache(FunctionCache):
    """Raises `RuntimeError` when it is made, if no folder is writable, and nothing after that."""

    def is_empty(self) -> bool:
        """Whether it has nothing from the loop's present source."""
        with suppress(Exception):  # unpickling a file that was cut short raises every kind
            return not self._cache_file._load_index()
        return True

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception as error:
            log.info("%s is compiled again: %s", self._name, error)
            return None
        # Two processes that save at once can give one file to two signatures.
        return found if found and tuple(found.signature.args) == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if self.is_empty():  # the index is written before the code, and must never name an older version's
                index = Path(self._cache_file._index_path)
                for stale in index.parent.glob(f"{glob.escape(index.stem)}.*nb[ci]"):
                    stale.unlink(missing_ok=True)
            super().save_overload(signature, compiled)
        except Exception as error:
            log.info("%s is not cached: %s", self._name, error)
