"""A program that imports fastsr, for what can only be seen in a process of its own. It is silent unless it fails."""

import logging
import multiprocessing
import os
import random
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pyfftw
import pytest

import fastsr
from samples.arrays import COLOUR8, GREY8, TRUTH, enlarge


def blind(threads):
    return fastsr.super_resolve(COLOUR8, 2, kernel_size=9, tile=32, threads=threads).image


def settings():
    return {
        "environment": dict(os.environ),
        "threads": (numba.config.NUMBA_NUM_THREADS, pyfftw.config.NUM_THREADS, threading.active_count()),
        "random": (random.getstate(), repr(np.random.get_state(legacy=False))),  # noqa: NPY002
        "numpy": (np.geterr(), np.get_printoptions()),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "process": (signal.getsignal(signal.SIGINT), sys.getswitchinterval(), multiprocessing.get_start_method(True)),
    }


def children():
    """The first calls come from several threads at once. Children that start afterwards get the same pixels."""
    np.seterr(all="raise")
    before = settings()
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(blind, [2, 2, 2])
    others.append(blind(2))
    assert settings() == before
    with pytest.raises(ValueError, match="not initialized"):  # the host may still choose Numba's layer
        numba.threading_layer()
    for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        with multiprocessing.get_context(method).Pool(1) as pool:
            others.append(pool.apply_async(blind, [2]).get(timeout=200))
    assert all(np.array_equal(first, other) for other in others)


def uncached():
    assert fastsr.__file__.startswith(os.environ["PYTHONPATH"].split(os.pathsep)[0])
    assert np.abs(enlarge(GREY8, method="tv") / 255 - TRUTH).mean() < 0.02


if __name__ == "__main__":
    warnings.simplefilter("ignore", fastsr.FastsrWarning)
    globals()[sys.argv[1]]()
