"""What the first release stored opens whole. It wrote all of `files/a232c31/`."""

import pickle
import shutil

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from write_a232c31 import FILES, JOB, KERNEL, KERNEL_SUFFIXES, PRESETS, STACK, drawing

import fastsr
from fastsr.guides import make_guide


def unpickled(name):
    return pickle.loads((FILES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("suffix", KERNEL_SUFFIXES)
def test_kernel_files(suffix):
    assert_array_equal(fastsr.read_kernel(FILES / f"kernel.{suffix}"), np.float32(KERNEL), strict=True)
    assert_array_equal(fastsr.read_kernel(FILES / f"stack.{suffix}"), np.float32(STACK), strict=True)


def test_a_trained_guide():
    guided = make_guide(drawing(24) / np.float32(255), 2, "jsc", FILES / "guide.npz")
    assert_allclose(guided, np.load(FILES / "guided.npy"), atol=2e-3)
    own, shipped = (
        fastsr.reconstruct(drawing(24), KERNEL, 2, method="jsc", model=model) for model in (FILES / "guide.npz", None)
    )
    assert 0 < np.abs(own.astype(int) - shipped).mean() < 3


def test_a_pickled_result_and_estimate():
    result, stored = unpickled("result"), dict(np.load(FILES / "result.npz"))
    assert_array_equal(unpickled("estimate"), stored.pop("estimate"), strict=True)
    assert (type(result), result.field) == (fastsr.Result, None)
    for name, value in stored.items():
        assert_array_equal(getattr(result, name), value, strict=True)


def test_a_pickled_summary_presets_and_error():
    summary, error = unpickled("summary"), unpickled("error")
    assert (type(summary), summary.shape, summary.noise, summary.confidence) == (fastsr.Summary, (64, 64), 1.5, 1)
    assert_array_equal(summary.kernel, KERNEL)
    assert unpickled("presets") == PRESETS
    assert (type(error), error.path, error.cause) == (fastsr.FileError, "scan.tif", "the file is empty")


def test_its_unfinished_job_starts_over_and_keeps_none_of_its_chunks(tmp_path):
    folder, seen = shutil.copytree(FILES / "job", tmp_path / "job"), []
    assert len(list(folder.glob(".*.partial/store/c/*/*"))) == 2
    with pytest.warns(fastsr.FastsrWarning, match="starts over"):
        fastsr.upscale_file(folder / "in.tif", folder / "out.zarr", 2, progress=lambda *step: seen.append(step), **JOB)
    assert seen[0] == ("tiles", 0, 4)
    assert_array_equal(zarr.open_array(folder / "out.zarr")[:], fastsr.super_resolve(drawing(32), 2, **JOB).image)
    assert sorted(path.name for path in folder.iterdir()) == ["in.tif", "out.zarr"]
