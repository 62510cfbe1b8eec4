"""The commands give what the functions give, and say what they should."""

import inspect
import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from numba.core import event
from numpy.testing import assert_array_equal

import fastsr
from fastsr.cli import arguments, main
from fastsr.job.file import Job
from samples.files import KERNEL, decoded, saved, scene, start

pytestmark = pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
PHOTO = scene(64, 72, 3)


@pytest.fixture(autouse=True)
def photo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(Path("in.png"), PHOTO)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        (
            "--preset paper --kernel-size 7 --guide interpolate",
            {"preset": "paper", "kernel_size": 7, "guide": "interpolate"},
        ),
        ("--region 4,8,48,56 --noise 3 --strength 2", {"region": (4, 8, 48, 56), "noise": 3, "strength": 2}),
        (
            "--method hyper-laplacian --exponent 0.5 --tile 32",
            {"method": "hyper-laplacian", "exponent": 0.5, "tile": 32},
        ),
        ("--channels separate --nodata 25 --kernel-size 7", {"channels": "separate", "nodata": 25, "kernel_size": 7}),
    ],
)
def test_upscale_gives_what_super_resolve_gives(command, flags, keywords):
    run = command("upscale", "in.png", "out.tif", "--scale", 2, "--save-kernel", "k.npy", "--json", *flags.split())
    expected, (record,) = fastsr.super_resolve(PHOTO, 2, **keywords), map(json.loads, run.out)
    assert_array_equal(decoded(Path("out.tif")), expected.image)
    assert_array_equal(np.load("k.npy"), expected.kernel)
    assert (run.status, record["status"], record["input"], record["output"]) == (0, "done", "in.png", "out.tif")
    assert (record["shape"], record["kernel_shape"]) == ([128, 144, 3], list(expected.kernel.shape))
    assert (record["noise"], record["confidence"]) == (expected.noise, expected.confidence)


def test_every_argument_has_its_flag_and_its_place_in_the_docs():
    flags = set(vars(arguments.parse(["upscale", "a", "b", "--scale", "2"])))
    on_files = set(inspect.signature(fastsr.upscale_file).parameters)
    assert set(inspect.signature(fastsr.super_resolve).parameters) - on_files == {
        "image",
        "axes",
        "channel_axis",
        "out",
    }
    assert on_files - flags == {"source", "destination", "progress", "optics"}
    assert set(inspect.signature(fastsr.Optics).parameters) - flags == {"kind"} and "microscope" in flags
    page = (Path(__file__).parents[2] / "docs/options.md").read_text(encoding="utf-8")
    assert {flag for flag in flags if f"--{flag.replace('_', '-')}" not in page} == {"command", "inputs", "output"}


@pytest.mark.parametrize("suffix", ["npy", "txt", "csv", "tif"])
def test_estimate_writes_the_kernel(command, suffix):
    assert command("estimate", "in.png", f"k.{suffix}", "--scale", 2, "--kernel-size", 9).status == 0
    assert_array_equal(fastsr.read_kernel(f"k.{suffix}"), fastsr.estimate_kernel(PHOTO, 2, kernel_size=9))


def test_the_convention_holds_for_kernels_read_and_saved(command):
    theirs = fastsr.convert_kernel(KERNEL, 2, target="kernelgan")
    np.save("theirs.npy", theirs)
    flags = "--scale 2 --kernel theirs.npy --kernel-convention kernelgan --save-kernel again.npy"
    assert command("upscale", "in.png", "out.png", *flags.split()).err == []
    ours = fastsr.convert_kernel(theirs, 2, source="kernelgan")
    assert_array_equal(decoded(Path("out.png")), fastsr.reconstruct(PHOTO, ours, 2))
    assert_array_equal(np.load("again.npy"), fastsr.convert_kernel(ours, 2, target="kernelgan"))


