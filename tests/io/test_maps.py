"""Maps as GDAL sees them: on the same ground, with the same mask, and with no stale file beside them."""

import pickle

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from rasterio.control import GroundControlPoint

from fastsr import FileError
from fastsr.io.reading import open_source
from fastsr.io.tiff import writer
from samples.files import decoded, enlarge, names, saved, scene, warnings_of

pytestmark = pytest.mark.filterwarnings("error::fastsr.FastsrWarning")
GROUND = rasterio.Affine(30, 4, 612_000, 3, -20, 5_100_000)
CRS = rasterio.CRS.from_epsg(32610)
WORLD = "30\r\n3\r\n4\r\n-20\r\n612017\r\n5099991,5\r\n"
VALID = np.tri(36, 44, 20, dtype=bool)
DRIVERS = {".tif": "GTiff", ".png": "PNG", ".jpg": "JPEG", ".jp2": "JP2OpenJPEG"}


def by_gdal(path, pixels, valid=None, **options):
    bands, options = np.atleast_3d(pixels).transpose(2, 0, 1), {"crs": CRS, "transform": GROUND} | options
    with rasterio.open(path, "w", DRIVERS[path.suffix], 44, 36, len(bands), dtype=bands.dtype, **options) as file:
        file.write(bands)
        if valid is not None:
            file.write_mask(valid)
    return path


def assert_on_the_ground(path):
    with rasterio.open(path) as file:
        assert_allclose(file.transform, GROUND * rasterio.Affine.scale(44 / file.width, 36 / file.height), atol=1e-6)
        return file.crs


@pytest.mark.parametrize(
    ("name", "world", "output"),
    [("in.tif", "in.TFW", "out.png"), ("in.jpg", "in.wld", "out.tiff"), ("in.png", "in.pngw", "out.jpg")],
)
def test_a_world_file_and_a_projection_follow_the_image(tmp_path, name, world, output):
    (tmp_path / world).write_text(WORLD)
    (tmp_path / "in.prj").write_text(CRS.to_wkt())
    assert_on_the_ground(enlarge(saved(tmp_path / name, scene()), output, scale=None, size=(54, 88)))
    assert (tmp_path / "out.prj").read_text() == CRS.to_wkt()
    assert "side files (world file, .prj)" in warnings_of(tmp_path / name, "out.zarr")[1]


@pytest.mark.parametrize(("first", "second"), [("png", "png"), ("jpg", "tif"), ("jp2", "jp2"), ("tif", "jp2")])
def test_gdals_own_placing_follows_the_image(tmp_path, first, second):
    output, _ = warnings_of(by_gdal(tmp_path / f"in.{first}", scene()), f"out.{second}", 3)
    assert assert_on_the_ground(output) == CRS


def test_a_placed_photo_is_not_turned(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    (tmp_path / "in.jgw").write_text(WORLD)
    output = enlarge(saved(tmp_path / "in.jpg", scene(), exif=exif), "out.jpg")
    assert_on_the_ground(output)
    with Image.open(output) as image:
        assert (image.size, image.getexif()[274]) == ((88, 72), 6)


def test_control_points_and_no_data_follow_and_statistics_are_named(tmp_path):
    pixels = scene(dtype=np.uint16)
    pixels[~VALID] = 7
    source, point = tmp_path / "in.tif", GroundControlPoint(row=3, col=5, x=10, y=20)
    by_gdal(source, pixels, transform=None, gcps=[point], nodata=7, profile="BASELINE")
    with rasterio.open(source) as file:
        file.stats()
    output, said = warnings_of(source)
    with rasterio.open(output) as file:
        assert [(each.row, each.col, each.x) for each in file.gcps[0]] == [(6, 10, 10)]
        assert_array_equal(file.dataset_mask() > 0, VALID.repeat(2, 0).repeat(2, 1))
        assert (said, file.tags(1)) == ("its statistics can't be carried over", {})


@pytest.mark.parametrize(
    ("dtype", "bands", "inside", "first", "second"),
    [
        ("f4", 1, True, "tif", "tif"),
        ("i2", 1, False, "tif", "tif"),
        ("u2", 4, True, "tif", "tif"),
        ("u1", 3, True, "tif", "jpg"),
        ("u1", 3, False, "png", "png"),
    ],
)
def test_a_mask_stays_a_mask_and_what_it_hides_does_not_count(tmp_path, dtype, bands, inside, first, second):
    pixels, results = scene(36, 44, bands, dtype=dtype), []
    for hidden in (0, 100):
        pixels[~VALID] = hidden
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside):
            source = by_gdal(tmp_path / f"{hidden}.{first}", pixels, VALID)
        with rasterio.open(warnings_of(source, f"out{hidden}.{second}", 3)[0]) as file:
            assert_array_equal(file.dataset_mask() > 0, VALID.repeat(3, 0).repeat(3, 1))
            results.append(file.read(masked=True).filled(0))
    assert len(results[0]) == bands
    assert_array_equal(*results)


