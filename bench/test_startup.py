"""What the command costs beyond its job: asking for help, a second run, and the first run's compiling."""

import os
import subprocess
import sys
import time
from functools import partial

import pytest
from PIL import Image
from skimage import data


def python(*arguments, **environment):
    options = {"env": os.environ | environment, "check": True, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, *map(str, arguments)], **options)


@pytest.fixture
def paths(tmp_path):
    Image.fromarray(data.chelsea()[:256, 100:356]).save(tmp_path / "in.png")
    return tmp_path / "in.png", tmp_path / "out.png"


def upscale(paths, **environment):
    return python("-m", "fastsr", "upscale", *paths, "--scale", 2, "--threads", 2, "--overwrite", **environment)


def test_help(race, ratio):
    ours, numba = race(partial(python, "-m", "fastsr", "--help"), partial(python, "-c", "import numba"), rounds=5)
    ratio("fastsr --help: time over that of importing Numba", ours / numba, "<= 1")


def test_second_run(race, ratio, paths, tmp_path):
    """An install compiles Python's bytecode, so both sides may keep theirs."""
    kept = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path / "bytecode")}
    command, numba = race(partial(upscale, paths, **kept), partial(python, "-c", "import numba", **kept))
    assert "compiling" not in upscale(paths).stderr
    ratio("the command on 256 × 256 pixels: time over that of importing Numba", command / numba, "<= 2.5")


def test_first_run(benchmark, ratio, paths, tmp_path):
    start = time.perf_counter()
    done = benchmark.pedantic(partial(upscale, paths, NUMBA_CACHE_DIR=str(tmp_path / "empty")), rounds=1)
    ratio("the first run, which compiles: seconds", time.perf_counter() - start, "<= 30")
    assert "compiling" in done.stderr
