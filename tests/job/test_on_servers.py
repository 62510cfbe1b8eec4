"""NFS, a cache that takes no more, nested control groups, a deserted cluster, and millions of chunks."""

import errno
import os
import sys
import tracemalloc
from pathlib import Path

import numba
import numpy as np
import pytest
import zarr
from distributed import LocalCluster
from numba.core.caching import IndexDataCacheFile

from fastsr import Cancelled, FastsrWarning, FileError
from fastsr.io.limits import allowed_memory
from fastsr.job.dask import cluster as on_cluster
from fastsr.storage.atomic import partial_of, staged
from fastsr_loops import cgroups, runtime
from samples.files import names
from samples.zarr import local, save, scene, stop_at, upscale

IMAGE = scene((32, 64))


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
@pytest.mark.parametrize("has_locks", [True, False])
def test_outputs_on_nfs(tmp_path, monkeypatch, has_locks):
    import fcntl

    def flock(descriptor, operation, real=fcntl.flock):
        if not has_locks:
            raise OSError(errno.ENOLCK, "No locks available")
        if operation & fcntl.LOCK_EX and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        real(descriptor, operation)

    monkeypatch.setattr(fcntl, "flock", flock)
    source = save(tmp_path / "in.zarr", IMAGE)
    if has_locks:
        with staged(tmp_path / "out.tif", overwrite=False), pytest.raises(FileError, match="another run is writing"):
            upscale(source, tmp_path / "out.tif")
    partial_of(tmp_path / "out.tif").write_bytes(b"left by a killed run")
    for name in ("out.tif", "out.zarr"):
        upscale(source, tmp_path / name, overwrite=True)
    assert names(tmp_path) == ["in.zarr", "out.tif", "out.zarr"]


def successor(number):
    return number + 1


def test_a_full_or_damaged_cache_costs_only_a_compilation(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def cached():
        loop = runtime.compiled(successor)
        assert loop(1) == 2
        return bool(loop.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert not cached()
    assert [cached(), cached()] == [False, True]
    for pattern in ("*.nbi", "*.nbc"):
        os.truncate(next(tmp_path.rglob(pattern)), 20)
        assert [cached(), cached()] == [False, True]


V1 = {"cpu.cfs_quota_us": "50000\n", "cpu.cfs_period_us": "100000\n", "memory.limit_in_bytes": "400\n"}
V2 = {"cpu.max": "150000 100000\n", "memory.max": "500\n", "memory.high": "max\n"}
FREE = {"cpu.max": "max 100000\n", "memory.max": "max\n", "cpu.cfs_quota_us": "-1\n", "cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "mount", "groups", "limits"),
    [
        ("", "", {}, (None, None)),
        ("", "", {"": V2}, (1.5, 500)),
        ("0::/", "", {"": FREE}, (None, None)),
        ("0::/pod/job", "", {"pod": V2, "pod/job": {"cpu.max": "400000 100000", "memory.high": "300"}}, (1.5, 300)),
        ("0::/pod/job", "", {"other": V2}, (None, None)),
        ("3:cpu,cpuacct:/a/b\n4:memory:/a", "", {"cpu/a/b": V1, "memory/a": V1, "cpu": FREE}, (0.5, 400)),
        ("0::/host/box/job", "/host/box {}/unified rw - cgroup2 none rw", {"unified/job": V2}, (1.5, 500)),
        ("3:cpu,memory:/box/job", "/box {}/both rw - cgroup cgroup rw,cpu,memory", {"both/job": V1}, (0.5, 400)),
    ],
)
def test_the_tightest_limits_are_found(tmp_path, monkeypatch, membership, mount, groups, limits):
    for group, files in {**groups, "self": {"cgroup": membership, "mountinfo": f"30 25 0:26 {mount}"}}.items():
        (tmp_path / group).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            Path(tmp_path, group, name).write_text(text.format(tmp_path))
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path / "self")
    monkeypatch.setattr(cgroups, "USUAL_MOUNT", tmp_path)
    assert (cgroups.cpu_quota(), cgroups.memory_limit()) == limits
    assert allowed_memory(None) == limits[1] if limits[1] else allowed_memory(None) > 1 << 20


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
