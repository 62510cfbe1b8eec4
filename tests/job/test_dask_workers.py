"""Jobs on a real cluster: two worker processes on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
import warnings

import dask.array as da
import numpy as np
import psutil
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster, default_client
from PIL import Image

import fastsr
from fastsr import Cancelled, FileError
from fastsr.job.dask import cluster as on_cluster
from fastsr_kernels.runtime import thread_count
from samples.volumes import LENS, small
from samples.zarr import KERNEL, local, save, save_ome, scene, stop_at, upscale

IMAGE = scene((128, 160))


@pytest.fixture(scope="module")
def client():
    local(IMAGE)  # so that the workers find the loops compiled
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def address(client):
    return client.scheduler.address


def test_a_lazy_array_is_computed_there(client):
    lazy = local(da.from_array(IMAGE, 50))
    np.testing.assert_array_equal(lazy.compute(scheduler=client), local(IMAGE))


def test_the_workers_solve_every_block_of_a_volume(address, tmp_path, monkeypatch):
    expected = fastsr.restore_volume(small(), kernel=LENS, tile=32).image
    monkeypatch.setattr("fastsr.pipeline.volume.recipe.VolumeRecipe.restore", lambda *_: pytest.fail("solved here"))
    tifffile.imwrite(tmp_path / "in.tif", small(), compression="zlib")
    zarr.create_array(tmp_path / "in.zarr", data=small(), chunks=(5, 16, 16), dimension_names="zyx")
    for name in ("in.tif", "in.zarr"):
        out = tmp_path / f"{name}.zarr"
        fastsr.upscale_file(tmp_path / name, out, volume=True, kernel=LENS, tile=32, scheduler=address)
        np.testing.assert_array_equal(zarr.open_array(out)[:], expected)


def test_the_workers_solve_every_tile(address, tmp_path, monkeypatch):
    expected = local(IMAGE)
    monkeypatch.setattr("fastsr.pipeline.recipe.Recipe.enlarge", lambda *_: pytest.fail("solved by the client"))
    tifffile.imwrite(tmp_path / "in.tif", IMAGE, tile=(32, 32), compression="zlib")
    Image.fromarray(IMAGE).save(tmp_path / "in.png")
    save(tmp_path / "in.zarr", IMAGE)
    monkeypatch.chdir(tmp_path)  # the workers are elsewhere
    for name in ("in.tif", "in.png", "in.zarr"):
        upscale(name, f"{name}.zarr", scheduler=address)
        np.testing.assert_array_equal(zarr.open_array(f"{name}.zarr")[:], expected)
    with pytest.raises(ValueError, match="No clients found"):
        default_client()


def test_the_command_writes_an_ome_pyramid_in_silence(address, tmp_path):
    source = save_ome(tmp_path / "in.zarr", scene((2, 12, 520)), "cyx")
    fastsr.write_kernel(tmp_path / "k.npy", KERNEL)
    options = ["--scale", "2", "--kernel", "k.npy", "--method", "tv", "--tile", "32", "--scheduler", address]
    command = [sys.executable, "-m", "fastsr", "upscale", "in.zarr", "there.zarr", *options]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (run.returncode, "distributed" in run.stderr) == (0, False), run.stderr
    upscale(source, tmp_path / "here.zarr")
    for level in "01":
        np.testing.assert_array_equal(*(zarr.open(tmp_path / name)[level][:] for name in ("there.zarr", "here.zarr")))


def test_a_task_takes_one_thread(address):
    with on_cluster.connected(address) as cluster:
        assert list(cluster.run([thread_count] * 4)) == [1] * 4


def test_a_job_begun_on_the_cluster_ends_on_one_machine(address, tmp_path):
    source, seen = save(tmp_path / "in.zarr", IMAGE), []
    with pytest.raises(Cancelled):
        upscale(source, tmp_path / "out.zarr", scheduler=address, progress=stop_at(3))
    upscale(source, tmp_path / "out.zarr", progress=lambda stage, done, total: seen.append(done))
    assert 3 <= seen[0] < seen[-1]
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "out.zarr")[:], local(IMAGE))


def test_an_input_that_a_worker_cannot_decode_is_named(address, tmp_path):
    source = save(tmp_path / "in.zarr", IMAGE)

    def damage(stage, done, total):
        (source / "c/0/0").write_bytes(b"not a chunk")

    with pytest.raises(FileError, match=r"in\.zarr: truncated or damaged"):
        upscale(source, tmp_path / "out.zarr", scheduler=address, progress=damage)
    assert not (tmp_path / "out.zarr").exists()


@pytest.mark.parametrize(
    ("name", "value", "ours"), [("VERSION", "0.0", r"0\.0"), ("PIXELS_VERSION", 99, r"\S+ \(pixels 99\)")]
)
def test_workers_of_another_release_are_refused(address, tmp_path, monkeypatch, name, value, ours):
    monkeypatch.setattr(f"fastsr.version.{name}", value)
    with pytest.raises(FileError, match=f"a worker has fastsr .*, not {ours}"):
        upscale(save(tmp_path / "in.zarr", IMAGE), tmp_path / "out.zarr", scheduler=address)


def test_a_worker_killed_in_mid_job_changes_nothing(client, address, tmp_path):
    image, pids, killed = scene((256, 256)), client.run(os.getpid), []

    def kill(stage, done, total):
        if not killed and 0 < done < total / 2:
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            killed.extend(psutil.Process(pids[worker]) for worker in busy[:1])
            for process in killed:
                process.kill()

    upscale(save(tmp_path / "in.zarr", image), tmp_path / "out.zarr", tile=16, scheduler=address, progress=kill)
    assert killed[0].pid not in client.run(os.getpid).values()
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "out.zarr")[:], local(image, tile=16))
    assert len([path for path in (tmp_path / "out.zarr").rglob("*") if path.is_file()]) == 16 * 16 + 1
    client.wait_for_workers(2, timeout=120)


def test_a_scheduler_that_dies_ends_the_job_with_one_error(tmp_path):
    source, server = save(tmp_path / "in.zarr", IMAGE), tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", *loopback, "--scheduler-file", server]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as scheduler:
        try:
            while not (server.exists() and server.read_text().endswith("}")):
                assert scheduler.poll() is None
                time.sleep(0.05)
            with warnings.catch_warnings(), pytest.raises(FileError, match="the same command resumes"):
                warnings.simplefilter("always")
                warnings.showwarning = lambda message, *_: "no workers yet" in str(message) and scheduler.kill()
                upscale(source, tmp_path / "out.zarr", scheduler=json.loads(server.read_text())["address"])
        finally:
            scheduler.kill()
    assert not (tmp_path / "out.zarr").exists()


def test_a_scheduler_that_is_not_there_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr(on_cluster, "CONNECT_SECONDS", 0.2)
    source, idle = save(tmp_path / "in.zarr", IMAGE), lambda *_: pytest.fail("work began")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(FileError, match=f"{address}: no Dask scheduler answers"):
            upscale(source, tmp_path / "out.zarr", scheduler=address, progress=idle)
        with pytest.raises(FileError, match=r"needs a \.zarr output"):
            upscale(source, tmp_path / "out.tif", scheduler=address, progress=idle)
    assert list(tmp_path.iterdir()) == [source]
