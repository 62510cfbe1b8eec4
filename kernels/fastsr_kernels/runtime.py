"""How every loop is compiled, cached and threaded.

A loop is a `nogil` Numba function over a band of rows, and the bands run side by side on threads that live only
as long as one `threads` block. Numba's own layers are never started: `workqueue` aborts when two Python threads
enter it, and GNU OpenMP kills a forked child. No result depends on how the rows were split.
"""

from __future__ import annotations

import functools
import itertools
import operator
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numba
from numba.core import event

from fastsr_kernels.cache import ForgivingCache
from fastsr_kernels.cpus import available_cpus

P = ParamSpec("P")
Item = TypeVar("Item")
Value = TypeVar("Value")

FASTMATH = {"arcp", "contract", "afn", "nsz", "reassoc"}  # without nnan and ninf: NaN marks missing pixels
SMALLEST_BAND_NS = 100_000  # waking a thread costs tens of microseconds, so less work than this stays put


@dataclass(frozen=True)
class _Team:
    """The threads of a `threads` block; or an even share of a `parent`'s, which grows as the `sharers` finish."""

    most: int
    pool: ThreadPoolExecutor | None
    parent: _Team | None = None
    sharers: Sized = ()

    @property
    def size(self) -> int:
        return max(1, self.parent.size // max(1, len(self.sharers))) if self.parent else self.most

    def among(self, sharers: Sized) -> _Team:
        return _Team(self.most, self.pool, self, sharers)


_ALONE = _Team(1, None)
_team: ContextVar[_Team] = ContextVar("team", default=_ALONE)


def compiled(function: Callable[P, Value]) -> Callable[P, Value]:
    """Compile on first use, release the GIL, and cache the machine code if any cache folder is writable."""
    loop = numba.njit(function, nogil=True, **_options("no_cfunc_wrapper"))
    try:
        if not hasattr(loop, "_cache"):
            raise AttributeError("_cache")
        loop._cache = ForgivingCache(function)  # as `cache=True` would, with Numba's own class
    except (OSError, RuntimeError):  # no source is readable, or no folder writable
        pass
    except (AttributeError, TypeError):
        cause = f"fastsr cannot use the cache of Numba {numba.__version__}, so every run compiles"
        warnings.warn(f"{cause}: upgrade fastsr, or install Numba 0.68", RuntimeWarning, stacklevel=1)
    return cast("Callable[P, Value]", loop)


def inner(function: Callable[P, Value]) -> Callable[P, Value]:
    """Compile a helper that only other loops call. With no way in from Python, it compiles in half the time."""
    return cast("Callable[P, Value]", numba.njit(function, **_options("no_cfunc_wrapper", "no_cpython_wrapper")))


def _options(*private: str) -> dict[str, Any]:
    """Those of every loop, and those of the `private` ones that Numba still has. They only shorten the compiling."""
    known = []
    with suppress(AttributeError):
        known = [name for name in private if hasattr(numba.core.cpu.CPUTargetOptions, name)]
    return {"fastmath": FASTMATH, "error_model": "numpy", **dict.fromkeys(known, True)}


def whole(run: Callable[..., None]) -> Callable[..., None]:
    """The compiled loop under a `parallel` one, for another loop to call with its own `start` and `stop`."""
    return cast("Callable[..., None]", vars(run)["loop"])


def parallel(cost: float = 1.0) -> Callable[[Callable[Concatenate[int, int, P], None]], Callable[P, None]]:
    """Compile `loop(start, stop, array, ...)`, and call it as `loop(array, ...)` over bands of `array`'s rows.

    `cost` is the rough time, in nanoseconds, for each element of `array`. It decides how many bands pay off.
    """

    def decorate(function: Callable[Concatenate[int, int, P], None]) -> Callable[P, None]:
        loop: Any = compiled(function)

        @functools.wraps(function)
        def run(*args: Any) -> None:
            rows, work = len(args[0]), args[0].size * cost
            if work < 2 * SMALLEST_BAND_NS or (count := min(rows, band_count(work))) <= 1:
                loop(0, rows, *args)
            else:
                parallel_map(lambda band: loop(rows * band // count, rows * (band + 1) // count, *args), range(count))

        vars(run)["loop"] = loop
        return cast("Callable[P, None]", run)

    return decorate


def band_count(nanoseconds: float) -> int:
    """How many threads are worth waking for this much work."""
    return max(1, min(_team.get().size, int(nanoseconds // SMALLEST_BAND_NS)))


def thread_count() -> int:
    """The threads that the calling code may use: 1 outside a `threads` block."""
    return _team.get().size


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Let the loops in this block use `count` threads, or every available core. No thread outlives the block."""
    size = count or available_cpus()
    with ThreadPoolExecutor(size, "fastsr") if size > 1 else nullcontext() as pool, _joined(_Team(size, pool)):
        yield


def parallel_map(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """`function` of each item, side by side. The caller works too, and spare threads are shared among the items."""
    team = _team.get()
    workers = min(team.size, len(items))
    if team.pool is None or workers <= 1:
        return [function(item) for item in items]
    busy, waiting, results = [*range(workers)], deque(enumerate(items)), {}

    def work() -> None:
        with _joined(team.among(busy)):
            try:
                for index, item in _drain(waiting):
                    results[index] = function(item)
            finally:
                waiting.clear()
                busy.pop()

    helpers = [team.pool.submit(copy_context().run, work) for _ in range(workers - 1)]  # with NumPy's error state
    try:
        work()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        errors = [helper.exception() for helper in started]
    for error in filter(None, errors):
        raise error
    return [results[index] for index in range(len(items))]


def both(first: Callable[[], Item], second: Callable[[], Value]) -> tuple[Item, Value]:
    """What two functions return, side by side."""
    return cast("tuple[Item, Value]", tuple(parallel_map(operator.call, [first, second])))


def ordered_map(function: Callable[[Item], Value], items: Iterable[Item], ahead: int = 0) -> Generator[Value]:
    """Yield `function` of each item in order, one item to a thread, with at most `ahead` items in hand.

    The default is two for each thread. Closing the generator drops the items that have not started.
    """
    team, source = _team.get(), iter(items)
    if team.pool is None or team.size == 1:
        yield from map(function, source)
        return
    first = list(itertools.islice(source, ahead or 2 * team.size))
    unfinished: list[None] = [None] * len(first)

    def work(item: Item) -> Value:
        with _joined(team.among(unfinished)):
            try:
                return function(item)
            finally:
                unfinished.pop()

    pending: deque[Future[Value]] = deque(team.pool.submit(copy_context().run, work, item) for item in first)
    del first
    try:
        while pending:
            pending[0].exception()
            for item in itertools.islice(source, 1):
                unfinished.append(None)
                pending.append(team.pool.submit(copy_context().run, work, item))
            yield pending.popleft().result()
    finally:
        wait([future for future in pending if not future.cancel()])


class cached_property(functools.cached_property[Value]):
    """With a lock for each instance. Python 3.11 has one for all, so threads queue; later ones have none."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        with (known := vars(instance)).setdefault(f"_{self.attrname}_lock", threading.Lock()):
            if self.attrname not in known:
                known[self.attrname] = self.func(instance)
            return known[self.attrname]


@contextmanager
def on_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` once, when a loop in this block is first missing from the cache."""
    waiting = deque([callback])

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            for call in _drain(waiting):
                call()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def _joined(team: _Team) -> Iterator[None]:
    token = _team.set(team)
    try:
        yield
    finally:
        _team.reset(token)


def _drain(queue: deque[Item]) -> Iterator[Item]:
    """Pop until empty, safely beside other threads that do the same."""
    while True:
        try:
            yield queue.popleft()
        except IndexError:
            return
