"""How long other threads hold the GIL, by sampling. It needs a second core, and a C library with `clock_gettime`.

A compiled loop asks for the GIL at short intervals. If it has to wait, the interval is counted as held.
"""

import ctypes
import sys
import threading
import time
from contextlib import contextmanager

import numba
import numpy as np

INTERVAL, WAITING = 400e-6, 2e-6  # seconds; taking a GIL that is free needs a tenth of the second
HELD, STOP = range(2)


def _function(library, name, result, *arguments):
    function = ctypes.CFUNCTYPE(result, *arguments)((name, library))
    function.argtypes = arguments  # Numba reads them here
    return function


_clock = _function(ctypes.CDLL(None), "clock_gettime", ctypes.c_int, ctypes.c_int, ctypes.c_size_t)
_take = _function(ctypes.pythonapi, "PyGILState_Ensure", ctypes.c_int)
_give = _function(ctypes.pythonapi, "PyGILState_Release", None, ctypes.c_int)


@numba.njit
def _now(clock, room):
    _clock(clock, room.ctypes.data)
    return room[0] + 1e-9 * room[1]


@numba.njit(nogil=True)
def _sample(clock, shared):
    room = np.zeros(2, np.int64)
    due = _now(clock, room)
    while shared[STOP] == 0:
        asked, due = _now(clock, room), due + INTERVAL
        while asked < due:
            asked = _now(clock, room)
        state = _take()
        waited = _now(clock, room) - asked
        _give(state)
        if waited > WAITING:
            shared[HELD] += INTERVAL


@contextmanager
def watching():
    """Yield a function that gives the seconds for which the GIL has been held so far."""
    shared = np.ones(2)
    _sample(time.CLOCK_MONOTONIC, shared)
    shared[...], usual = 0, sys.getswitchinterval()
    sampler = threading.Thread(target=_sample, args=(time.CLOCK_MONOTONIC, shared))
    sys.setswitchinterval(INTERVAL / 40)  # so that no wait outlasts an interval
    sampler.start()
    try:
        yield lambda: float(shared[HELD])
    finally:
        shared[STOP] = 1
        sampler.join()
        sys.setswitchinterval(usual)
