"""Memory over a long life as a backend."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil

import fastsr
from naive.scenes import gaussian
from workloads import scene


def serve(calls):
    """The resident memory after each call. Shape, scale, dtype, colour and kernel vary, and every tenth is blind."""
    warnings.simplefilter("ignore", fastsr.FastsrWarning)
    rng, photo, resident = np.random.default_rng(0), scene(256)[0], []
    for call in range(calls):
        (rows, cols), scale = rng.integers(16, 257, 2), int(rng.integers(1, 5))
        image = photo[:rows, :cols].astype(rng.choice(["u1", "u2", "f4"]))
        image = np.dstack([image, image[::-1], image]) if call % 3 == 0 else image
        kernel = None if call % 10 == 0 else gaussian(rng.integers(7, 16), rng.uniform(0.8, 2, 2))
        fastsr.super_resolve(image, scale, kernel=kernel, threads=2)
        resident.append(psutil.Process().memory_info().rss)
    return np.array(resident)


def test_memory_stays_flat(benchmark, ratio, small):
    calls = 100 if small else 1000
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:  # free heap here would hide growth
        resident = benchmark.pedantic(lambda: fresh.submit(serve, calls).result(), rounds=1)
    tenths = np.median(resident.reshape(10, -1), axis=1)
    benchmark.extra_info["MiB in each tenth"] = (tenths / 2**20).round().tolist()
    ratio(
        f"{calls} calls of varying shapes: memory in the last tenth over the second", tenths[-1] / tenths[1], "<= 1.1"
    )
    ratio(f"{calls} calls of varying shapes: most memory, in MiB", resident.max() / 2**20)