def test_a_warning_is_one_line_that_names_the_file(command):
    np.save("corner.npy", np.pad(KERNEL, (0, 6)))
    run = command("upscale", "in.png", "out.png", "--scale", 2, "--kernel", "corner.npy", "--quiet")
    assert (run.status, run.out, len(run.err)) == (0, [], 1)
    assert run.err[0].startswith("fastsr: warning: in.png: the kernel is off centre")


def test_an_error_has_its_record_too(command, known):
    run = command("upscale", "none.png", "out.png", *known, "--json")
    (record,) = map(json.loads, run.out)
    assert (run.status, record["status"], record["error"]) == (1, "failed", "none.png: no such file or directory")


def test_a_negative_value_is_not_a_flag():
    assert arguments.parse(["estimate", "a", "b", "-s", "2", "--nodata", "-3.4e+38"]).nodata == -3.4e38


def contains(picture, part):
    tops = np.argwhere((picture[: 1 - len(part)] == part[0, 0]).all(2))
    return any(np.array_equal(picture[y : y + part.shape[0], x : x + part.shape[1]], part) for y, x in tops)


def test_the_report_shows_the_result(command, known):
    assert command("upscale", "in.png", "out.png", *known, "--report", "report.png").status == 0
    assert contains(decoded(Path("report.png")), decoded(Path("out.png")))


def test_the_demo_shows_the_bundled_photo_enlarged(command):
    from fastsr.data import demo_photo

    assert [command("demo").status, command("demo").status] == [0, 0]
    assert contains(decoded(Path("fastsr-demo.png")), fastsr.super_resolve(demo_photo(), 2).image[100:200, 100:300])
    assert command("demo", "in.png").err == ["fastsr: error: in.png: already exists (--overwrite replaces it)"]


def test_a_trained_model_is_used(command, known):
    Path("sharp").mkdir()
    saved(Path("sharp/a.png"), scene(120, 120))
    assert command("train", "sharp", "mine.npz", "--scale", 2).status == 0
    flags = ["--scale", "2", "--preset", "paper", "--kernel-size", "7"]
    assert command("estimate", "in.png", "mine.npy", *flags, "--model", "mine.npz").status == 0
    assert command("estimate", "in.png", "shipped.npy", *flags).status == 0
    assert not np.array_equal(np.load("mine.npy"), np.load("shipped.npy"))
    assert command("train", "none", "other.npz").status == 1


def test_a_run_that_compiles_says_so_once(known, capsys, monkeypatch):
    run = Job.run

    def compiling(*given):
        for _ in range(2):
            with event.trigger_event("numba:compile", {"dispatcher": None}):
                pass
        return run(*given)

    monkeypatch.setattr(Job, "run", compiling)
    assert main(["upscale", "in.png", "out.png", *map(str, known)]) == 0
    assert capsys.readouterr().err.count("compiling") == 1


def test_help_and_version_import_no_numba(command):
    assert command("--version").out == [f"fastsr {fastsr.__version__}"]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fastsr", "--help"], capture_output=True, text=True
    )
    assert all(name in done.stdout for name in ("upscale", "estimate", "demo", "train"))
    assert "fastsr.cli" in done.stderr
    assert not re.search("numba|pyfftw|scipy", done.stderr)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_with_tiles_rate_and_time_left(known):
    ours, theirs = os.openpty()
    every_step = os.environ | {"TQDM_MININTERVAL": "0"}
    process = start("upscale", "in.png", "out.png", *known, "--tile", 32, stderr=theirs, env=every_step)
    os.close(theirs)
    shown = b""
    with suppress(OSError), open(ours, "rb", 0) as terminal:  # noqa: PTH123 - a descriptor
        while piece := terminal.read(4096):
            shown += piece
    assert process.communicate()[0].startswith("out.png: 128 × 144 × 3")
    assert re.search(rb"3/6 tiles, +[\d.]+ tiles/s, \d\d:\d\d left", shown)
