"""An interrupted Zarr job leaves nothing that looks finished, resumes, and never mixes two jobs."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr

from fastsr import Cancelled, FastsrWarning, FileError
from fastsr.job.zarr import resume
from fastsr.pipeline.recipe import Recipe
from samples.zarr import KERNEL, local, save, scene, stop_at, upscale

IMAGE = scene((96, 128))  # 12 tiles


@pytest.fixture
def source(tmp_path):
    return save(tmp_path / "in.zarr", IMAGE)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zarr"


@pytest.fixture
def stage(source, out):
    """What a job leaves when it is stopped after five tiles."""
    with pytest.raises(Cancelled):
        upscale(source, out, threads=1, progress=stop_at(5))
    (folder,) = out.parent.glob(".out.zarr.*.partial")
    return folder


def finish(source, out, **options):
    """Run the job to its end, and return how many tiles were there already."""
    seen = []
    upscale(source, out, progress=lambda *step: seen.append(step), **options)
    assert not list(out.parent.glob(".*"))
    return next(done for name, done, _ in seen if name == "tiles")


def assert_whole(out, **options):
    np.testing.assert_array_equal(zarr.open_array(out, mode="r")[:], local(IMAGE, **options))


def test_nothing_opens_until_the_job_is_whole(stage, out):
    assert not out.exists()
    with pytest.raises(FileNotFoundError):
        zarr.open(stage / "store", mode="r")


@pytest.mark.parametrize("options", [{}, {"tile": None, "threads": 2}, {"overwrite": True}], ids=str)
def test_a_second_run_solves_only_the_rest(source, out, stage, options):
    first = (stage / "store/c/0/0").stat().st_ino
    assert finish(source, out, **options) == 5
    assert (out / "c/0/0").stat().st_ino == first
    assert_whole(out)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scale": 4}, "scale=2"),
        ({"scale": 1.5}, r"size=\[192, 256\]"),
        ({"tile": 48}, "tile=32"),
        ({"strength": 2}, "strength=1.0"),
        ({"noise": 100}, "noise=None"),
        ({"nodata": 0}, "nodata=None"),
        ({"kernel": KERNEL**2}, "another kernel"),
    ],
)
def test_other_settings_are_refused_unless_it_starts_afresh(source, out, stage, options, cause):
    with pytest.raises(FileError, match=f"begun with {cause}: .*--overwrite"):
        upscale(source, out, **options)
    assert (stage / "store/c/0/0").exists()
    assert finish(source, out, overwrite=True, **options) == 0
    assert_whole(out, **options)


def test_an_input_that_changed_where_no_tile_is_done_is_refused(source, out, stage):
    zarr.open_array(source)[-1, -1] = 30_000
    with pytest.raises(FileError, match="another input"):
        upscale(source, out)


@pytest.mark.parametrize("announced", [True, False])
def test_it_starts_over_if_the_pixels_have_changed(source, out, stage, monkeypatch, announced):
    enlarge = Recipe.enlarge
    if announced:
        monkeypatch.setattr(resume, "PIXELS_VERSION", resume.PIXELS_VERSION + 1)
    else:
        monkeypatch.setattr(Recipe, "enlarge", lambda *arguments: enlarge(*arguments) + 1000)
    with pytest.warns(FastsrWarning, match="gave other pixels, so the job starts over"):
        assert finish(source, out) == 0
    assert_whole(out)


def test_a_record_from_before_an_option_resumes_and_one_of_a_later_format_does_not(source, out, stage):
    record = json.loads((stage / "job.json").read_text())
    for text, cause in [(json.dumps({"format": 3}), "a later release"), ("{", "damaged")]:
        (stage / "job.json").write_text(text)
        with pytest.raises(FileError, match=cause):
            upscale(source, out)
    del record["settings"]["tone"]
    (stage / "job.json").write_text(json.dumps(record))
    with pytest.raises(FileError, match="tone=auto"):
        upscale(source, out, tone="srgb")
    assert finish(source, out) == 5


def test_chunks_cut_short_by_a_power_failure_are_solved_again(source, out, stage):
    os.truncate(stage / "store/c/0/0", 0)
    os.truncate(stage / "store/c/0/1", 100)
    assert finish(source, out) == 3
    assert_whole(out)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_job_spares_the_earlier_output_and_resumes(source, out):
    save(out, np.ones((2, 2)))
    script = (
        "import os, sys; from samples.zarr import upscale\n"
        "def die(stage, done, total): return done < 4 or os.kill(os.getpid(), 9)\n"
        "upscale(*sys.argv[1:], overwrite=True, threads=1, progress=die)"
    )
    run = subprocess.run([sys.executable, "-c", script, source, out], cwd=Path(__file__).parents[1], timeout=300)
    assert run.returncode == -signal.SIGKILL
    assert zarr.open_array(out, mode="r").shape == (2, 2)
    assert finish(source, out, overwrite=True) == 4
    assert_whole(out)


def test_an_output_that_was_moved_aside_when_the_job_died_is_put_back(source, out, stage):
    save(stage / "replaced", np.ones((2, 2)))
    with pytest.raises(Cancelled):
        upscale(source, out, progress=stop_at(0))
    assert zarr.open_array(out, mode="r").shape == (2, 2)


def test_a_full_disk(source, out, stage, monkeypatch):
    def write_half(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_half)
        with pytest.raises(FileError, match=r"out\.zarr: cannot be written: no space left"):
            upscale(source, out)
    assert not out.exists()
    assert finish(source, out) == 5
    assert_whole(out)


def test_a_corrupt_chunk_of_the_input(tmp_path, out):
    source = save(tmp_path / "corrupt.zarr", IMAGE, chunks=(32, 32))
    (source / "c/2/1").write_bytes(b"not a chunk")
    with pytest.raises(FileError, match=r"corrupt\.zarr: truncated or damaged Zarr at row"):
        upscale(source, out)
    assert list(tmp_path.iterdir()) == [source]


def test_two_runs_cannot_share_an_output(source, out):
    def intrude(stage, done, total):
        if done == 6:
            with pytest.raises(FileError, match="another run is writing it"):
                upscale(source, out, overwrite=True)
            refusals.append(done)

    refusals = []
    upscale(source, out, progress=intrude)
    assert refusals
    assert_whole(out)
