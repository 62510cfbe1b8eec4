"""Training on a folder, and the files that it writes."""

import io
import re
import shutil

import numpy as np
import pytest
import tifffile
from PIL import Image

from fastsr import data
from fastsr.errors import Cancelled, FastsrWarning, FileError
from fastsr.guides import make_guide
from fastsr.guides.storage import read_model
from fastsr.guides.training import train_model
from fastsr.imaging.geometry import resize
from fastsr.solvers.example_based import example_based_solver
from naive.scenes import discs, gaussian, photographed, psnr


def bars(seed, side=150):
    """A kind of image that the shipped models never saw: hard black and white bars."""
    rng = np.random.default_rng(seed)
    down, across = (np.repeat(np.arange(side) % 2, rng.integers(3, 12, side))[:side] for _ in range(2))
    return np.float32(down[:, None] ^ across)


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "sharp images"
    folder.mkdir()
    Image.fromarray(np.uint8(255 * bars(0))).convert("RGB").save(folder / "a.PNG")
    tifffile.imwrite(folder / "b.tif", np.uint16(4000 * np.stack([bars(1), bars(2)])), photometric="minisblack")
    holed = 1e-3 * bars(3)
    holed[40:60, 70:90] = np.nan
    tifffile.imwrite(folder / "c.tif", holed)
    (folder / "notes.txt").write_text("not an image")
    return folder


@pytest.mark.parametrize(("guide", "scale"), [("anr", 2), ("anr", 5), ("ne", 3), ("jsc", 3)])
def test_a_trained_model_beats_the_shipped_one_on_its_own_kind(folder, tmp_path, guide, scale):
    assert train_model(folder, tmp_path / "mine", scale, guide=guide) == 3
    truth = bars(9)
    small = resize(truth, 1 / scale)
    mine, shipped = (psnr(make_guide(small, scale, guide, model), truth) for model in (tmp_path / "mine", None))
    assert mine > shipped + 1


def test_a_trained_model_reconstructs_behind_the_wiener_filter(folder, tmp_path):
    train_model(folder, tmp_path / "mine.npz", 2)
    kernel = gaussian(10, (1.3, 1.3))
    small, truth = photographed(bars(9), kernel, 2)
    mine, shipped = (
        psnr(example_based_solver("anr", kernel, 2, 0, model)(small), truth)
        for model in (tmp_path / "mine.npz", data.model_path("anr", 2))
    )
    assert mine > shipped + 1 > psnr(resize(small, 2), truth) + 3


def test_the_seed_alone_decides_the_file(folder, tmp_path):
    for name, seed, threads in (("a", 1, 1), ("b", 1, 3), ("c", 2, 1)):
        train_model(folder, tmp_path / name, 3, seed=seed, threads=threads)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes() != (tmp_path / "c").read_bytes()


def test_the_one_live_band_of_an_image_is_found(tmp_path):
    bands = np.zeros((150, 150, 6), np.float32)
    bands[..., 4] = bars(0)
    tifffile.imwrite(tmp_path / "bands.tif", bands, photometric="minisblack", planarconfig="contig")
    assert train_model(tmp_path, tmp_path / "mine.npz", 2) == 1


def test_a_damaged_image_is_skipped_with_a_warning(folder, tmp_path):
    (folder / "cut.png").write_bytes((folder / "a.PNG").read_bytes()[:60])
    with pytest.warns(FastsrWarning, match=r"skipped .*cut\.png"):
        assert train_model(folder, tmp_path / "mine.npz", 4) == 3


@pytest.mark.parametrize(
    ("image", "cause"),
    [(None, "holds no images"), (np.zeros((300, 300)), "too little"), (discs((20, 20)), "too little")],
)
def test_a_folder_with_nothing_to_learn_is_refused(tmp_path, image, cause):
    if image is not None:
        Image.fromarray(np.uint8(255 * image)).save(tmp_path / "only.png")
    with pytest.raises(FileError, match=f"{re.escape(str(tmp_path))}: .*{cause}"):
        train_model(tmp_path, tmp_path / "mine.npz", 2)
    assert not list(tmp_path.glob("*mine*"))


