"""A file in a chosen dtype holds the array's values, and says nothing that only the input's type made true."""

import numpy as np
import ome_types
import pytest
import rasterio
import tifffile
import xarray
import zarr
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image

import fastsr
from samples.arrays import COLOUR8, GREY8, KERNEL, enlarge, levels_apart

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

COUNTS = GREY8 * np.uint16(9)
STACK = np.stack([COUNTS, COUNTS[::-1]])
READERS = {"tif": tifffile.imread, "fits": fits.getdata, "zarr": lambda path: zarr.open_array(path)[:]}


def upscaled(source, name, dtype, **options):
    fastsr.upscale_file(source, source.with_name(name), 2, kernel=KERNEL, dtype=dtype, **options)
    return source.with_name(name)


@pytest.mark.parametrize("dtype", ["float32", "float64", "int32"])
@pytest.mark.parametrize("suffix", READERS)
def test_the_command_writes_what_the_function_gives(suffix, dtype, command, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", COUNTS)
    np.save(tmp_path / "k.npy", KERNEL)
    flags = "-s", 2, "--kernel", tmp_path / "k.npy", "--dtype", dtype, "--report", tmp_path / "report.png"
    assert command("upscale", tmp_path / "in.tif", tmp_path / f"out.{suffix}", *flags).status == 0
    stored = READERS[suffix](tmp_path / f"out.{suffix}")
    assert stored.dtype.name == dtype
    assert_array_equal(stored, enlarge(COUNTS, dtype=dtype))


def test_ome_states_the_new_type(tmp_path):
    metadata = {"axes": "ZYX", "PhysicalSizeX": 0.5, "SignificantBits": 12}
    tifffile.imwrite(tmp_path / "in.ome.tif", STACK, metadata=metadata)
    path = upscaled(tmp_path / "in.ome.tif", "out.ome.tif", "float32")
    pixels = ome_types.from_tiff(path).images[0].pixels
    assert (pixels.type.value, pixels.significant_bits, pixels.physical_size_x) == ("float", None, 0.25)
    assert_array_equal(tifffile.imread(path)[0], enlarge(COUNTS, dtype="float32"), strict=True)
    with pytest.warns(fastsr.FastsrWarning, match="OME metadata|pixel size"):
        assert tifffile.imread(upscaled(tmp_path / "in.ome.tif", "long.tif", "int64")).dtype == np.int64


def test_imagej_keeps_its_stack_in_a_type_that_it_reads(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", STACK, imagej=True, metadata={"axes": "TYX"})
    with tifffile.TiffFile(upscaled(tmp_path / "in.tif", "float.tif", "float32")) as file:
        assert (file.is_imagej, file.series[0].axes, file.series[0].dtype) == (True, "TYX", np.float32)
    with pytest.warns(fastsr.FastsrWarning, match="ImageJ metadata"):
        path = upscaled(tmp_path / "in.tif", "long.tif", "uint32")
    with tifffile.TiffFile(path) as file:
        assert (file.is_imagej, file.series[0].axes, file.series[0].dtype) == (False, "TYX", np.uint32)


def test_missing_pixels_are_still_declared(tmp_path):
    holed = xarray.DataArray(np.where(GREY8 > 150, np.nan, COUNTS), dims=("y", "x"), name="image")
    holed.to_zarr(tmp_path / "in.zarr", encoding={"image": {"dtype": "int16", "_FillValue": -1}}, consolidated=False)
    gaps = np.isnan(holed.values).repeat(2, 0).repeat(2, 1)
    zarr.create_group(tmp_path / "out")
    fastsr.upscale_file(tmp_path / "in.zarr/image", tmp_path / "out/image.zarr", 2, kernel=KERNEL, dtype="float32")
    assert_array_equal(xarray.open_zarr(tmp_path / "out", consolidated=False)["image.zarr"].isnull(), gaps)
    fastsr.upscale_file(tmp_path / "in.zarr/image", tmp_path / "out.tif", 2, kernel=KERNEL, dtype="float32")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert_array_equal(file.read_masks(1) == 0, gaps)
    with pytest.raises(ValueError, match="uint16 cannot hold the no-data value, -1"):
        fastsr.upscale_file(tmp_path / "in.zarr/image", tmp_path / "out.fits", 2, kernel=KERNEL, dtype="uint16")
    assert not list(tmp_path.glob("*fits*"))


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
@pytest.mark.parametrize("white", [255, 65535])
def test_in_a_png_white_stays_white_and_opaque_stays_opaque(white, dtype, tmp_path, recwarn):
    picture = np.dstack([COLOUR8, np.full_like(GREY8, 255)]) * np.array(white // 255, np.min_scalar_type(white))
    tifffile.imwrite(tmp_path / "in.tif", picture, photometric="rgb", extrasamples=["unassalpha"])
    shown = np.asarray(Image.open(upscaled(tmp_path / "in.tif", "out.png", dtype)))
    assert levels_apart(shown, enlarge(picture) / (white / 255)) < 1.6
    assert any("rescaled to 16 bits" in str(each.message) for each in recwarn) == (picture.dtype != dtype)
