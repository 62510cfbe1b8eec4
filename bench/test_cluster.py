"""What Zarr, Dask and a cluster cost over a solve in memory, and that all give the same pixels."""

from contextlib import contextmanager

import dask.array
import numpy as np
import pytest
import zarr
from distributed import LocalCluster

import fastsr
from workloads import KERNEL, scene

OPTIONS = {"kernel": KERNEL, "threads": 2}


@pytest.fixture(scope="module")
def image(small):
    side, photo = 1024 if small else 4096, 200 * np.float32(scene(512)[0]) + 2000
    noise = 200 * np.random.default_rng(0).standard_normal((side, side), np.float32)
    return (np.tile(photo, (side // 512,) * 2) + noise).astype(np.uint16)


@pytest.fixture
def job(image, tmp_path):
    """`job(name, scheduler)` is a function that enlarges the image from one store into another of that name."""
    zarr.create_array(tmp_path / "in.zarr", data=image, chunks=(512, 512))
    return lambda name, scheduler=None: (
        lambda: fastsr.upscale_file(
            tmp_path / "in.zarr", tmp_path / name, 2, scheduler=scheduler, overwrite=True, **OPTIONS
        )
    )


@contextmanager
def workers(count):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=count, threads_per_worker=1, processes=True, **loopback) as cluster:
        yield cluster.scheduler_address


def solved(image):
    return fastsr.super_resolve(image, 2, **OPTIONS).image


def test_zarr_against_memory(race, ratio, image, job, tmp_path):
    stores, memory = race(job("out.zarr"), lambda: solved(image), rounds=3)
    assert np.array_equal(zarr.open_array(tmp_path / "out.zarr")[:], solved(image))
    ratio("Zarr to Zarr: time over that in memory", stores / memory)


def test_a_lazy_array_against_memory(race, ratio, image):
    def lazily():
        return solved(dask.array.from_array(image, 1024, name=False)).compute(num_workers=2)

    lazy, memory = race(lazily, lambda: solved(image), rounds=3)
    assert np.array_equal(lazily(), solved(image))
    ratio("a lazy Dask array: time over that in memory", lazy / memory)


def test_a_cluster_against_threads(race, ratio, job, tmp_path):
    with workers(2) as pair, workers(1) as single:
        two, one, threads = race(job("two.zarr", pair), job("one.zarr", single), job("local.zarr"), rounds=3)
    there, here = (zarr.open_array(tmp_path / name)[:] for name in ("two.zarr", "local.zarr"))
    ratio("two Dask workers: pixels that differ from the local result", np.count_nonzero(there != here), "<= 0")
    ratio("two Dask workers: time over that of two local threads", two / threads)
    ratio("two Dask workers: time over that of one", two / one)
