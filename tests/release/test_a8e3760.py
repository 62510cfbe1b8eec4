"""What the second release stored opens whole. It wrote all of `files/a8e3760/`."""

import pickle
import shutil

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal, assert_equal
from write_a8e3760 import FIELD, FILES, JOB, batch, set_time
from write_a232c31 import KERNEL, drawing

import fastsr
from samples.arrays import levels_apart

pytestmark = pytest.mark.filterwarnings("error::fastsr.FastsrWarning")


def test_a_field_and_a_kernel():
    assert_equal(vars(fastsr.read_kernel(FILES / "field.npz")), vars(FIELD))
    assert_array_equal(fastsr.read_kernel(FILES / "kernel.npz"), np.float32(KERNEL), strict=True)


def test_a_pickled_result_with_a_field():
    result = pickle.loads((FILES / "result.pickle").read_bytes())
    assert (type(result), type(result.field), result.confidence) == (fastsr.Result, fastsr.KernelField, 1)
    assert_equal(vars(result.field), vars(FIELD))
    assert result.degradation is None
    assert_array_equal(result.image, np.load(FILES / "image.npy"), strict=True)
    assert levels_apart(fastsr.reconstruct(drawing(32), result.field, 2), result.image) <= 1


def test_its_batch_is_known_to_be_done(command, tmp_path):
    folder = shutil.copytree(FILES / "batch", tmp_path / "batch")
    set_time(folder / "out/a.png")
    assert command(*batch(folder)).out == [f"{folder}/out/a.png: skipped, already done"]
    assert "was made with strength=1.0" in command(*batch(folder), "--strength", 2).err[0]


def test_its_unfinished_job_starts_over_since_the_pixels_have_changed(tmp_path):
    folder, seen = shutil.copytree(FILES / "job", tmp_path / "job"), []
    set_time(folder / "in.tif")
    with pytest.warns(fastsr.FastsrWarning, match="starts over"):
        fastsr.upscale_file(folder / "in.tif", folder / "out.zarr", 2, progress=lambda *step: seen.append(step), **JOB)
    assert seen[0] == ("tiles", 0, 4)
    assert_array_equal(zarr.open_array(folder / "out.zarr")[:], fastsr.reconstruct(drawing(32), scale=2, **JOB))
    assert sorted(path.name for path in folder.iterdir()) == ["in.tif", "out.zarr"]


def test_its_unfinished_job_is_resumed_under_its_own_version_of_the_pixels(tmp_path, monkeypatch):
    monkeypatch.setattr("fastsr.job.zarr.resume.PIXELS_VERSION", 4)
    folder, seen = shutil.copytree(FILES / "job", tmp_path / "job"), []
    set_time(folder / "in.tif")
    fastsr.upscale_file(folder / "in.tif", folder / "out.zarr", 2, progress=lambda *step: seen.append(step), **JOB)
    assert seen == [("tiles", done, 4) for done in (2, 3, 4)]
    assert levels_apart(zarr.open_array(folder / "out.zarr")[:], fastsr.reconstruct(drawing(32), scale=2, **JOB)) <= 1
    assert sorted(path.name for path in folder.iterdir()) == ["in.tif", "out.zarr"]
