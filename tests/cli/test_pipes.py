"""`-` is standard input or output."""

import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from fastsr.cli import main
from samples.files import decoded, saved, scene, start, twin

PHOTO = scene(20, 24, 3)


@pytest.fixture
def pipe(tmp_path, monkeypatch, capsysbinary, known):
    def run(content, *arguments):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        status = main(["upscale", *map(str, (*arguments, *known))])
        assert not any((tmp_path / "temporary").iterdir())
        out, err = capsysbinary.readouterr()
        return status, out, err.decode().splitlines()[-1:]

    monkeypatch.chdir(tmp_path)
    Path("temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return run


def test_through_real_pipes(tmp_path, known):
    process = start("upscale", "-", "-", *known, "--format", "png", "--json", stdin=subprocess.PIPE, text=False)
    out, err = process.communicate(saved(tmp_path / "in.tif", PHOTO).read_bytes())
    assert (process.returncode, out[:4], out[-8:-4]) == (0, b"\x89PNG", b"IEND")
    assert_array_equal(Image.open(io.BytesIO(out)), twin(PHOTO))
    assert json.loads(err.splitlines()[-1]).items() >= {"input": "-", "output": "-", "status": "done"}.items()


def test_either_end_alone_and_the_input_s_own_format(pipe):
    content = saved(Path("in.tif"), PHOTO).read_bytes()
    assert pipe(content, "-", "out.png", "--format", "png")[0] == 0
    assert_array_equal(decoded(Path("out.png")), twin(PHOTO))
    for source in ("-", "in.tif"):
        with Image.open(io.BytesIO(pipe(content, source, "-")[1])) as image:
            assert (image.format, np.array_equal(image, twin(PHOTO))) == ("TIFF", True)


@pytest.mark.parametrize(
    ("content", "arguments", "status", "cause"),
    [
        (b"", ("-", "-"), 1, "error: -: the file is empty"),
        (b"\x89PNG\r\n\x1a\n", ("-", "-", "--format", "jpg"), 1, "error: -: truncated"),
        (b"", ("-", "-", "--format", "zarr"), 2, "cannot go to standard output"),
        (b"", ("-", "out/"), 2, "one image"),
        (b"", (".", "-"), 2, "one image"),
    ],
)
def test_an_error_writes_nothing_to_standard_output(pipe, content, arguments, status, cause):
    found, out, (line,) = pipe(content, *arguments)
    assert (found, out, cause in line) == (status, b"", True)
