"""Plain Zarr in and out, alone and with other formats."""

import sys

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from fastsr import FastsrWarning, FileError
from samples.zarr import local, save, scene, upscale

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("shape", "dtype", "options"),
    [
        ((70, 45), "u2", {"chunks": (16, 20)}),
        ((70, 45), ">i2", {"chunks": (64, 7), "zarr_format": 2, "order": "F"}),
        ((70, 45), "f4", {"chunks": (8, 8), "shards": (32, 32)}),
        ((40, 45, 3), "u1", {"chunks": (30, 30, 1)}),
        ((300, 20, 6), "u1", {"zarr_format": 2, "chunks": (50, 20, 6)}),
    ],
    ids=["v3", "v2 big-endian", "sharded", "colour", "bands"],
)
def test_zarr_to_zarr_equals_the_local_result(tmp_path, shape, dtype, options):
    image = scene(shape, dtype)
    upscale(save(tmp_path / "in.zarr", image, **options), tmp_path / "out.zarr")
    out = zarr.open_array(tmp_path / "out.zarr", mode="r")
    assert out.metadata.zarr_format == options.get("zarr_format", 3)
    assert out.dtype.name == image.dtype.name
    np.testing.assert_array_equal(out[:], local(image))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.zarr", "out.zarr"]


def test_unnamed_leading_axes_are_a_stack(tmp_path):
    stack = scene((2, 3, 20, 40))
    upscale(save(tmp_path / "in.zarr", stack), tmp_path / "out.zarr")
    np.testing.assert_array_equal(zarr.open(tmp_path / "out.zarr")[:], [list(map(local, row)) for row in stack])


def test_named_dimensions_stay_where_they_are(tmp_path):
    image = scene((40, 24, 4))
    upscale(save(tmp_path / "in.zarr", image.T, dimension_names=("band", "x", "y")), tmp_path / "out.zarr")
    out = zarr.open(tmp_path / "out.zarr")
    assert out.metadata.dimension_names == ("band", "x", "y")
    np.testing.assert_array_equal(out[:].T, local(image, channels="bands"))


def test_attributes_are_kept_unless_they_would_be_untrue(tmp_path):
    image = scene((40, 40))
    image[10:20] = 9
    attributes = {"nodata": 9, "sensor": "A", "resolution": [4, 4]}
    with pytest.warns(FastsrWarning, match="its attribute resolution can't be carried over"):
        upscale(save(tmp_path / "in.zarr", image, attributes=attributes), tmp_path / "out.zarr")
    out = zarr.open(tmp_path / "out.zarr")
    assert dict(out.attrs) == {"nodata": 9, "sensor": "A"}
    np.testing.assert_array_equal(out[:], local(image, nodata=9))


def test_the_one_image_of_a_group_is_found(tmp_path):
    image, group = scene((20, 20)), zarr.create_group(tmp_path / "in.zarr")
    group.create_array("heat", data=image)
    group.create_array("x", data=np.arange(20))
    with pytest.warns(FastsrWarning, match=r"other arrays and coordinates \(x\)"):
        upscale(tmp_path / "in.zarr", tmp_path / "out.zarr")
    np.testing.assert_array_equal(zarr.open(tmp_path / "out.zarr")[:], local(image))
    group.create_array("cold", data=image)
    with pytest.raises(FileError, match=r"several members \(cold, heat\)"):
        upscale(tmp_path / "in.zarr", tmp_path / "two.zarr")
    upscale(tmp_path / "in.zarr" / "cold", tmp_path / "two.zarr")


def test_tiff_to_zarr_and_back(tmp_path):
    image = scene((40, 50, 4))
    tifffile.imwrite(tmp_path / "in.tif", image, photometric="minisblack", planarconfig="contig", tile=(16, 16))
    upscale(tmp_path / "in.tif", tmp_path / "middle.zarr")
    upscale(tmp_path / "middle.zarr", tmp_path / "out.tif")
    middle = local(image, channels="bands")
    np.testing.assert_array_equal(zarr.open(tmp_path / "middle.zarr")[:], middle)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), local(middle, channels="bands"))


def test_what_zarr_cannot_hold_is_named(tmp_path):
    Image.fromarray(scene((20, 20, 3), np.uint8)).save(tmp_path / "in.png", dpi=(300, 300), icc_profile=b"profile")
    with pytest.warns(FastsrWarning, match="as Zarr, it loses its ICC profile, resolution"):
        upscale(tmp_path / "in.png", tmp_path / "out.zarr")


def test_inputs_that_are_no_image(tmp_path):
    (tmp_path / "bare.zarr").mkdir()
    zarr.create_group(tmp_path / "group.zarr")
    save(tmp_path / "line.zarr", np.arange(9))
    save(tmp_path / "complex.zarr", np.ones((9, 9), complex))
    (save(tmp_path / "broken.zarr", np.ones((9, 9))) / "zarr.json").write_text("{")
    zarr.create_array(tmp_path / "vast.zarr", shape=(10**7, 10**7), dtype="u1")
    causes = {"bare": "no metadata", "group": "no image", "line": "not an image", "complex": "real numbers"}
    for name, cause in (causes | {"broken": "damaged Zarr", "vast": "past the limit"}).items():
        with pytest.raises(FileError, match=f"{name}.zarr: .*{cause}"):
            upscale(tmp_path / f"{name}.zarr", tmp_path / "out.zarr")
    assert len(list(tmp_path.iterdir())) == 6


def test_destinations_that_would_lose_something(tmp_path):
    source = save(tmp_path / "in.zarr", scene((20, 20)))
    (tmp_path / "notes.zarr").mkdir()
    (tmp_path / "notes.zarr" / "thesis.txt").write_text("years of work")
    for destination, cause in [
        (source, "same as the input"),
        (source / "large.zarr", "nested"),
        (tmp_path / "notes.zarr", "not a Zarr store"),
        (tmp_path / "nowhere" / "out.zarr", "folder does not exist"),
    ]:
        with pytest.raises(FileError, match=cause):
            upscale(source, destination, overwrite=True, progress=lambda *_: pytest.fail("work began"))
    with pytest.raises(FileError, match="already exists"):
        upscale(source, save(tmp_path / "old.zarr", np.ones((2, 2))))
    assert (tmp_path / "notes.zarr" / "thesis.txt").exists()


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    source = save(tmp_path / "in.zarr", scene((20, 20)))
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(FileError, match=r"needs the package distributed.*\[cluster\]"):
        upscale(source, tmp_path / "out.zarr", scheduler="tcp://127.0.0.1:8786")
    monkeypatch.setitem(sys.modules, "zarr", None)
    for name in ("out.zarr", "out.tif"):
        with pytest.raises(FileError, match=r"needs the package zarr.*\[cluster\] extra: pip install zarr"):
            upscale(source, tmp_path / name)
