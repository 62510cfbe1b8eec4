"""Programs written against release 0.1.0 keep working, and what it stored opens whole. It wrote all of `files/`."""

import importlib.util
import inspect
import json
import pickle
import shutil

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from write_files import FILES, JOB, KERNEL, KERNEL_SUFFIXES, PRESETS, STACK, command_flags, drawing

import fastsr
from fastsr.guides import make_guide

INTERFACE = json.loads((FILES / "interface.json").read_text())
COMMANDS = [name for name in INTERFACE if name.startswith("fastsr")]


def unpickled(name):
    return pickle.loads((FILES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", [name for name in INTERFACE if name not in COMMANDS])
def test_each_name_takes_what_it_took(name):
    assert name in fastsr.__all__
    member, released = getattr(fastsr, name), [line.split(" ", 2) for line in INTERFACE[name]]
    now = inspect.signature(member).parameters if released else {}
    positional = [parameter for parameter, kind, _ in released if kind != "KEYWORD_ONLY"]
    assert list(now)[: len(positional)] == positional
    for parameter, kind, default in released:
        assert now[parameter].kind.name == kind
        assert default in (repr(now[parameter].default), repr(inspect.Parameter.empty))
    added = now.keys() - {parameter for parameter, *_ in released}
    assert all(now[parameter].default is not inspect.Parameter.empty for parameter in added)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_its_flags_and_their_choices(command):
    now = command_flags()[command]
    for flag, choices in INTERFACE[command].items():
        assert set(now[flag]) >= set(choices), flag


def test_the_other_names_in_its_docs():
    assert importlib.import_module("fastsr.errors").Cancelled is fastsr.Cancelled
    assert importlib.import_module("fastsr.io.errors").FileError is fastsr.FileError
    assert all(
        importlib.util.find_spec(f"fastsr.{name}") for name in ("__main__", "guides.rebuild", "learning.__main__")
    )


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
