"""Several inputs or a folder, into an output folder."""

import json
import threading
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastsr.cli import batch
from fastsr.io.limits import PROGRAM_BYTES
from fastsr.job.file import Job
from samples.files import decoded, names, saved, scene, twin

PHOTOS = {"a.png": scene(36, 44, 3), "b é.tif": scene(dtype=np.uint16, seed=1), "c.png": scene(seed=2)}


@pytest.fixture(autouse=True)
def photos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name, pixels in PHOTOS.items():
        saved(Path("in", name), pixels)


def statuses(run):
    return {Path(record["input"]).name: record["status"] for record in map(json.loads, run.out)}


@pytest.mark.parametrize("inputs", [["in"], [Path("in", name) for name in PHOTOS], ["in", "in/a.png"]])
def test_each_file_gives_what_it_gives_alone(command, known, inputs):
    run = command("upscale", *inputs, "new/out", *known, "--threads", 2)
    assert (run.status, len(run.out), run.err) == (0, 3, [])
    for name, pixels in PHOTOS.items():
        assert_array_equal(decoded(Path("new/out", name)), twin(pixels), strict=True)


def test_a_folder_s_images_are_found_by_content(command, known):
    Path("in/c.png").rename("in/scan")
    Path("in/a.png").rename("in/A.PNG")
    Path("in/older").mkdir()
    for other in ("notes.txt", "._A.PNG"):
        Path("in", other).write_text("not an image")
    assert command("upscale", "in", "out", *known).status == 0
    assert names(Path("out")) == ["A.PNG", "b é.tif", "scan.png"]


def test_a_bad_file_is_reported_and_does_not_stop_the_rest(command, known):
    Path("in/b cut.png").write_bytes(Path("in/a.png").read_bytes()[:500])
    run = command("upscale", "in", "missing.png", "out", *known, "--json")
    assert run.status == 1
    assert statuses(run) == dict.fromkeys(PHOTOS, "done") | {"b cut.png": "failed", "missing.png": "failed"}
    assert "missing.png: no such file" in run.err[0]
    assert "b cut.png: truncated" in run.err[1]
    assert run.err[2:] == ["fastsr: 2 of 5 files failed"]
    assert names(Path("out")) == list(PHOTOS)


def test_a_second_run_skips_what_is_finished(command, known):
    command("upscale", "in", "out", *known)
    Path("out/c.png").unlink()
    before = Path("out/a.png").stat()
    run = command("upscale", "in", "out", *known, "--json")
    assert (run.status, statuses(run)) == (0, {"a.png": "skipped", "b é.tif": "skipped", "c.png": "done"})
    assert Path("out/a.png").stat().st_mtime_ns == before.st_mtime_ns
    assert set(statuses(command("upscale", "in", "out", *known, "--json", "--overwrite")).values()) == {"done"}


def test_a_result_at_another_scale_is_not_taken_as_finished(command, known):
    command("upscale", "in/a.png", "out/", *known)
    run = command("upscale", "in", "out", *known, "--scale", 3, "--json")
    assert (run.status, statuses(run)) == (1, {"a.png": "failed", "b é.tif": "done", "c.png": "done"})
    assert "a.png: already exists, and is not of this job's size" in run.err[0]


def test_no_output_replaces_an_input_or_another_output(command, known):
    Path("more").mkdir()
    before = saved(Path("more/a.png"), scene(seed=5)).read_bytes()
    assert command("upscale", "in/a.png", "more/a.png", "more", *known, "--overwrite").status == 1
    assert Path("more/a.png").read_bytes() == before
    run = command("upscale", "in/a.png", "more/a.png", "out", *known, "--overwrite")
    assert run.status == 1
    assert "is the same file as that of" in run.err[0]
    assert_array_equal(decoded(Path("out/a.png")), twin(PHOTOS["a.png"]))


@pytest.mark.parametrize("last", ["in/c.png", "new.png"])
def test_a_forgotten_output_folder(command, known, last):
    run = command("upscale", "in/a.png", "in/b é.tif", last, *known, "--overwrite")
    assert (run.status, names(Path())) == (1, ["in"])
    assert "is not a folder" in run.err[0]


def test_an_empty_folder_is_not_a_success(command, known):
    Path("empty").mkdir()
    run = command("upscale", "empty", "out", *known)
    assert (run.status, run.err) == (1, ["fastsr: error: empty: the folder holds no images"])


def test_format_and_files_beside_each_image(command, known):
    assert command("upscale", "in", "out", *known, "--save-kernel", "k.npy").status == 2
    assert command("upscale", "in", "out", *known, "--format", "tif", "--save-kernel", "out/{name}.npy").status == 0
    assert names(Path("out")) == [f"{stem}.{suffix}" for stem in ("a", "b é", "c") for suffix in ("npy", "tif")]


def test_a_file_is_not_skipped_quietly_if_its_report_is_missing(command, known):
    command("upscale", "in/a.png", "out/", *known)
    run = command("upscale", "in/a.png", "out/", *known, "--report", "out/{name}-report.png")
    assert run.status == 1
    assert "--overwrite" in run.err[0]


def test_small_files_run_side_by_side_and_a_large_one_on_every_thread(command, known, monkeypatch):
    saved(Path("in/large.png"), scene(200, 200))
    together, threads, run = threading.Barrier(3, timeout=20), {}, Job.run

    def watched(job, path, *rest):
        threads[path.name] = job.threads
        if path.name in PHOTOS:
            together.wait()
        return run(job, path, *rest)

    monkeypatch.setattr(Job, "run", watched)
    assert command("upscale", "in", "out", *known, "--threads", 3).status == 0
    assert threads == dict.fromkeys(PHOTOS, 1) | {"large.png": 3}


def test_a_file_too_large_for_its_share_of_memory_runs_alone(command, known, monkeypatch):
    monkeypatch.setattr(batch, "SHARE_BYTES", 1)
    run = command("upscale", "in", "out", *known, "--threads", 3, "--max-memory", PROGRAM_BYTES + (40 << 20), "--json")
    assert (run.status, len(run.out), names(Path("out"))) == (0, 3, list(PHOTOS))


def test_a_warning_goes_to_its_own_file(command, known):
    run = command("upscale", "in", "out", *known, "--format", "jpg", "--json", "--threads", 3)
    warned = {Path(record["input"]).name: record["warnings"] for record in map(json.loads, run.out)}
    assert warned == {"a.png": [], "b é.tif": ["as JPEG, its uint16 values are rescaled to 8 bits"], "c.png": []}
