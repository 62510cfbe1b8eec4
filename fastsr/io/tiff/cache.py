"""Decoded blocks of a file, shared by the threads that read overlapping windows."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future

import numpy as np


class BlockCache:
    """Keeps the blocks last used, and decodes each once however many threads ask for it."""

    def __init__(self) -> None:
        self._blocks: OrderedDict[Hashable, Future[np.ndarray]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, decode: Callable[[], np.ndarray], capacity: int) -> np.ndarray:
        """The block under `key`, leaving at most `capacity` blocks in the cache."""
        mine: Future[np.ndarray] = Future()
        with self._lock:
            block = self._blocks.setdefault(key, mine)
            self._blocks.move_to_end(key)
            while len(self._blocks) > capacity:
                self._blocks.popitem(last=False)
        if block is mine:
            try:
                mine.set_result(decode())
            except BaseException as error:  # those who wait must hear of it too
                mine.set_exception(error)
        return block.result()
