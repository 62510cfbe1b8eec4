"""Stacks are enlarged plane by plane, and keep their axes and their calibration."""

from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scipy import ndimage

import fastsr
from samples.files import KERNEL, decoded, enlarge, saved, scene, stack, twin


def twins(planes):
    return np.reshape([twin(plane) for plane in planes.reshape(-1, 36, 44)], (*planes.shape[:-2], 72, 88))


@pytest.mark.parametrize(
    ("leading", "options", "axes", "kind"),
    [
        ((5,), {"metadata": None}, "IYX", "generic"),
        ((2, 5), {}, "QQYX", "shaped"),
        ((2, 2), {"metadata": {"axes": "TZYX"}, "compression": "zstd", "tile": (16, 16)}, "TZYX", "shaped"),
        ((2, 2, 3), {"imagej": True, "metadata": {"axes": "TZCYX"}}, "TZCYX", "imagej"),
        ((5,), {"imagej": True, "metadata": {"axes": "TYX"}, "truncate": True, "byteorder": ">"}, "TYX", "imagej"),
        ((3, 2), {"ome": True, "photometric": "minisblack", "metadata": {"axes": "CZYX"}}, "CZYX", "ome"),
    ],
)
def test_planes_and_axes_are_kept(tmp_path, leading, options, axes, kind):
    planes = stack(*leading)
    with tifffile.TiffFile(enlarge(saved(tmp_path / "in.tif", planes, **options), threads=3)) as tiff:
        (series,) = tiff.series
        assert series.axes == axes
        assert series.kind in (kind, "uniform")
        assert_array_equal(series.asarray(), twins(planes), strict=True)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}])
def test_a_stack_of_colour_pictures(tmp_path, options):
    frames = np.stack([scene(36, 44, 3, seed=seed) for seed in range(2)])
    source = saved(tmp_path / "in.tif", frames, photometric="rgb", metadata={"axes": "TYXS"}, **options)
    with tifffile.TiffFile(enlarge(source)) as tiff:
        assert tiff.series[0].axes == "TYXS"
        assert_array_equal(tiff.asarray(), np.stack([twin(frame) for frame in frames]))


def test_pages_appended_one_by_one_are_a_stack(tmp_path):
    for plane in stack(3):
        saved(tmp_path / "in.tif", plane, append=True)
    assert_array_equal(decoded(enlarge(tmp_path / "in.tif")), twins(stack(3)))


def test_imagej_keeps_its_calibration_and_display(tmp_path):
    tables = [np.outer(tint, np.arange(256)).astype(np.uint8) for tint in ((1, 0, 1), (0, 1, 0))]
    fields = {"axes": "ZCYX", "unit": "um", "spacing": 0.7, "mode": "composite", "Info": "déjà vu", "LUTs": tables}
    source = saved(tmp_path / "in.tif", stack(2, 2), imagej=True, resolution=(1 / 0.3, 1 / 0.4), metadata=fields)
    with tifffile.TiffFile(enlarge(source, scale=3)) as tiff:
        kept, page = tiff.imagej_metadata, tiff.pages[0]
        assert [kept[name] for name in ("unit", "spacing", "mode", "Info")] == ["um", 0.7, "composite", "déjà vu"]
        assert_array_equal(kept["LUTs"], tables)
        assert page.resolution == pytest.approx((3 / 0.3, 3 / 0.4))
        assert not page.is_tiled  # ImageJ itself reads only strips


def test_an_imagej_tint_is_not_colour(tmp_path):
    table = np.outer((0, 257, 0), np.arange(256)).astype(np.uint16)
    with tifffile.TiffFile(enlarge(saved(tmp_path / "in.tif", scene(), imagej=True, colormap=table))) as tiff:
        assert_array_equal(tiff.pages[0].colormap, table)
        assert_array_equal(tiff.asarray(), twin(scene()))


def ome_pixels(path):
    return ElementTree.fromstring(tifffile.tiffcomment(path)).find("{*}Image/{*}Pixels")


def test_ome_keeps_its_physical_size_and_its_text_stays_text(tmp_path):
    names = ['GFP <b>&"µ"', "</Pixels></OME>"]
    fields = {"axes": "ZCYX", "PhysicalSizeX": 0.3, "PhysicalSizeY": 600, "PhysicalSizeYUnit": "nm", "PhysicalSizeZ": 2}
    source = saved(tmp_path / "in.tif", stack(2, 2), ome=True, metadata=fields | {"Channel": {"Name": ["a", "b"]}})
    document = tifffile.tiffcomment(source).replace('Name="a"', 'Name="GFP &lt;b>&amp;&quot;µ&quot;"')
    tifffile.tiffcomment(source, document.replace('Name="b"', 'Name="&lt;/Pixels>&lt;/OME>"').encode())
    pixels = ome_pixels(enlarge(source))
    assert [float(pixels.get(f"PhysicalSize{axis}")) for axis in "XYZ"] == [0.15, 300, 2]
    assert [pixels.get(name) for name in ("SizeX", "SizeY", "PhysicalSizeYUnit")] == ["88", "72", "nm"]
    assert [channel.get("Name") for channel in pixels.findall("{*}Channel")] == names