@pytest.mark.parametrize("bad", [{"scale": 1}, {"scale": 9}, {"guide": "interpolate"}, {"seed": -1}, {"threads": 0}])
def test_a_bad_argument_is_named(folder, tmp_path, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        train_model(folder, tmp_path / "mine.npz", **{"scale": 2, **bad})


def test_nothing_is_overwritten_or_half_written(folder, tmp_path):
    earlier = tmp_path / "earlier.npz"
    earlier.write_bytes(b"kept")
    with pytest.raises(FileError, match="already exists"):
        train_model(folder, earlier, 2)
    with pytest.raises(FileError, match="one of the training images"):
        train_model(folder, folder / "a.PNG", 2, overwrite=True)
    with pytest.raises(FileError, match="no such file"):
        train_model(tmp_path / "absent", earlier, 2, overwrite=True)
    with pytest.raises(Cancelled):
        train_model(folder, earlier, 2, overwrite=True, progress=lambda stage, done, total: stage != "training")
    assert earlier.read_bytes() == b"kept"


def altered(**changes):
    with np.load(data.model_path("anr", 2)) as stored:
        arrays = {name: array for name, array in {**stored, **changes}.items() if array is not None}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def flipped():
    content = bytearray(data.model_path("anr", 2).read_bytes())
    content[len(content) // 2] ^= 1
    return bytes(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes, "is empty"),
        ((data.FOLDER / "demo.png").read_bytes, "not a fastsr model"),
        (lambda: altered(fastsr_model=None), "not a fastsr model"),
        (lambda: altered()[:5000], "truncated or damaged"),
        (flipped, "truncated or damaged"),
        (lambda: altered(details=None), "damaged"),
        (lambda: altered(atoms=np.array([{}] * 256)), "damaged"),
        (lambda: altered(fastsr_model=2), "format 2"),
        (lambda: altered(guide="srcnn"), "damaged model .*srcnn"),
        (lambda: altered(atoms=np.zeros((255, 24))), "details have shape"),
        (lambda: altered(filters=np.full((24, 6, 6), np.nan)), "not all finite"),
        (lambda: altered(filters=np.full((24, 6, 6), 1e300)), "not all finite"),
        (lambda: altered(padding=np.zeros(65 << 20, np.uint8)), "limit of 64 MiB"),
        (data.model_path("anr", 3).read_bytes, "for scale 3, not 2"),
        (data.model_path("jsc", 2).read_bytes, "for jsc, not anr"),
    ],
)
def test_a_wrong_model_gets_one_line_that_names_it(tmp_path, content, cause):
    path = tmp_path / "mine.npz"
    path.write_bytes(content())
    with pytest.raises(FileError, match=f"^{re.escape(str(path))}: .*{cause}"):
        make_guide(np.zeros((4, 4), np.float32), 2, "anr", path)


def test_a_missing_model_or_a_folder_is_named(tmp_path):
    with pytest.raises(FileError, match=r"absent\.npz: no such file"):
        read_model(tmp_path / "absent.npz", 2)
    with pytest.raises(FileError, match="is a folder"):
        read_model(tmp_path, 2)


def test_a_model_that_is_replaced_is_read_again(tmp_path):
    for guide in ("ne", "jsc"):
        shutil.copy(data.model_path(guide, 2), tmp_path / "mine.npz")
        assert read_model(tmp_path / "mine.npz", 2).guide == guide


def test_format_1_means_what_the_manual_says(tmp_path):
    """A model written by hand: its one feature is a horizontal step, which it adds to one large pixel of the patch."""
    filters, details = np.zeros((24, 6, 6)), np.zeros((16, 24, 16))
    filters[0, 2, 2:4] = -1, 1
    details[:, 0, 4 * 1 + 2] = 4  # the top right cell's bottom left pixel
    arrays = {"guide": "anr", "scale": 2, "filters": filters, "atoms": np.eye(16, 24), "details": details}
    np.savez(tmp_path / "hand.npz", fastsr_model=1, **arrays)
    small = np.float32(discs((40, 40))[:9, 20:31])
    expected = resize(small, 2, sharp=True)
    expected[1::2, 2::2] += np.diff(small)
    np.testing.assert_allclose(make_guide(small, 2, "anr", tmp_path / "hand.npz"), expected, atol=1e-6)
