"""Running tasks on the workers of a Dask scheduler. Each task takes one thread, so a worker uses as many as it has."""

from __future__ import annotations

import asyncio
import itertools
import logging
import math
import pickle
import queue
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import distributed

from fastsr.errors import FastsrWarning, FileError, describe
from fastsr.job.shipping import check_release, release
from fastsr.job.zarr.tasks import Task

CONNECT_SECONDS = 5
COUNTING_SECONDS = 1.0
DESERTED_SECONDS = 30  # time for a nanny to restart its worker
TASKS_PER_THREAD = 3  # submitted ahead: enough to keep workers busy, and few enough that a job of any size fits


class Cluster:
    """The workers behind one scheduler, for the length of a job."""

    def __init__(self, address: str, client: Any) -> None:
        self._address, self._client = address, client
        self._threads: int | None = None  # as last counted
        self._staffed_at: float | None = None  # when a worker was last seen

    def run(self, tasks: Iterable[Task]) -> Generator[int]:
        """Yield what each task returns, as it ends. The scheduler gives a lost worker's tasks to the others."""
        waiting, running, counted_at = iter(tasks), set[Any](), -math.inf
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while True:
            if time.monotonic() - counted_at >= COUNTING_SECONDS:  # workers come and go
                room, counted_at = TASKS_PER_THREAD * max(2, self._count_threads()), time.monotonic()
            for task in itertools.islice(waiting, max(0, room - len(running))):
                with _blamed(self._address):
                    future = self._client.submit(_on_worker, pickle.dumps(task), release(), pure=False)
                    running.add(future)
                    future.add_done_callback(ended.put)
            if not running:
                return
            try:
                future = ended.get(timeout=COUNTING_SECONDS)
            except queue.Empty:
                continue
            with _blamed(self._address):
                result = self._result(future)
            running.remove(future)
            yield result

    def _result(self, future: Any) -> int:
        """A result dies with its worker, and is then made again by another, if one is left."""
        while True:
            try:
                return future.result(timeout=COUNTING_SECONDS)
            except TimeoutError:
                if future.status == "error":  # the task's own
                    raise
                self._count_threads()

    def _count_threads(self) -> int:
        """The first worker is awaited for as long as a batch queue takes, but a cluster that empties is given up."""
        with _blamed(self._address):
            before, self._threads = self._threads, sum(self._client.nthreads().values())
        if self._threads:
            self._staffed_at = time.monotonic()
        elif self._staffed_at is None:
            if before is None:
                self._warn("has no workers yet: the job waits for one")
        elif before:
            self._staffed_at = time.monotonic()
            self._warn(f"has lost every worker: the job waits {DESERTED_SECONDS} s for one")
        elif time.monotonic() - self._staffed_at > DESERTED_SECONDS:
            raise FileError(self._address, "the cluster lost every worker, and the same command resumes")
        return self._threads

    def _warn(self, news: str) -> None:
        warnings.warn(f"{self._address} {news}", FastsrWarning, stacklevel=2)


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    """Through a client that never becomes the host program's default."""
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # each protocol fails in its own way
        raise FileError(address, f"no Dask scheduler answers there ({describe(error)})") from error
    try:
        yield Cluster(address, client)
    finally:
        log = logging.getLogger("distributed.client")
        log.addFilter(_is_news)
        try:
            client.close(timeout=CONNECT_SECONDS)
        finally:
            log.removeFilter(_is_news)


def _is_news(record: logging.LogRecord) -> bool:
    """Closing a client that has lost its scheduler cancels its attempt to reconnect, which Dask logs as an error."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def _on_worker(pickled: bytes, sender: str) -> int:
    """The task is opened only once the releases agree. Keep this name and these arguments: every release has them."""
    check_release(sender)
    try:
        return pickle.loads(pickled)()
    except FileNotFoundError as error:
        raise RuntimeError(f"a worker cannot see {error.filename}: all must share the file system") from error


@contextmanager
def _blamed(address: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        raise FileError(address, f"the cluster failed, and the same command resumes ({describe(error)})") from error
