"""JPEG 2000 and JPEG, alone or as a slide's tiles: their true colours, and an error where their data is absent."""

import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from fastsr import FileError
from fastsr.io.photo.boxes import box
from fastsr.io.reading import open_source
from samples.files import PROFILE, pixels_of, saved, scene, written

RGB = scene(32, 32, 3)
YCBCR = np.asarray(Image.fromarray(RGB).convert("YCbCr"))
SRGB, GREY, SYCC = (b"\1\0\0" + number.to_bytes(4) for number in (16, 17, 18))


def codestream(pixels, mct=False):
    return imagecodecs.jpeg2k_encode(pixels, codecformat="j2k", reversible=True, mct=mct, planar=False)


def jp2(pixels, colour, *definitions):
    header = box(b"ihdr", struct.pack(">IIH4B", *pixels.shape, 8 * pixels.itemsize - 1, 7, 0, 0)) + box(b"colr", colour)
    if definitions:
        header += box(b"cdef", len(definitions).to_bytes(2) + np.array(definitions, ">u2").tobytes())
    start = box(b"jP  ", b"\r\n\x87\n") + box(b"ftyp", b"jp2 \0\0\0\0jp2 ")
    return start + box(b"jp2h", header) + box(b"jp2c", codestream(pixels))


def slide(folder, tile, compression, photometric=2, side=32):
    path, layout = folder / "in.svs", {"shape": (side, side, 3), "dtype": "u1", "tile": (side, side)}
    tifffile.imwrite(path, iter([tile]), **layout, compression=compression, photometric="rgb", metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["PhotometricInterpretation"].overwrite(photometric)
    return path


@pytest.mark.parametrize(
    ("tile", "compression", "photometric"),
    [
        pytest.param(codestream(YCBCR), 33003, 2, id="Aperio's YCbCr, tagged as RGB"),
        pytest.param(codestream(YCBCR), 33003, 6, id="Aperio's YCbCr"),
        pytest.param(codestream(RGB, mct=True), 33003, 2, id="the encoder's own transform"),
        pytest.param(jp2(YCBCR, SYCC), 33003, 6, id="converted by the decoder"),
        pytest.param(codestream(RGB), 33005, 6, id="Aperio's RGB, tagged as YCbCr"),
        pytest.param(codestream(YCBCR), 34712, 6, id="plain YCbCr"),
        pytest.param(codestream(RGB), 34712, 2, id="plain RGB"),
    ],
)
def test_a_slide_comes_out_in_rgb(tmp_path, tile, compression, photometric):
    assert_allclose(pixels_of(slide(tmp_path, tile, compression, photometric)).astype(int), RGB, atol=3)


@pytest.mark.parametrize(
    ("colours", "space", "dtype"), [(3, SRGB, "u1"), (1, GREY, "u2"), (3, b"\2\0\0" + PROFILE, "u1")], ids=range(3)
)
def test_premultiplied_jpeg_2000_becomes_straight(tmp_path, colours, space, dtype):
    straight = scene(32, 32, colours, dtype=dtype)
    alpha = np.full((32, 32, 1), np.iinfo(dtype).max // 3, dtype)
    definitions = [*((at, 0, at + 1) for at in range(colours)), (colours, 2, 0)]
    path = written(tmp_path / "in.jp2", jp2(np.dstack([straight // 3, alpha]), space, *definitions))
    assert open_source(path).layout.alpha
    assert_array_equal(pixels_of(path), np.dstack([straight // 3 * 3, alpha]), strict=True)


@pytest.mark.parametrize("space", [SRGB, b"\2\0\0" + PROFILE], ids=["sRGB", "profile"])
def test_channels_are_put_in_their_stated_order(tmp_path, space):
    data = jp2(np.ascontiguousarray(RGB[..., ::-1]), space, (0, 0, 3), (1, 0, 2), (2, 0, 1))
    assert_array_equal(pixels_of(written(tmp_path / "in.jp2", data)), RGB)


def test_a_colour_space_is_converted_named_or_refused(tmp_path):
    assert_allclose(pixels_of(written(tmp_path / "in.jp2", jp2(YCBCR, SYCC))).astype(int), RGB, atol=3)
    wide = open_source(written(tmp_path / "wide.jp2", jp2(RGB, b"\1\0\0\0\0\0\x15")))
    assert "ROMM RGB colour space" in wide.metadata.lost
    with pytest.raises(FileError, match="stored as CMY; convert it to RGB"):
        open_source(written(tmp_path / "inks.jp2", jp2(RGB, b"\1\0\0\0\0\0\x0b")))


def test_jpeg_2000_that_lacks_tiles_is_refused(tmp_path):
    for name in ("in.jp2", "in.j2k"):
        whole = saved(tmp_path / name, RGB, tile_size=(16, 16))
        assert_array_equal(pixels_of(whole), RGB)
        data = whole.read_bytes()
        data = data[: data.rindex(b"\xff\x90\0\x0a")] + b"\xff\xd9"
        with pytest.raises(FileError, match=r"damaged.*3 of its 4 tiles"):
            open_source(written(whole, data))
    with pytest.raises(FileError, match="3 of its 4 tiles"):
        pixels_of(slide(tmp_path, data, 33005))


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
def test_a_jpeg_whose_scan_is_short_is_refused(tmp_path, options):
    data = saved(tmp_path / "in.jpg", RGB, subsampling=0, **options).read_bytes()
    taller = data.replace(struct.pack(">BHH", 8, 32, 32), struct.pack(">BHH", 8, 64, 32), 1)
    with pytest.raises(FileError, match="its data ends before its pixels do"):
        open_source(written(tmp_path / "tall.jpg", taller))
    grey = saved(tmp_path / "grey.jpg", np.full((32, 32, 3), 128, np.uint8), **options)
    assert_array_equal(pixels_of(grey), 128)


def test_a_slides_jpeg_tile_whose_scan_is_short_is_refused(tmp_path):
    tile = imagecodecs.jpeg8_encode(RGB, 95, subsampling="444")
    assert np.abs(pixels_of(slide(tmp_path, tile, 7, 6)) - RGB.astype(int)).mean() < 4
    scan = tile.index(b"\xff\xda")
    with pytest.raises(FileError, match="its data ends before its pixels do"):
        pixels_of(slide(tmp_path, tile[: scan + 200] + b"\xff\xd9", 7, 6))


def test_a_picture_under_its_thumbnail_is_the_one_that_is_read(tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.tif") as tiff:
        tiff.write(scene(24, 24, 3), subfiletype=1, subifds=1, metadata=None)
        tiff.write(scene(32, 32), metadata=None)  # it has more pixels, but fewer samples
    assert_array_equal(pixels_of(tmp_path / "in.tif")[..., 0], scene(32, 32))
