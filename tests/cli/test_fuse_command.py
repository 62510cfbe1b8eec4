import json

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from skimage import data

import fastsr
from fastsr.cli.console import Console
from naive.bursts import handheld

MAKE = 271  # the EXIF tag


@pytest.fixture(scope="module")
def frames():
    return handheld(data.camera()[60:268, 150:358] / 255, 2, count=4).frames


@pytest.fixture(scope="module")
def expected(frames):
    return fastsr.fuse(frames, 2, reference=1)


@pytest.fixture
def folder(frames, tmp_path):
    (folder := tmp_path / "burst").mkdir()
    for index, frame in enumerate(frames):
        (exif := Image.Exif())[MAKE] = f"camera {index}"
        Image.fromarray(frame).save(folder / f"{index}.png", exif=exif)
    return folder


def test_a_folder_is_fused_with_the_references_metadata(command, folder, expected, tmp_path):
    run = command("fuse", folder, tmp_path / "out.png", "-s", 2, "--reference", 1)
    assert (run.status, run.err) == (0, [])
    assert "160 × 160, from 4 of 4 frames" in run.out[0]
    with Image.open(tmp_path / "out.png") as written:
        np.testing.assert_allclose(np.asarray(written, int), expected.image, atol=1)
        assert written.getexif()[MAKE] == "camera 1"


def test_the_record_and_the_report_tell_of_each_frame(command, folder, expected, tmp_path):
    Image.fromarray(data.coins()[:80, :80]).save(folder / "stranger.png")
    files, report = sorted(folder.iterdir()), tmp_path / "report.png"
    run = command("fuse", *files, tmp_path / "out.tif", "-s", 2, "--reference", 1, "--json", "--report", report)
    record = json.loads(run.out[0])
    assert (record["reference"], [frame["input"] for frame in record["frames"]]) == (1, list(map(str, files)))
    for told, frame in zip(record["frames"][:4], expected.frames, strict=True):
        for name in ("weight", "motion", "exposure", "kernel"):
            np.testing.assert_allclose(told[name], getattr(frame, name), atol=1e-3)
    assert record["frames"][4] == {
        "input": str(files[4]),
        "weight": 0,
        "motion": None,
        "exposure": None,
        "kernel": None,
    }
    command("upscale", files[1], tmp_path / "one.png", "-s", 2, "--report", tmp_path / "plain.png")
    with Image.open(report) as sheet, Image.open(tmp_path / "plain.png") as plain:
        cards = np.asarray(sheet.convert("L"))[plain.height :]
    assert round(np.sum(cards == 211) / 132**2) == 1  # the grey card of the frame that was left out
    assert np.sum(cards < 128) > 3 * 132**2


def test_a_stack_gives_one_plane(command, frames, tmp_path):
    tifffile.imwrite(tmp_path / "stack.tif", np.stack(frames), imagej=True, metadata={"axes": "TYX"}, resolution=(4, 4))
    assert command("fuse", tmp_path / "stack.tif", tmp_path / "out.tif", "-s", 2, "--reference", 1).status == 0
    with tifffile.TiffFile(tmp_path / "out.tif") as written:
        expected = fastsr.fuse(frames, 2, reference=1, tone="linear")  # as a microscope's file is
        np.testing.assert_allclose(written.asarray().astype(int), expected.image, atol=1)
        assert written.pages[0].get_resolution() == (8, 8)


def test_a_store_resumes_only_from_the_same_frames(command, folder, frames, tmp_path, monkeypatch):
    arguments = "fuse", folder, tmp_path / "out.zarr", "-s", 2, "--tile", 32, "--threads", 1
    with monkeypatch.context() as patch:
        patch.setattr(Console, "progress", lambda self, stage, done, total: stage != "tiles" or done < 3)
        assert command(*arguments).status == 1
    assert "another input" in command(*arguments, "--reference", 2).err[-1]
    run = command(*arguments)
    assert run.status == 0
    assert not any("starts over" in line for line in run.err)
    np.testing.assert_array_equal(
        zarr.open(tmp_path / "out.zarr")[...], fastsr.fuse(frames, 2, tile=32, threads=1).image
    )


@pytest.mark.parametrize(
    ("odd", "words"),
    [(np.zeros((80, 81), np.uint8), "is 80 × 81 of uint8"), (np.zeros((80, 80), np.uint16), "is 80 × 80 of uint16")],
)
def test_an_unlike_frame_is_named(command, folder, tmp_path, odd, words):
    Image.fromarray(odd).save(folder / "odd.png")
    run = command("fuse", folder, tmp_path / "out.png", "-s", 2)
    assert run.status == 1
    assert f"odd.png: {words}, and the reference frame is 80 × 80 of uint8" in run.err[0]
    assert list(tmp_path.iterdir()) == [folder]


def test_no_frame_is_ever_replaced(command, folder):
    files = sorted(folder.iterdir())
    before = files[-1].read_bytes()
    for inputs, flags in ((files[:-1], ()), ([folder], ["--overwrite"])):  # the first forgets to name an output
        assert command("fuse", *inputs, files[-1], "-s", 2, *flags).status == 1
    assert files[-1].read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "--scale"),
        (("-s", 2, "--reference", 4), "reference"),
        (("-s", 2, "--max-memory", "100M"), "memory"),
        (("-s", 2, "--kernel", "k.npy"), "--kernel"),
    ],
)
def test_bad_flags_write_nothing(command, folder, tmp_path, flags, words):
    run = command("fuse", folder, tmp_path / "out.png", *flags)
    assert run.status != 0
    assert words in run.err[0]
    assert list(tmp_path.iterdir()) == [folder]
