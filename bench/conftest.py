"""Benchmarks report ratios between things timed in one run, since seconds say more about the machine than the code."""

import operator
import statistics
import time
from pathlib import Path

import pytest

COMPARISONS = {">=": operator.ge, "<=": operator.le}
RATIOS = pytest.StashKey[list]()


def pytest_addoption(parser):
    parser.addoption("--small", action="store_true", help="shrink the images of the speed benchmarks, to try them out")
    parser.addoption("--photos", type=Path, help="a folder of sharp photos from real cameras, for test_photos.py")


@pytest.fixture(scope="session")
def small(request):
    return request.config.getoption("--small", False)


@pytest.fixture
def race(benchmark):
    """`race(subject, *rivals)` benchmarks `subject`, and returns the median seconds of each.

    They take turns, so that a change in the machine's speed falls on all alike. Slow rivals can run `every` few
    rounds, in which case they are not warmed up.
    """

    def run(subject, *rivals, rounds=9, every=1):
        times = {function: [] for function in (subject, *rivals)}

        def timed(function):
            start = time.perf_counter()
            function()
            times[function].append(time.perf_counter() - start)

        def give_way():
            if len(times[subject]) % every == every // 2 or benchmark.disabled:
                for rival in rivals:
                    timed(rival)

        for function in times if every == 1 else [subject]:
            function()
        benchmark.pedantic(lambda: timed(subject), setup=give_way, rounds=rounds)
        medians = [statistics.median(seconds) for seconds in times.values()]
        benchmark.extra_info["rivals' seconds"] = medians[1:]
        return medians

    return run


@pytest.fixture
def ratio(request):
    """`ratio(name, value, target)` adds a line to the closing table. `target` is like ">= 60", "<= 1.3" or None."""

    def record(name, value, target=None):
        verdict = ""
        if target is not None:
            sign, bound = target.split()
            verdict = "met" if COMPARISONS[sign](value, float(bound)) else "MISSED"
        request.config.stash.setdefault(RATIOS, []).append((name, float(value), target or "", verdict))

    return record


def pytest_terminal_summary(terminalreporter, config):
    rows = config.stash.get(RATIOS, [])
    if rows:
        terminalreporter.section("ratios")
        width = max(len(name) for name, *_ in rows)
        for name, value, target, verdict in rows:
            terminalreporter.write_line(f"{name:<{width}} {value:9.4g}  {target:<9} {verdict}", red=verdict == "MISSED")
