"""Pixel sizes, positions and channels cross between TIFF, OME-TIFF and OME-Zarr. ome-types checks the XML."""

import numpy as np
import ome_types
import pytest
import tifffile
import zarr

from fastsr import FileError
from fastsr.io.metadata import sizes
from samples.files import enlarge, saved, scene, stack, warnings_of
from samples.zarr import save_ome

PROPERTIES = {"spatial-calibration-x": 0.5, "spatial-calibration-y": 0.5, "spatial-calibration-units": "um"}
PLANE = "".join(f'<prop id="{name}" type="string" value="{value}"/>' for name, value in PROPERTIES.items())
HALF_A_MICRON = {
    "": {"resolution": (50_800, 50_800), "resolutionunit": "inch"},
    "Aperio": {"description": "Aperio Image Library\r\n44x36|MPP = 0.5|Left = 2"},
    "FEI": {"extratags": [(34682, "s", 0, "[Scan]\r\nPixelWidth=5e-007\r\nPixelHeight=5e-007\r\n")]},
    "Zeiss SEM": {"extratags": [(34118, "s", 0, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 500 nm\r\n")]},
    "50431": {"extratags": [(50431, "s", 0, "PixelSizeX=500.0e-9\nPixelSizeY=500.0e-9\n")]},
    "MetaSeries": {"description": f"<MetaData><PlaneInfo>{PLANE}</PlaneInfo></MetaData>", "software": "MetaSeries"},
}


def ome_of(path):
    return ome_types.from_xml(tifffile.tiffcomment(path)).images[0].pixels


def first_level(path):
    ome = zarr.open_group(path, mode="r").attrs["ome"]
    scale, translation = ome["multiscales"][0]["datasets"][0]["coordinateTransformations"]
    return scale["scale"], translation["translation"], ome


@pytest.mark.parametrize("maker", HALF_A_MICRON)
def test_a_makers_pixel_size_reaches_every_kind_of_output(tmp_path, maker):
    source = saved(tmp_path / "in.tif", scene(), metadata=None, **HALF_A_MICRON[maker])
    output, said = warnings_of(source)
    assert maker in said if maker else not said
    with tifffile.TiffFile(output) as tiff:
        assert tiff.pages[0].get_resolution(unit="micrometer") == pytest.approx((4, 4))
        assert tiff.pages[0].description == ""
    pixels = ome_of(warnings_of(source, "out.ome.tif")[0])
    assert (pixels.physical_size_y, pixels.physical_size_y_unit.value) == (pytest.approx(0.25), "µm")
    assert first_level(warnings_of(source, "out.ome.zarr")[0])[0] == pytest.approx([0.25, 0.25])


def test_a_screens_resolution_is_not_a_pixel_size(tmp_path):
    source = saved(tmp_path / "in.tif", scene(), resolution=(72, 72), resolutionunit="inch")
    assert ome_of(enlarge(source, "out.ome.tif")).physical_size_x is None
    assert warnings_of(source, "out.ome.zarr")[1] == "as Zarr, it loses its resolution"


def test_units_are_known_however_they_are_spelt():
    spellings = {"Microns": "µm", "\u03bcm": "µm", "\\u00B5m": "µm", "nanometres": "nm", "Angstrom": "Å", "Mm": None}
    assert {unit: sizes.symbol(unit, "X") for unit in spellings} == spellings
    assert [sizes.symbol(unit, "T") for unit in ("msec", "minutes", "hr", "m")] == ["ms", "min", "h", None]


@pytest.mark.parametrize(("unit", "size"), [("nanometer", 2.0), ("furlong", None)])
def test_imagej_to_ome(tmp_path, unit, size):
    tables = [np.outer(colour, np.arange(256)).astype(np.uint8) for colour in ((1, 0, 1), (0, 1, 0))]
    fields = {"axes": "CYX", "unit": unit, "LUTs": tables, "xorigin": -10}
    source = saved(tmp_path / "in.tif", stack(2), imagej=True, resolution=(0.25, 0.25), metadata=fields)
    output, said = warnings_of(source, "out.ome.tif")
    pixels = ome_of(output)
    assert (pixels.physical_size_x, "pixel size, position" in said) == (size, size is None)
    assert [plane.position_x for plane in pixels.planes] == ([41, 41] if size else [])
    assert [channel.color.as_hex() for channel in pixels.channels] == ["#f0f", "#0f0"]


def test_positions_and_colours_go_from_ome_zarr_to_ome_tiff_and_back(tmp_path):
    moves = [{"type": "scale", "scale": [1, 3, 0.8, 0.4]}, {"type": "translation", "translation": [0, 5, -20, 70]}]
    omero = {"channels": [{"label": "actin", "color": "FFA500"}]}
    middle, said = warnings_of(save_ome(tmp_path / "in.zarr", stack(1, 2), "czyx", moves=moves, omero=omero))
    assert said == "as TIFF, it loses its overviews (pyramid), image name"
    pixels = ome_of(middle)
    places = [(plane.position_z, plane.position_y, plane.position_x) for plane in pixels.planes]
    np.testing.assert_allclose(places, [(5, -20.2, 69.9), (8, -20.2, 69.9)])
    assert (pixels.channels[0].name, pixels.channels[0].color.as_rgb_tuple()) == ("actin", (255, 165, 0))
    scale, translation, ome = first_level(warnings_of(middle, "out.zarr")[0])
    np.testing.assert_allclose([scale[-3:], translation[-3:]], [(3, 0.2, 0.1), (5, -20.3, 69.85)])
    assert ome["omero"]["channels"][0]["color"] == "FFA500"


def test_stage_positions_never_become_depth(tmp_path):
    with tifffile.TiffWriter(source := tmp_path / "in.ome.tif") as tiff:
        for plane in stack(2):
            tiff.write(plane, metadata={"PhysicalSizeX": 0.5, "PhysicalSizeXUnit": "um"})
    with pytest.raises(FileError, match="none for stage positions"):
        enlarge(source, "out.ome.zarr")
    output, said = warnings_of(source, "out.zarr")
    assert (zarr.open_array(output).metadata.dimension_names, "pixel size" in said) == (("dim_0", "y", "x"), True)
    assert ome_of(enlarge(source)).physical_size_x_unit.value == "µm"
