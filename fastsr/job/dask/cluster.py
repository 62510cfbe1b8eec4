"""Running tasks on the workers of a Dask scheduler. Each task takes one thread, so a worker uses as many as it has."""

from __future__ import annotations

import asyncio
import itertools
import logging
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import distributed

import fastsr
from fastsr.errors import FastsrWarning
from fastsr.io.errors import FileError, describe
from fastsr.job.zarr.tasks import Task

CONNECT_SECONDS = 5
TASKS_PER_THREAD = 3  # submitted ahead: enough to keep workers busy, and few enough that a job of any size fits


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler, which never becomes the host program's default."""
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # each protocol fails in its own way
        raise FileError(address, f"no Dask scheduler answers there ({describe(error)})") from error
    try:
        yield client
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


def run_on_cluster(address: str, tasks: Iterable[Task]) -> Generator[int]:
    """Yield what each task returns, as it ends. The scheduler gives a lost worker's tasks to the others."""
    waiting = iter(tasks)
    with connected(address) as client:
        if not client.nthreads():
            warnings.warn(f"{address} has no workers yet: the job waits for one", FastsrWarning, stacklevel=2)
        running = distributed.as_completed(loop=client.loop)
        for count in itertools.count():
            with _blamed(address):
                if count % 16 == 0:  # workers come and go
                    room = TASKS_PER_THREAD * max(2, sum(client.nthreads().values()))
            for task in itertools.islice(waiting, max(0, room - running.count())):
                with _blamed(address):
                    running.add(client.submit(_on_worker, task, fastsr.__version__, pure=False))
            if running.is_empty():
                return
            with _blamed(address):
                result = next(running).result()
            yield result


def _on_worker(task: Task, version: str) -> int:
    if version != fastsr.__version__:
        raise RuntimeError(f"a worker has fastsr {fastsr.__version__}, not {version}")
    try:
        return task()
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
