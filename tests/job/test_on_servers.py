"""A deserted cluster, and millions of chunks."""

import tracemalloc

import numpy as np
import pytest
import zarr
from distributed import LocalCluster

from fastsr import Cancelled, FastsrWarning, FileError
from fastsr.job.dask import cluster as on_cluster
from samples.zarr import local, save, scene, stop_at, upscale

IMAGE = scene((32, 64))


def test_a_cluster_that_loses_every_worker_says_so_and_the_job_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(on_cluster, "COUNTING_SECONDS", 0.05)
    monkeypatch.setattr(on_cluster, "DESERTED_SECONDS", 0.2)
    image = scene((96, 128))
    source, out = save(tmp_path / "in.zarr", image), tmp_path / "out.zarr"
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **loopback) as cluster:

        def desert(stage, done, total):
            if done == 2:
                cluster.sync(cluster.workers[0].close)

        with pytest.warns(FastsrWarning, match="has lost every worker"), pytest.raises(FileError, match="lost every"):
            upscale(source, out, scheduler=cluster.scheduler_address, progress=desert)
    seen = []
    upscale(source, out, progress=lambda stage, done, total: seen.append(done))
    assert seen[0] >= 2
    np.testing.assert_array_equal(zarr.open_array(out)[:], local(image))


@pytest.mark.parametrize("name", ["out.zarr", "out.tif"])
def test_no_list_of_a_sparse_store_s_tiles_is_made(tmp_path, monkeypatch, name):
    store = zarr.create_array(tmp_path / "in.zarr", shape=(32_000, 32_000), chunks=(256, 256), dtype=np.uint16)
    monkeypatch.setattr("fastsr.pixels.probes.DENSEST_GRID", 1)
    store[:32, :64] = IMAGE
    local(IMAGE)
    tracemalloc.start()
    try:
        with pytest.raises(Cancelled):
            upscale(tmp_path / "in.zarr", tmp_path / name, tile=16, threads=1, progress=stop_at(3))
        assert tracemalloc.get_traced_memory()[1] < 64 << 20  # there are four million
    finally:
        tracemalloc.stop()
