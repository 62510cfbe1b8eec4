"""OME-Zarr keeps its axes, and covers the same ground at every level."""

import numpy as np
import pytest
import tifffile
import zarr

from fastsr import FastsrWarning, FileError
from samples.zarr import KERNEL, local, save_ome, scene, upscale

pytestmark = pytest.mark.filterwarnings("error")


def opened(path):
    group = zarr.open_group(path, mode="r")
    ome = group.attrs.get("ome", group.attrs)
    return group, ome, ome["multiscales"][0]


def placing(dataset):
    scale, translation = dataset["coordinateTransformations"]
    return np.array(scale["scale"]), np.array(translation["translation"])


@pytest.mark.parametrize(("version", "zarr_format"), [("0.4", 2), ("0.5", 3)])
def test_scale_and_translation_are_updated(tmp_path, version, zarr_format):
    stack = scene((1, 2, 2, 20, 36))
    moves = [
        {"type": "scale", "scale": [5, 1, 2, 0.6, 0.3]},
        {"type": "translation", "translation": [0, 0, 7, 100, -50]},
    ]
    omero = {"channels": [{"label": "DAPI", "color": "0000FF"}, {"label": "GFP", "color": "00FF00"}]}
    kernels = np.stack([KERNEL, np.outer([1, 1, 1, 1], [0, 1, 1, 0]) / 8])
    source = save_ome(tmp_path / "in.zarr", stack, "tczyx", version, moves, omero=omero)
    upscale(source, tmp_path / "out.zarr", 3, kernel=kernels)
    group, ome, image = opened(tmp_path / "out.zarr")
    assert (group.metadata.zarr_format, ome.get("version") or image["version"]) == (zarr_format, version)
    assert (image["axes"], image["name"], ome["omero"]) == (opened(source)[2]["axes"], "cells", omero)
    (dataset,) = image["datasets"]
    np.testing.assert_allclose(placing(dataset), [[5, 1, 2, 0.2, 0.1], [0, 0, 7, 99.8, -50.1]])
    expected = [
        [local(plane, 3, kernel=kernel) for plane in planes] for planes, kernel in zip(stack[0], kernels, strict=True)
    ]
    np.testing.assert_array_equal(group[dataset["path"]][0], expected)
    assert version == "0.4" or group["0"].metadata.dimension_names == tuple("tczyx")


def test_a_long_image_gets_a_pyramid_that_keeps_its_edges_and_its_gaps(tmp_path):
    image = scene((11, 701), np.float32)
    image[3:7, 101:140] = np.nan
    upscale(save_ome(tmp_path / "in.zarr", image, "yx"), tmp_path / "out.zarr", 3, tile=48)
    group, _, multiscale = opened(tmp_path / "out.zarr")
    levels = [group[dataset["path"]][:] for dataset in multiscale["datasets"]]
    assert [level.shape for level in levels] == [(33, 2103), (16, 1051), (8, 525)]
    for index, dataset in enumerate(multiscale["datasets"]):
        step, first_centre = placing(dataset)
        np.testing.assert_allclose([step, first_centre - step / 2], [[2**index / 3] * 2, [-0.5] * 2])
    blocks = np.ma.masked_invalid(levels[0][:32, :2102].reshape(16, 2, 1051, 2))
    np.testing.assert_allclose(levels[1], blocks.mean((1, 3)).filled(np.nan), atol=1e-6)


def test_red_green_and_blue_are_a_photograph_and_stains_are_not(tmp_path):
    image = scene((3, 20, 24), np.uint8)
    colours = ("FF0000", "00FF00", "0000FF")
    for labels, expected in [
        (("Channel 0", "Channel 1", "Channel 2"), local(image, channel_axis=0)),
        (("mCherry", "GFP", "DAPI"), list(map(local, image))),
    ]:
        omero = {"channels": [{"label": name, "color": colour} for name, colour in zip(labels, colours, strict=True)]}
        upscale(save_ome(tmp_path / labels[0], image, "cyx", omero=omero), tmp_path / "out.zarr", overwrite=True)
        np.testing.assert_array_equal(opened(tmp_path / "out.zarr")[0]["0"][:], expected)


