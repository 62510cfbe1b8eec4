"""Several inputs or a folder, into an output folder."""

import json
import os
import threading
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastsr.cli import batch
from fastsr.io.limits import PROGRAM_BYTES
from fastsr.job.file import Job
from samples.files import decoded, saved, scene, twin

PHOTOS = {"a.png": scene(36, 44, 3), "b é.tif": scene(dtype=np.uint16, seed=1), "c.png": scene(seed=2)}


@pytest.fixture(autouse=True)
def photos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name, pixels in PHOTOS.items():
        saved(Path("in", name), pixels)


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.name != ".fastsr-batch")


def statuses(run):
    return {Path(record["input"]).name: record["status"] for record in map(json.loads, run.out)}


@pytest.mark.parametrize("inputs", [["in"], [Path("in", name) for name in PHOTOS], ["in", "in/a.png"]])
def test_each_file_gives_what_it_gives_alone(command, known, inputs):
    run = command("upscale", *inputs, "new/out", *known, "--threads", 2)
    assert (run.status, len(run.out), run.err) == (0, 3, ["fastsr: 3 done, 0 already done, 0 failed, 0 passed over"])
    for name, pixels in PHOTOS.items():
        assert_array_equal(decoded(Path("new/out", name)), twin(pixels), strict=True)


def test_images_are_found_by_content_and_all_else_is_named(command, known):
    Path("in/c.png").rename("in/scan")
    Path("in/a.png").rename("in/A.PNG")
    Path("in/older").mkdir()
    saved(Path("in/small.tif"), scene(9, 9)).rename("in/b é.tif.ovr")
    for other in ("notes.txt", "._A.PNG"):
        Path("in", other).write_text("not an image")
    run = command("upscale", "in", "out", *known)
    assert (run.status, names(Path("out"))) == (0, ["A.PNG", "b é.tif", "scan.png"])
    assert run.err.pop(2).startswith(f"fastsr: warning: {Path('in/notes.txt')}: passed over: not a")
    assert [line.replace(os.sep, "/") for line in run.err] == [
        "fastsr: in/._A.PNG: passed over: it is hidden",
        "fastsr: in/b é.tif.ovr: passed over: it belongs to b é.tif",
        "fastsr: warning: in/older: passed over: it is a subfolder (--recursive enters it)",
        "fastsr: warning: in/b é.tif: as TIFF, it loses its overviews (pyramid)",
        "fastsr: 3 done, 0 already done, 0 failed, 4 passed over",
    ]


def test_a_tree_is_mirrored_without_its_own_output(command, known):
    Path("in/x/y").mkdir(parents=True)
    Path("in/empty").mkdir()
    Path("in/c.png").rename("in/x/y/a.png")
    Path("in/b é.tif").unlink()
    Path("in/x/up").symlink_to(Path("in").resolve())
    for summary in ("2 done, 0 already done, 0 failed, 2", "0 done, 2 already done, 0 failed, 3"):
        run = command("upscale", "in", "in/out", *known, "--recursive", "--save-kernel", "in/out/{name}.npy")
        assert (run.status, run.err[-1]) == (0, f"fastsr: {summary} passed over")
    assert names(Path("in/out")) == ["a.npy", "a.png", "x", "x/y", "x/y/a.npy", "x/y/a.png"]
    assert_array_equal(decoded(Path("in/out/x/y/a.png")), twin(PHOTOS["c.png"]))


def test_a_subfolder_that_cannot_be_listed_fails_alone(command, known, monkeypatch):
    def iterdir(path, listed=Path.iterdir):
        if path.name == "closed":
            raise PermissionError(13, "Permission denied")
        return listed(path)

    Path("in/closed").mkdir()
    monkeypatch.setattr(Path, "iterdir", iterdir)
    run = command("upscale", "in", "out", *known, "-r", "--json")
    assert (run.status, statuses(run)) == (1, dict.fromkeys(PHOTOS, "done") | {"closed": "failed"})


def test_nothing_is_decoded_past_the_memory_limit(command, known, monkeypatch):
    volume = {"volumetric": True, "tile": (16, 256, 256), "compression": "zstd"}
    saved(Path("in/volume.tif"), np.zeros((16, 1024, 1024), np.uint16), **volume)
    monkeypatch.setattr("tifffile.TiffPageSeries.asarray", lambda *_, **__: pytest.fail("it was loaded whole"))
    run = command("upscale", "in/volume.tif", "out/", *known, "--max-memory", PROGRAM_BYTES + (8 << 20))
    assert (run.status, "--max-memory" in run.err[0]) == (1, True)


def test_a_bad_file_is_reported_and_does_not_stop_the_rest(command, known):
    Path("in/b cut.png").write_bytes(Path("in/a.png").read_bytes()[:500])
    run = command("upscale", "in", "missing.png", "out", *known, "--json")
    assert run.status == 1
    assert statuses(run) == dict.fromkeys(PHOTOS, "done") | {"b cut.png": "failed", "missing.png": "failed"}
    assert "missing.png: no such file" in run.err[0]
    assert "b cut.png: truncated" in run.err[1]
    assert run.err[2:] == ["fastsr: 3 done, 0 already done, 2 failed, 0 passed over"]
    assert names(Path("out")) == list(PHOTOS)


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
    assert (run.status, list(Path().iterdir())) == (1, [Path("in")])
    assert "is not a folder" in run.err[0]


def test_an_empty_folder_is_not_a_success(command, known):
    Path("empty").mkdir()
    run = command("upscale", "empty", "out", *known)
    assert (run.status, run.err) == (1, ["fastsr: error: empty: the folder holds no images"])


def test_format_and_files_beside_each_image(command, known):
    assert command("upscale", "in", "out", *known, "--save-kernel", "k.npy").status == 2
    assert command("upscale", "in", "out", *known, "--format", "tif", "--save-kernel", "out/{name}.npy").status == 0
    assert names(Path("out")) == [f"{stem}.{suffix}" for stem in ("a", "b é", "c") for suffix in ("npy", "tif")]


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
