"""Benchmarks report ratios between things timed in one run, since seconds say more about the machine than the code."""

import operator

import pytest

COMPARISONS = {">=": operator.ge, "<=": operator.le}
RATIOS = pytest.StashKey[list]()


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
