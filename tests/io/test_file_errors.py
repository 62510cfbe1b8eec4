"""Each error is one line that names the file and the cause. It comes before any long work, and leaves nothing."""

import os
import pickle
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

import fastsr
from fastsr.job.stack import Plan
from samples.files import names, png_chunk, saved, scene, stack

KNOWN = "camera raw, PNG, JPEG, TIFF, WebP, BMP, GIF, AVIF, HEIC, JPEG XL, JPEG 2000, FITS"
UNKNOWN = f"not an image in a known format ({KNOWN})"
SUFFIXES = ".png .jpg .tif .webp .bmp .gif .avif .heic .jxl .jp2 .fits .zarr"


@pytest.fixture
def refused(command, tmp_path, monkeypatch):
    """Run the command beside a good in.png, and return its one line."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Plan, "settle", lambda *_, **__: pytest.fail("the long work started"))
    saved(Path("in.png"), scene())

    def run(*arguments, status=1):
        before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
        result = command(*arguments, *(() if "--scale" in arguments else ("--scale", 2)))
        assert (result.status, result.out, len(result.err)) == (status, [], 1)
        assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
        return result.err[0].removeprefix("fastsr: error: ")

    return run


@pytest.mark.parametrize(("verb", "output"), [("upscale", "out.png"), ("estimate", "kernel.npy")])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file or directory"),
        (b"", "the file is empty"),
        (b"<html>404</html>", UNKNOWN),
        (b"BMW and other cars, a list", UNKNOWN),
    ],
)
def test_an_input_that_is_no_image(refused, verb, output, content, cause):
    if content is not None:
        Path("bad.png").write_bytes(content)
    assert refused(verb, "bad.png", output) == f"bad.png: {cause}"


@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
@pytest.mark.parametrize(
    ("name", "pixels", "options"),
    [
        *(
            (f"cut.{suffix}", scene(60, 60, 3), {})
            for suffix in ("png", "jpg", "webp", "bmp", "tif", "gif", "avif", "jp2")
        ),
        ("cut.tif", scene(60, 60), {"tile": (16, 16), "compression": "lzw"}),
        ("cut.tif", stack(5), {"metadata": None, "compression": "deflate"}),
        ("cut.tif", stack(5), {"imagej": True}),
        ("cut.tif", stack(5), {"ome": True}),
    ],
)
def test_a_truncated_input(refused, name, pixels, options, share):
    whole = saved(Path(name), pixels, **options).read_bytes()
    Path(name).write_bytes(whole[: int(share * len(whole))])
    assert refused("upscale", name, "out.tif").startswith(f"{name}: truncated or damaged")


@pytest.mark.parametrize(
    ("arguments", "line"),
    [
        (["nowhere/out.png"], "nowhere/out.png: cannot be written: its folder does not exist"),
        (["in.png/out.png"], "in.png/out.png: cannot be written: its folder does not exist"),
        (["x" * 300 + ".png"], "x" * 300 + ".png: cannot be written: file name too long"),
        (["out.pdf"], f"out.pdf: the name must end in one of {SUFFIXES}, to choose the format"),
        (["old.png"], "old.png: already exists (--overwrite replaces it)"),
        (["in.png", "--overwrite"], "in.png: the output is the same file as the input"),
        (["out.png", "--report", "old.png"], "old.png: already exists (--overwrite replaces it)"),
        (["out.png", "--report", "./out.png"], "out.png: two outputs have this name"),
        (["out.png", "--report", "in.png", "--overwrite"], "in.png: the output is the same file as the input"),
        (["out.png", "--save-kernel", "no/k.npy"], "no/k.npy: cannot be written: its folder does not exist"),
        (["old.png", "--kernel", "old.png", "--overwrite"], "old.png: the output is the same file as an input"),
        (["out.png", "--kernel", "zero.npy"], "zero.npy: the kernel is all zero"),
        (["out.png", "--kernel", "none.npy"], "none.npy: no such file or directory"),
        (["out.png", "--channels", "rgb"], "in.png: channels='rgb' needs 3 channels, and the image has 1"),
        (
            ["out.png", "--scheduler", "unused"],
            "out.png: --scheduler needs a .zarr output, since workers cannot share one file",
        ),
    ],
)
def test_a_bad_destination_or_helper(refused, arguments, line):
    saved(Path("old.png"), np.ones((3, 3), np.uint8))
    np.save("zero.npy", np.zeros((5, 5)))
    assert refused("upscale", "in.png", *arguments) == line.replace("/", os.sep)


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges")
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_an_output_linked_to_the_input(refused, link):
    link(Path("link.png"), "in.png")
    assert (
        refused("upscale", "in.png", "link.png", "--overwrite") == "link.png: the output is the same file as the input"
    )


def test_a_folder_that_cannot_be_written(refused, monkeypatch):
    def denied(**_):  # permission bits would not stop a test run as root
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", denied)
    assert refused("upscale", "in.png", "out.png") == "out.png: cannot be written: permission denied"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--scale", "9"], "from 1 to 8"),
        (["--scale", "twice"], "--scale"),
        (["--threads", "0"], "threads"),
        (["--tile", "-4"], "tile"),
        (["--kernel-size", "1000"], "kernel_size"),
        (["--strength", "nan"], "strength"),
        (["--max-memory", "lots"], "max_memory"),
        (["--region", "1,2,3"], "--region"),
        (["--preset", "best"], "--preset"),
        (["--format", "tif"], "--format"),
        (["--report", ""], "an argument is empty"),
        (["--sharpen"], "--sharpen"),
    ],
)
def test_a_bad_argument(refused, flags, words):
    assert words in refused("upscale", "in.png", "out.png", *flags, status=2)


def test_a_limit_too_small_for_the_program(refused):
    assert "where the limit is 10M (--max-memory)" in refused("upscale", "in.png", "out.png", "--max-memory", "10M")


def test_limits_are_judged_from_the_header(refused):
    header = png_chunk(b"IHDR", struct.pack(">IIBBBBB", 100_000, 100_000, 8, 2, 0, 0, 0))
    Path("huge.png").write_bytes(b"\x89PNG\r\n\x1a\n" + header)
    assert "100000 × 100000 pixels is past the limit of 2 gigapixels" in refused("upscale", "huge.png", "out.tif")
    with tifffile.TiffFile(saved(Path("huge.tif"), scene()), mode="r+") as tiff:
        for name in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[name].overwrite(10**6)
    assert "past the limit of 200 gigapixels" in refused("upscale", "huge.tif", "out.tif")
    saved(Path("deep.tif"), scene(), description="ImageJ=1.11a\nimages=2000000\nslices=2000000\n", metadata=None)
    assert "2000000 planes is past the limit of 1000000" in refused("upscale", "deep.tif", "out.tif")


def test_a_kind_of_tiff_that_cannot_be_enlarged(refused):
    saved(Path("complex.tif"), np.zeros((8, 8), np.complex64))
    assert (
        refused("upscale", "complex.tif", "out.tif") == "complex.tif: its samples are not real numbers of a known size"
    )


def test_a_name_cannot_break_the_line(refused):
    assert refused("upscale", "two\nlines\x1b.png", "out.png") == r"two\nlines\x1b.png: no such file or directory"


class MakesFolder:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


@pytest.mark.parametrize("place", ["input", "--kernel", "--model"])
def test_nothing_is_unpickled(refused, tmp_path, place):
    np.save("objects.npy", np.array([[MakesFolder()]]))
    Path("pickle.npz").write_bytes(pickle.dumps(MakesFolder()))
    for name in ("objects.npy", "pickle.npz"):
        arguments = (name, "out.png") if place == "input" else ("in.png", "out.png", place, name)
        assert refused("upscale", *arguments).startswith(f"{name}: ")
    assert "unpickled" not in names(tmp_path)


def test_the_function_raises_what_callers_catch(tmp_path, capfd):
    for error in (fastsr.FileError, OSError, ValueError):
        with pytest.raises(error, match=r"none\.png"):
            fastsr.upscale_file(tmp_path / "none.png", tmp_path / "out.png", 2)
    with pytest.raises(TypeError, match="max_memory"):
        fastsr.upscale_file(tmp_path / "none.png", tmp_path / "out.png", 2, max_memory=[1])
    assert capfd.readouterr() == ("", "")
