"""The speed-up from threads, measured on this machine's cores and predicted beyond them: `python bench/scaling.py`.

The prediction runs the job on one thread, as if it had many. It times every task, and lays the tasks of each parallel
step on the imagined threads in order. No step ends sooner than the time for which its tasks held the GIL. So it sees
serial work, uneven tasks and the GIL, but not the limits of memory.
"""

import argparse
import heapq
import sys
import time
import timeit
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest import mock

import fastsr
from fastsr_kernels import runtime
from fastsr_kernels.cpus import available_cpus

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import gil
from workloads import large_photo, square_shot

WAKING = 60e-6  # seconds, for each parallel step


class Clock:
    """Real time, less what the imagined threads would have saved. `held` gives the time spent with the GIL so far."""

    def __init__(self, held):
        self.held, self.saved = held, 0.0

    def __call__(self):
        return time.perf_counter() - self.saved

    def side_by_side(self, function, items, ahead=0):
        items, start, held = list(items), self(), self.held()
        size = runtime.thread_count()
        ends, results = [0.0] * max(1, min(size, len(items))), []
        with runtime._joined(runtime._Team(size // len(ends), None)):
            for item in items:
                before = self()
                results.append(function(item))
                heapq.heapreplace(ends, ends[0] + self() - before)
        if len(ends) > 1:
            self.saved += self() - start - max(*ends, self.held() - held) - WAKING
        return results

    def in_order(self, *arguments, **keywords):
        yield from self.side_by_side(*arguments, **keywords)


def predicted(job, threads):
    """The speed-up of `job` on that many threads."""
    maps = runtime.parallel_map, runtime.ordered_map
    with ExitStack() as stack:
        clock = Clock(stack.enter_context(gil.watching()))
        for module in [module for name, module in sys.modules.items() if name.startswith("fastsr")]:
            for real, imagined in zip(maps, (clock.side_by_side, clock.in_order), strict=True):
                if vars(module).get(real.__name__) is real:
                    stack.enter_context(mock.patch.object(module, real.__name__, imagined))
        start = clock()
        job(threads=threads)
        left = clock() - start
        return (left + clock.saved) / left


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, nargs="+", default=[2, 8, 16, 64])
    counts = parser.parse_args().threads
    jobs = {
        "12 megapixels, ×2": partial(fastsr.super_resolve, large_photo(), 2),
        "shaken 800², ×1": partial(fastsr.super_resolve, square_shot("shake"), 1),
    }
    for name, job in jobs.items():

        def measured(threads, job=job):
            return min(timeit.repeat(partial(job, threads=threads), number=1, repeat=2))

        alone = measured(1)
        print(f"{name}: {alone:.2f} s on one thread")
        for count in counts:
            real = f", measured {alone / measured(count):.2f}" if count <= available_cpus() else ""
            print(f"{count:4} threads: predicted {predicted(job, count):.2f}{real}", flush=True)


if __name__ == "__main__":
    main()
