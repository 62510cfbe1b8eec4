"""A batch that is run again skips an output only if the same input and options made it."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from samples.files import KERNEL, decoded, saved, scene, twin

OUTPUT, LEDGER = Path("out/a.bmp"), Path("out/.fastsr-batch")


@pytest.fixture
def run(tmp_path, monkeypatch, command, known):
    """Run the batch again, and return each file's status and the errors."""

    def again(*flags):
        records = [json.loads(line) for line in command("upscale", "in", "out", *known, "--json", *flags).out]
        records.sort(key=lambda record: record["input"])
        return [record["status"] for record in records], " ".join(record.get("error", "") for record in records)

    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    saved(Path("in/a.bmp"), scene(16, 16))
    saved(Path("in/b.tif"), scene(16, 16, seed=1))
    assert again("--save-kernel", "out/{name}.npy")[0] == ["done", "done"]
    return again


def test_only_what_is_missing_is_made(run):
    Path("out/b.tif").unlink()
    before = OUTPUT.stat().st_mtime_ns
    assert run("--save-kernel", "out/{name}.npy", "--threads", 1, "--max-memory", "2G")[0] == ["skipped", "done"]
    assert OUTPUT.stat().st_mtime_ns == before
    assert run("--report", "out/{name}-report.png")[0] == ["done", "done"]
    assert run("--overwrite", "--strength", 2)[0] == ["done", "done"]
    assert run("--strength", 2)[0] == ["skipped", "skipped"]


def test_a_touched_input_and_a_moved_tree_are_still_done(run, monkeypatch, tmp_path_factory):
    os.utime("in/a.bmp", (1, 1))
    monkeypatch.chdir(shutil.copytree(".", tmp_path_factory.mktemp("moved") / "tree"))
    assert run()[0] == ["skipped", "skipped"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--scale", 3), "scale=2"),
        (("--strength", 5), "strength=1.0"),
        (("--tone", "linear"), "tone=auto"),
        (("--quality", 50), "quality=None"),
        (("--kernel", "other.npy"), "another kernel"),
    ],
)
def test_other_options_are_refused_by_name(run, flags, cause):
    np.save("other.npy", KERNEL**2)
    statuses, errors = run(*flags)
    assert statuses == ["failed", "failed"]
    assert f"a.bmp: already exists, and was made with {cause} (--overwrite" in errors


def test_an_input_of_the_same_size_and_time_but_other_pixels(run):
    before = Path("in/a.bmp").stat()
    os.utime(saved(Path("in/a.bmp"), scene(16, 16, seed=7)), ns=(before.st_atime_ns, before.st_mtime_ns))
    statuses, errors = run()
    assert (statuses, "another input" in errors) == (["failed", "skipped"], True)
    OUTPUT.unlink()
    assert run("--save-kernel", "out/{name}.npy")[0] == ["done", "skipped"]
    assert_array_equal(decoded(OUTPUT), twin(scene(16, 16, seed=7)))


def test_a_new_world_file_changes_the_input(run):
    Path("in/b.tfw").write_text("10\n0\n0\n-10\n5\n5\n")
    assert run()[0] == ["skipped", "failed"]


def test_what_the_batch_did_not_make_is_neither_done_nor_replaced(run):
    Path("out/a.npy").write_bytes(b"edited")
    OUTPUT.unlink()
    statuses, errors = run("--save-kernel", "out/{name}.npy")
    assert (statuses, "a.npy: already exists, and it has changed" in errors) == (["failed", "skipped"], True)
    assert Path("out/a.npy").read_bytes() == b"edited"
    LEDGER.write_text(LEDGER.read_text().replace('"format": 1', '"format": 2') + '\n[]\n{"format": 1, "out')
    statuses, errors = run()
    assert (statuses, "no batch is known to have made it" in errors) == (["done", "failed"], True)
    assert run()[0] == ["skipped", "failed"]
