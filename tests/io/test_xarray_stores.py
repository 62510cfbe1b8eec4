"""What xarray finds missing in the input, and only that, it finds missing in the output."""

import numpy as np
import pytest
import xarray
import zarr
from numpy.testing import assert_array_equal

from samples.files import saved, scene, warnings_of

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore::xarray.SerializationWarning")
HOLE = ~np.tri(36, 44, 20, dtype=bool)


def enlarged_in_a_group(source, zarr_format):
    group = source.with_name("out.zarr")
    zarr.create_group(group, zarr_format=zarr_format)
    output, said = warnings_of(source, "depth.zarr")
    output.rename(group / "depth")
    return xarray.open_zarr(group, consolidated=False, chunks=None)["depth"], said


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "f4", "_FillValue": -999.9},
        {"dtype": "f4"},
        {"dtype": "f8", "missing_value": 1e20},
        {"dtype": "i2", "_FillValue": -32768, "scale_factor": 0.01, "add_offset": 40},
    ],
)
def test_a_hole_stays_a_hole_and_does_not_ring(tmp_path, zarr_format, encoding):
    depths = xarray.DataArray(np.where(HOLE, np.nan, 40 + scene(dtype="f8")), dims=("lat", "lon"), attrs={"units": "m"})
    depths.to_dataset(name="depth").to_zarr(tmp_path / "in.zarr", zarr_format=zarr_format, encoding={"depth": encoding})
    result, said = enlarged_in_a_group(tmp_path / "in.zarr", zarr_format)
    assert_array_equal(result.isnull(), HOLE.repeat(2, 0).repeat(2, 1))
    assert 39.5 < result.min() < result.max() < 41.5
    assert (result.dims, result.attrs["units"], said) == (("lat", "lon"), "m", "")


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_true_zeros_stay_values(tmp_path, zarr_format, dtype):
    counts = xarray.Dataset({"depth": (("y", "x"), scene(dtype=dtype) * ~HOLE)})
    counts.to_zarr(tmp_path / "in.zarr", zarr_format=zarr_format)
    result, _ = enlarged_in_a_group(tmp_path / "in.zarr", zarr_format)
    assert (result.isnull().sum(), result.min()) == (0, 0)


def test_gdals_no_data_is_missing_to_xarray(tmp_path):
    source = saved(tmp_path / "in.tif", np.where(HOLE, -1, scene(dtype="f4")), extratags=[(42113, "s", 0, "-1")])
    assert_array_equal(enlarged_in_a_group(source, 3)[0].isnull(), HOLE.repeat(2, 0).repeat(2, 1))


def test_what_stays_behind_is_named(tmp_path):
    attributes = {"site": "reef", "survey": {"pixel_size": 2}, "grid_mapping": "crs"}
    data = xarray.Dataset({"depth": (("y", "x"), scene(), attributes)}, {"x": np.arange(44)}, {"title": "bay"})
    data.to_zarr(tmp_path / "in.zarr")
    assert warnings_of(tmp_path / "in.zarr")[1] == (
        "as TIFF, it loses its attributes (site); its other arrays and coordinates (x), group attributes (title),"
        " attribute survey, attribute grid_mapping can't be carried over"
    )
