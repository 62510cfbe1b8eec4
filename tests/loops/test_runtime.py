import os
import threading
import time

import numpy as np
import pytest

from fastsr_kernels import cpus, runtime


def test_parallel_map_keeps_the_order_and_runs_side_by_side():
    meeting = threading.Barrier(3, timeout=20)

    def square(item):
        meeting.wait()
        return item**2

    with runtime.threads(3):
        assert runtime.parallel_map(square, range(6)) == [0, 1, 4, 9, 16, 25]


def test_helpers_keep_the_callers_error_state():
    meeting = threading.Barrier(2, timeout=20)

    def state(_):
        meeting.wait()
        return np.geterr()["divide"]

    with runtime.threads(2), np.errstate(all="ignore"):
        assert runtime.parallel_map(state, range(2)) == ["ignore"] * 2


def test_a_task_takes_over_the_threads_of_those_that_have_finished():
    meeting = threading.Barrier(2, timeout=20)

    def task(lasting):
        shared = runtime.thread_count()
        meeting.wait()
        while lasting and runtime.thread_count() < 4:
            assert time.monotonic() < deadline
        return shared

    for run in (runtime.parallel_map, runtime.ordered_map):
        with runtime.threads(4):
            deadline = time.monotonic() + 20
            assert list(run(task, [False, True])) == [2, 2]


def test_nested_maps_share_the_threads():
    meeting = threading.Barrier(4, timeout=20)

    def innermost(_):
        count = runtime.thread_count()
        meeting.wait()
        return count

    with runtime.threads(4):
        assert runtime.parallel_map(lambda _: runtime.parallel_map(innermost, range(2)), range(2)) == [[1, 1]] * 2
        assert runtime.thread_count() == 4
    assert runtime.thread_count() == 1


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("mapper", [runtime.parallel_map, runtime.ordered_map])
def test_an_error_reaches_the_caller_and_no_thread_outlives_the_block(mapper, count):
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError), runtime.threads(count):
        list(mapper(lambda item: 1 / (item - 5), range(20)))
    assert set(threading.enumerate()) <= before


def test_ordered_map_keeps_the_order_when_items_finish_out_of_it():
    second_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_done.wait(20)
        second_done.set()
        return item

    with runtime.threads(2):
        assert list(runtime.ordered_map(work, range(9))) == list(range(9))


def test_ordered_map_reads_only_a_little_ahead():
    items = iter(range(1000))
    with runtime.threads(2):
        results = runtime.ordered_map(abs, items, ahead=3)
        assert next(results) == 0
        results.close()
    assert next(items) == 4


def double(start, stop, values, bands):
    for y in range(start, stop):
        values[y] *= 2
        bands[y] = start


def test_only_large_work_is_split_and_compiling_is_announced_once(monkeypatch):
    def no_cache_folder(function):
        raise RuntimeError("cannot cache function")

    monkeypatch.setattr(runtime, "ForgivingCache", no_cache_folder)
    loop, announced = runtime.parallel(cost=runtime.SMALLEST_BAND_NS / 4)(double), []
    with runtime.on_compile(lambda: announced.append(True)), runtime.threads(3):
        for length, starts in ((7, {0}), (8, {0, 4}), (30, {0, 10, 20})):
            values, bands = np.ones(length), np.empty(length)
            loop(values, bands)
            assert (values == 2).all()
            assert set(bands) == starts
    with runtime.on_compile(lambda: announced.append(True)):
        loop(values, bands)
    assert announced == [True]


@pytest.mark.parametrize(("quota", "count"), [(None, 6), (0.2, 1), (2.5, 3), (64, 6)])
def test_the_default_thread_count_follows_affinity_and_quota(monkeypatch, quota, count):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(cpus, "cpu_quota", lambda: quota)
    with runtime.threads(None):
        assert runtime.thread_count() == count
