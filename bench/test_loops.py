"""Each of the core's compiled loops beside its naive NumPy twin, on one thread."""

import copy
from collections import defaultdict

import pytest

from naive.calls import CALLS, Inputs

MEDIANS = defaultdict(dict)


@pytest.mark.parametrize("version", ["loop", "twin"])
@pytest.mark.parametrize("name", CALLS)
def test_loop(benchmark, ratio, small, name, version):
    function, arguments = (
        getattr(CALLS[name], version),
        CALLS[name].arguments(Inputs((24, 32) if small else (256, 256))),
    )
    benchmark.group = name
    benchmark.pedantic(function, setup=lambda: (copy.deepcopy(arguments), {}), rounds=25, warmup_rounds=2)
    if benchmark.stats:
        MEDIANS[name][version] = benchmark.stats["median"]
    if len(MEDIANS[name]) == 2:
        ratio(f"loop {name}: times as fast as its twin", MEDIANS[name]["twin"] / MEDIANS[name]["loop"])