def test_a_mask_in_tiles_at_any_size(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "LARGEST_STRIPPED_BYTES", 0)
    source = by_gdal(tmp_path / "in.tif", scene(36, 44, 3), VALID)
    with rasterio.open(enlarge(source, scale=None, size=(288, 60), channels="rgb", kernel=[[1]], tile=16)) as file:
        assert (file.count, file.profile["tiled"]) == (3, True)
        assert_array_equal(file.dataset_mask() > 0, np.asarray(Image.fromarray(VALID).resize((60, 288), 0)))


def test_a_mask_is_alpha_in_png_and_travels_to_a_worker(tmp_path):
    source = by_gdal(tmp_path / "in.tif", scene(), VALID)
    output, said = warnings_of(source, "out.png", 1)
    assert "its mask becomes an alpha channel" in said
    assert_array_equal(decoded(output)[..., 1] > 0, VALID)
    assert_array_equal(pickle.loads(pickle.dumps(open_source(source).planes[0]))[:, :][..., 1] > 0, VALID)


def test_overviews_and_side_files_that_are_not_read_are_named(tmp_path):
    source = saved(tmp_path / "in.tif", scene())
    for name in ("in.tif.ovr", "in.RPB", "in.tfw"):
        (tmp_path / name).write_text("words")
    said = warnings_of(source)[1]
    assert [name in said for name in ("overviews", "side file in.RPB", "damaged side file in.tfw")] == [True] * 3


def test_an_output_that_is_replaced_takes_its_side_files_with_it(tmp_path):
    source = saved(tmp_path / "in.tif", scene())
    for name in (
        "out.tif",
        "out.tif.ovr",
        "out.tif.msk",
        "out.tif.aux.xml",
        "out.tfw",
        "out.prj",
        "out.shp",
        "out.xmp",
    ):
        (tmp_path / name).write_text("old")
    with pytest.raises(Exception, match="stop"), pytest.warns(match="side file"):
        enlarge(source, overwrite=True, progress=lambda stage, done, total: stage != "tiles" or int("stop"))
    assert len(names(tmp_path)) == 9
    said = warnings_of(source, overwrite=True)[1]
    assert names(tmp_path) == ["in.tif", "out.prj", "out.shp", "out.tif", "out.xmp"]
    assert "out.tif.ovr is removed" in said
    assert "out.prj is left, and may be stale" in said


def test_no_side_file_of_the_user_or_of_the_input_is_replaced(tmp_path):
    source = saved(tmp_path / "in.tif", scene())
    (tmp_path / "in.tfw").write_text(WORLD)
    (tmp_path / "out.tfw").write_text("mine")
    with pytest.raises(FileError, match=r"out\.tfw: .* already exists"):
        enlarge(source)
    with pytest.raises(FileError, match=r"in\.tfw: .* belongs to another image"):
        enlarge(source, "in.tiff", overwrite=True)
    enlarge(source, overwrite=True).unlink()
    assert_on_the_ground(enlarge(source))
