"""A run that finds the cache empty has other processes compile for it."""

import importlib
import inspect
import time
from contextlib import nullcontext
from importlib.resources import files

import numba
import numpy as np
import pytest
from numba.core import event

from fastsr.cli import first_run
from fastsr.cli.console import Console
from fastsr_kernels import precompile, resample, runtime

LISTED = (files("fastsr.data") / "first-run.txt").read_text().splitlines()


def test_the_listed_loops_exist():
    """If not, renew the list as bench/list_first_run.py says."""
    assert LISTED
    for line in LISTED:
        name = line.partition(" ")[0]
        module, function = name.split(".")
        loop = getattr(importlib.import_module(f"fastsr_kernels.{module}"), function)
        assert len(inspect.signature(loop).parameters) == len(precompile.signature(line)), name


def test_what_a_helper_compiles_is_found_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("os.setpriority", lambda *_: None, raising=False)  # the machine may have no idle core
    monkeypatch.setattr(resample, "transpose", runtime.parallel()(resample.transpose.__wrapped__))
    line = "resample.transpose (int64, int64, float32[:, ::1], float32[:, ::1])"
    with precompile.compiling_ahead(["gone.loop ()", line, line], 1):
        deadline = time.monotonic() + 120
        while not list(tmp_path.rglob("*.nbc")) and time.monotonic() < deadline:
            time.sleep(0.05)
    resample.transpose(np.empty((3, 2), np.float32), np.ones((2, 3), np.float32))
    assert sum(resample.transpose.loop.stats.cache_hits.values()) == 1


@pytest.mark.parametrize(
    ("threads", "limit", "helpers"), [(None, None, [3]), (2, None, [1]), (1, None, []), (4, "8G", [])]
)
def test_helpers_keep_to_the_threads_and_the_memory_allowed(monkeypatch, threads, limit, helpers):
    started = []
    monkeypatch.setattr(first_run, "available_cpus", lambda: 4)
    monkeypatch.setattr(first_run, "allowed_memory", lambda _: 8 << 30)
    monkeypatch.setattr(precompile, "compiling_ahead", lambda _, count: started.append(count) or nullcontext())
    with first_run.compiling(Console(), threads, limit), event.trigger_event("numba:compile", {"dispatcher": None}):
        pass
    assert started == helpers