def test_ome_tiff_to_ome_zarr_and_back(tmp_path):
    stack = scene((3, 2, 20, 24))
    sizes = {"PhysicalSizeX": 0.4, "PhysicalSizeY": 0.8, "PhysicalSizeZ": 2.0}
    tifffile.imwrite(
        tmp_path / "in.ome.tif", stack, metadata={"axes": "ZCYX", "Channel": {"Name": ["a", "b"]}, **sizes}
    )
    with pytest.warns(FastsrWarning, match="other OME metadata"):
        upscale(tmp_path / "in.ome.tif", tmp_path / "middle.zarr")
    group, ome, image = opened(tmp_path / "middle.zarr")
    assert [(axis["name"], axis.get("unit")) for axis in image["axes"]] == [
        ("c", None),
        *zip("zyx", ["micrometer"] * 3, strict=True),
    ]
    assert [channel["label"] for channel in ome["omero"]["channels"]] == ["a", "b"]
    np.testing.assert_allclose(placing(image["datasets"][0]), [[1, 2, 0.4, 0.2], [0, 0, -0.2, -0.1]])
    np.testing.assert_array_equal(group["0"][1, 2], local(stack[2, 1]))
    upscale(tmp_path / "middle.zarr", tmp_path / "out.ome.tif")
    with tifffile.TiffFile(tmp_path / "out.ome.tif") as tiff:
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        assert (tiff.series[0].axes, tiff.series[0].shape) == ("CZYX", (2, 3, 80, 96))
    assert [pixels[name] for name in sizes] == pytest.approx([0.1, 0.2, 2])


def test_the_name_asks_for_ome_zarr(tmp_path):
    image = scene((20, 24, 3), np.uint8)
    tifffile.imwrite(tmp_path / "in.tif", image)
    upscale(tmp_path / "in.tif", tmp_path / "out.ome.zarr")
    with pytest.warns(FastsrWarning, match="loses its pixel size without a known unit"):
        upscale(tmp_path / "out.ome.zarr", tmp_path / "again.tif")
    np.testing.assert_array_equal(opened(tmp_path / "out.ome.zarr")[0]["0"][:], np.moveaxis(local(image), -1, 0))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "again.tif"), local(local(image)))


def test_an_old_series_from_bioformats_with_labels(tmp_path):
    stack = scene((1, 1, 1, 20, 24))
    root = zarr.create_group(tmp_path / "in.zarr", zarr_format=2, attributes={"bioformats2raw.layout": 3})
    series = root.create_group("0", attributes={"multiscales": [{"version": "0.2", "datasets": [{"path": "0"}]}]})
    series.create_array("0", data=stack)
    series.create_group("labels")
    with pytest.warns(FastsrWarning, match="its labels can't be carried over"):
        upscale(tmp_path / "in.zarr", tmp_path / "out.zarr")
    group, _, image = opened(tmp_path / "out.zarr")
    assert [axis["name"] for axis in image["axes"]] == list("tczyx")
    np.testing.assert_array_equal(group["0"][0, 0, 0], local(stack[0, 0, 0]))


def test_what_cannot_be_enlarged_truly_is_refused(tmp_path):
    image = scene((20, 24))
    for name, arguments, cause in [
        ("later", {"version": "0.6"}, "0.6 is not supported"),
        ("mask", {"image-label": {}}, "holds labels"),
        ("short", {"moves": [{"type": "scale", "scale": [1]}]}, "1 numbers for 2 axes"),
    ]:
        with pytest.raises(FileError, match=cause):
            upscale(save_ome(tmp_path / name, image, "yx", **arguments), tmp_path / "out.zarr")