def test_every_stage_position_of_an_ome_file_is_kept(tmp_path):
    positions = stack(2, 5)
    with tifffile.TiffWriter(tmp_path / "in.ome.tif") as tiff:
        for name, planes in zip("AB", positions, strict=True):
            tiff.write(planes, metadata={"axes": "ZYX", "Name": name})
    with tifffile.TiffFile(enlarge(tmp_path / "in.ome.tif")) as tiff:
        assert [(series.name, series.axes) for series in tiff.series] == [("A", "ZYX"), ("B", "ZYX")]
        assert_array_equal([series.asarray() for series in tiff.series], twins(positions))


@pytest.mark.parametrize("present", ["a", "ab"])
def test_one_file_of_an_ome_data_set_is_an_image_of_its_own(tmp_path, present):
    places = "".join(
        f'<TiffData FirstT="{time}" PlaneCount="2"><UUID FileName="{name}.tif">urn:uuid:{name}</UUID></TiffData>'
        for time, name in enumerate("ab")
    )
    sizes = 'SizeX="44" SizeY="36" SizeZ="2" SizeC="1" SizeT="2" PhysicalSizeX="0.5" DimensionOrder="XYZCT"'
    for name in present:
        image = f'<Image ID="Image:0"><Pixels ID="Pixels:0" Type="uint16" {sizes}>{places}</Pixels></Image>'
        document = f'<?xml version="1.0"?><OME UUID="urn:uuid:{name}">{image}</OME>'
        saved(tmp_path / f"{name}.tif", stack(2), description=document, metadata=None)
    with pytest.warns(fastsr.FastsrWarning, match="not of this file alone"):
        output = enlarge(tmp_path / "a.tif")
    assert_array_equal(decoded(output), twins(stack(2)))
    assert ome_pixels(output).get("PhysicalSizeX") == "0.25"


@pytest.mark.filterwarnings("ignore:as TIFF, it loses its other ImageJ metadata")
def test_a_name_that_asks_for_ome_gets_it(tmp_path):
    fields = {"axes": "ZCYX", "unit": "um", "spacing": 0.7}
    source = saved(tmp_path / "in.tif", stack(3, 2), imagej=True, resolution=(2, 2), metadata=fields)
    output = enlarge(source, "out.ome.tif")
    assert [float(ome_pixels(output).get(f"PhysicalSize{axis}")) for axis in "XYZ"] == [0.25, 0.25, 0.7]
    assert_array_equal(decoded(output), twins(stack(3, 2)))


def test_each_channel_takes_its_own_given_kernel(tmp_path):
    planes, kernels = stack(2, 2), np.stack([KERNEL, KERNEL**2])
    source = saved(tmp_path / "in.tif", planes, imagej=True, metadata={"axes": "ZCYX"})
    result = decoded(enlarge(source, kernel=kernels))
    for depth, channel in np.ndindex(2, 2):
        assert_array_equal(result[depth, channel], fastsr.reconstruct(planes[depth, channel], kernels[channel], 2))
    with pytest.raises(ValueError, match="3 kernels for 2 channels"):
        enlarge(source, "other.tif", kernel=np.stack([KERNEL] * 3))


@pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
def test_each_channel_gets_the_kernel_of_its_most_informative_plane(tmp_path):
    sharp = scene(64, 64, dtype=np.uint16)
    channels = np.stack([ndimage.gaussian_filter(sharp, widths) for widths in ((1.2, 0), (0, 1.2))])
    planes = np.stack([np.full_like(channels, 900), channels, channels // 8])
    source = saved(tmp_path / "in.tif", planes, imagej=True, metadata={"axes": "ZCYX"})
    summary = fastsr.upscale_file(source, tmp_path / "out.tif", 2, kernel_size=11)
    assert summary.shape == (3, 2, 128, 128)
    assert_array_equal(summary.kernel, [fastsr.estimate_kernel(plane, 2, kernel_size=11) for plane in channels])
    assert fastsr.upscale_file(source, tmp_path / "one.tif", 2, kernel_size=11, channels="bands").kernel.ndim == 2
