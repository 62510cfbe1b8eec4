"""Stopping at once on Ctrl-C or a request to terminate, and leaving nothing half written."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from fastsr.storage.atomic import discard_unfinished


def run_stoppably(command: Callable[[], int], say_stopped: Callable[[], None]) -> int:
    """Run `command` on another thread. Python handles signals on this one, and only between calls into C."""
    if threading.current_thread() is not threading.main_thread():
        return command()

    def stop(number: int, _: object) -> None:
        try:
            discard_unfinished()
            say_stopped()
        finally:
            if sys.platform != "win32":  # dying of the signal tells a shell to leave its loop too
                signal.signal(number, signal.SIG_DFL)
                signal.raise_signal(number)
            os._exit(128 + number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # that is, not under nohup
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, stop) for number in numbers}
    try:
        with ThreadPoolExecutor(1, "fastsr-command") as pool:
            status = pool.submit(command)
            while wait([status], timeout=0.1).not_done:  # a signal that lands on another thread wakes nobody
                pass
            return status.result()
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
