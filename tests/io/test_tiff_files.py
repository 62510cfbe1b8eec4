"""TIFF in its many forms gives the same picture as its clean twin."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

import fastsr
from fastsr import FastsrWarning
from fastsr.io.reading import open_source
from fastsr.io.tiff import writer
from samples.files import KERNEL, decoded, enlarge, saved, scene, twin

pytestmark = pytest.mark.filterwarnings("error::fastsr.FastsrWarning")


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.tif"


@pytest.mark.parametrize("compression", [None, "lzw", "deflate", "zstd", "packbits"])
@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"rowsperstrip": 5, "byteorder": ">"},
        {"tile": (16, 32), "bigtiff": True},
        {"tile": (16, 16), "byteorder": ">"},
    ],
)
def test_storage_changes_nothing(source, storage, compression):
    pixels = scene(36, 44, 3, dtype=np.uint16)
    saved(source, pixels, compression=compression, predictor=compression in ("lzw", "deflate"), **storage)
    assert_array_equal(decoded(enlarge(source)), twin(pixels), strict=True)


@pytest.mark.parametrize(
    "storage", [{}, {"tile": (16, 16), "compression": "lzw"}, {"rowsperstrip": 7, "compression": "zstd"}]
)
def test_planar_stays_planar(source, storage):
    pixels = scene(36, 44, 3)
    saved(source, pixels.transpose(2, 0, 1), photometric="rgb", planarconfig="separate", **storage)
    assert_array_equal(decoded(enlarge(source, tile=16)), twin(pixels, tile=16).transpose(2, 0, 1))


@pytest.mark.parametrize("storage", [{"rowsperstrip": 16}, {"tile": (32, 32)}])
@pytest.mark.parametrize("shape", [(36, 44), (36, 44, 3)])
def test_jpeg_inside(source, shape, storage):
    saved(source, scene(*shape), compression="jpeg", **storage)
    assert_array_equal(decoded(enlarge(source)), twin(decoded(source)))


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "jpeg", "group4"])
def test_files_from_libtiff(source, compression):
    image = Image.fromarray(scene() > 128 if compression == "group4" else scene(36, 44, 3))
    image.save(source, compression=compression)
    with Image.open(source) as shown:
        expected = twin(np.asarray(shown.convert("L" if compression == "group4" else "RGB")))
    assert_array_equal(decoded(enlarge(source)), expected)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i4", "f2", "f4", "f8"])
def test_every_dtype_is_kept(source, dtype):
    pixels = scene(dtype=dtype)
    assert_array_equal(decoded(enlarge(saved(source, pixels, byteorder=">"))), twin(pixels), strict=True)


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (4000, -1000), (1, 273)])
def test_floats_keep_their_range(source, gain, offset):
    result = decoded(enlarge(saved(source, (scene(dtype=float) * gain + offset).astype(np.float32))))
    assert np.abs((result - offset) / gain - twin(scene(dtype=np.float32))).mean() < 0.01


def test_twelve_bits_in_sixteen_stay_twelve(source):
    pixels = (scene(dtype=float) * 5000).clip(0, 4095).astype(np.uint16)
    result = decoded(enlarge(saved(source, pixels)))
    assert result.max() == 4095
    assert_array_equal(result, twin(pixels), strict=True)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.uint16])
def test_miniswhite_shows_the_same(source, dtype):
    pixels = scene() > 128 if dtype is bool else scene(dtype=dtype)
    with tifffile.TiffFile(enlarge(saved(source, ~pixels, photometric="miniswhite"))) as tiff:
        assert tiff.pages[0].photometric == tifffile.PHOTOMETRIC.MINISBLACK
        assert_array_equal(tiff.asarray(), twin(pixels * np.uint8(255) if dtype is bool else pixels))


def test_ycbcr_is_read_as_rgb(source):
    image = Image.fromarray(scene(36, 44, 3)).convert("YCbCr")
    image.save(source)
    assert np.abs(open_source(source).planes[0][:, :] - np.asarray(image.convert("RGB"), int)).max() <= 1


def test_a_palette_gives_its_colours(source):
    image = Image.fromarray(scene(36, 44, 3)).quantize(100)
    image.save(source)
    assert_array_equal(decoded(enlarge(source)), twin(np.asarray(image.convert("RGB"))))


@pytest.mark.parametrize(
    ("channels", "photometric", "extras", "meaning"),
    [
        (2, "minisblack", (2,), "grey-alpha"),
        (2, "minisblack", (0,), "bands"),
        (3, "minisblack", (0, 0), "bands"),
        (4, "rgb", (2,), "rgba"),
        (4, "separated", (), "bands"),
        (13, "minisblack", (0,) * 12, "bands"),
    ],
)
def test_channels_keep_their_meaning(source, channels, photometric, extras, meaning):
    pixels = scene(36, 44, channels)
    saved(source, pixels, metadata=None, photometric=photometric, planarconfig="contig", extrasamples=extras or None)
    with tifffile.TiffFile(enlarge(source)) as tiff:
        assert (tiff.pages[0].photometric.name.lower(), tiff.pages[0].extrasamples) == (photometric, extras)
        assert_array_equal(tiff.asarray(), twin(pixels, channels=meaning))


def test_bands_saved_without_saying_so(source):
    pixels = scene(36, 44, 6)
    assert_array_equal(decoded(enlarge(saved(source, pixels))), twin(pixels))


def test_a_fourth_channel_saved_without_saying_is_alpha_only_if_it_looks_it(source):
    pixels = scene(36, 44, 4)
    assert_array_equal(decoded(enlarge(saved(source, pixels))), fastsr.reconstruct(pixels, KERNEL, 2))
    assert not np.array_equal(decoded(source.with_name("out.tif")), twin(pixels))
    pixels[:9, :, 3] = 0
    assert_array_equal(decoded(enlarge(saved(source, pixels), overwrite=True)), twin(pixels))


def test_the_caller_can_say_that_alpha_is_a_band(source):
    pixels = scene(36, 44, 4)
    assert_array_equal(decoded(enlarge(saved(source, pixels), channels="bands")), twin(pixels, channels="bands"))


def test_premultiplied_alpha_shows_the_same(source):
    straight = scene(36, 44, 4, dtype=np.float32)
    stored = np.dstack([straight[..., :3] * straight[..., 3:], straight[..., 3]])
    with tifffile.TiffFile(enlarge(saved(source, stored, photometric="rgb", extrasamples=["assocalpha"]))) as tiff:
        assert tiff.pages[0].extrasamples == (tifffile.EXTRASAMPLE.UNASSALPHA,)
        np.testing.assert_allclose(tiff.asarray(), twin(straight), atol=1e-3)


@pytest.mark.parametrize("orientation", range(2, 9))
def test_orientation_is_applied(source, orientation):
    pixels = scene(50, 70)
    saved(source, pixels, rowsperstrip=4, compression="lzw", extratags=[(274, "H", 1, orientation)])
    shown = Image.fromarray(pixels)
    shown.getexif()[274] = orientation
    with tifffile.TiffFile(enlarge(source, tile=32)) as tiff:
        assert tiff.pages[0].tags.valueof(274, 1) == 1
        assert_array_equal(tiff.asarray(), twin(np.asarray(ImageOps.exif_transpose(shown)), tile=32))


@pytest.mark.parametrize("kind", ["subifds", "pages", "thumbnail first"])
def test_a_pyramid_gives_its_full_resolution(source, kind):
    pixels = scene(64, 96)
    with tifffile.TiffWriter(source, ome=kind == "subifds", shaped=False) as tiff:
        if kind == "thumbnail first":
            tiff.write(pixels[::8, ::8], subfiletype=1)
        tiff.write(pixels, tile=(16, 16), subifds=2 if kind == "subifds" else None)
        for step in (2, 4):
            tiff.write(pixels[::step, ::step], tile=(16, 16), subfiletype=1)
    with pytest.warns(FastsrWarning, match="as TIFF, it loses its overviews"):
        assert_array_equal(decoded(enlarge(source)), twin(pixels))


def test_other_images_in_the_file_are_mentioned(source):
    saved(source, scene())
    saved(source, scene(10, 12, 3), append=True)
    with pytest.warns(FastsrWarning, match=r"its other images \(12 × 10\)"):
        assert_array_equal(decoded(enlarge(source)), twin(scene()))


@pytest.mark.parametrize(
    ("dtype", "marker"), [("f4", np.nan), ("f4", np.inf), ("f4", -9999), ("i2", -32768), ("u1", 0)]
)
def test_missing_pixels_stay_missing_and_do_not_spread(source, dtype, marker):
    pixels, hole = scene(dtype=dtype), np.zeros((36, 44), bool)
    hole[10:14, 20:27] = hole[30, 3] = True
    clean = twin(pixels).astype(float)
    pixels[hole] = marker
    tags = [(42113, "s", 0, str(marker))] if np.isfinite(marker) else []
    with tifffile.TiffFile(enlarge(saved(source, pixels, extratags=tags))) as tiff:
        result, large_hole = tiff.asarray(), hole.repeat(2, 0).repeat(2, 1)
        assert tiff.pages[0].tags.valueof(42113) == (str(marker) if tags else None)
    assert_array_equal(np.isnan(result) | (result == marker), large_hole)
    assert np.abs(result - clean)[~large_hole].mean() < 0.01 * np.ptp(clean)


def test_no_data_given_by_the_caller_is_declared(source):
    pixels = scene()
    pixels[:8, :9] = 255
    with tifffile.TiffFile(enlarge(saved(source, pixels), nodata=255)) as tiff:
        assert tiff.pages[0].nodata == 255
        assert_array_equal(tiff.asarray(), twin(pixels, nodata=255))


@pytest.mark.parametrize(("shape", "dtype"), [((150, 170, 3), "u1"), ((150, 170), "u2"), ((150, 170), "f4")])
@pytest.mark.parametrize("room", [writer.CLASSIC_BYTES, 10_000])
def test_a_large_output_is_tiled_compressed_and_big_only_if_it_must_be(source, monkeypatch, room, shape, dtype):
    monkeypatch.setattr(writer, "CLASSIC_BYTES", room)
    monkeypatch.setattr(writer, "LARGEST_STRIPPED_BYTES", 10_000)
    pixels = scene(*shape, dtype=dtype)
    output, expected = enlarge(saved(source, pixels), tile=64), twin(pixels, tile=64)
    with tifffile.TiffFile(output) as tiff, Image.open(output) as by_libtiff:
        assert tiff.is_bigtiff == (output.stat().st_size > room)
        assert tiff.pages[0].is_tiled
        assert tiff.pages[0].compression == tifffile.COMPRESSION.ADOBE_DEFLATE
        assert_array_equal(tiff.asarray(), expected)
        assert_array_equal(np.asarray(by_libtiff), expected)


@pytest.mark.parametrize(("dtype", "compression"), [("u1", 8), ("f4", 8), ("f8", 1)])
def test_a_small_output_is_stored_as_imagej_reads_it(source, dtype, compression):
    with tifffile.TiffFile(enlarge(saved(source, scene(dtype=dtype), tile=(16, 16)))) as tiff:
        page = tiff.pages[0]
        assert (page.is_tiled, tiff.is_bigtiff, page.predictor, page.compression) == (False, False, 1, compression)


@pytest.mark.parametrize("strip", [16, 48])
@pytest.mark.parametrize("compression", [None, "packbits", "lzw", "deflate", "zstd", "lzma"])
def test_a_last_strip_may_go_on_below_the_picture(source, compression, strip):
    pixels, predictor = scene(48, 44, 3, dtype=np.uint16), compression in ("lzw", "deflate")
    saved(source, pixels, rowsperstrip=strip, compression=compression, predictor=predictor, metadata=None)
    with tifffile.TiffFile(source, mode="r+") as tiff:
        tiff.pages[0].tags["ImageLength"].overwrite(37)
    assert_array_equal(open_source(source).planes[0][:, :], pixels[:37])


@pytest.mark.parametrize(("photometric", "zero"), [("cielab", 0), ("icclab", 128)])
def test_lab_is_read_as_srgb(source, photometric, zero):
    lab = (np.array([[(255, 0, 0), (0, 0, 0), (138, 81, 70), (224, -79, 81)]]) + np.array([0, zero, zero])).astype("u1")
    opened = open_source(saved(source, lab, photometric=photometric))
    np.testing.assert_allclose(opened.planes[0][:, :], [[(255,) * 3, (0,) * 3, (255, 0, 0), (0, 255, 0)]], atol=14)
    assert opened.notes == ("its Lab colours are converted to sRGB",)


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (3, 2), (6, -1)])
def test_subsampled_ycbcr_is_read_without_jpeg(source, orientation, turns):
    grey, tags = scene(8, 12), [(274, "H", 1, orientation)]
    blocks = np.dstack([grey.reshape(4, 2, 6, 2).transpose(0, 2, 1, 3).reshape(4, 6, 4), np.full((4, 6, 2), 128, "u1")])
    saved(source, np.resize(blocks, (8, 12, 3)), photometric="ycbcr", subsampling=(1, 1), metadata=None, extratags=tags)
    with tifffile.TiffFile(source, mode="r+") as tiff:
        tiff.pages[0].tags["YCbCrSubSampling"].overwrite((2, 2))
        tiff.pages[0].tags["StripByteCounts"].overwrite(blocks.size)
    assert_array_equal(open_source(source).planes[0][:, :], np.rot90(grey, turns)[..., None].repeat(3, 2))


def test_packed_twelve_bits_stay_as_bright(source):
    pixels = scene(dtype=np.uint16) >> 4
    with pytest.warns(FastsrWarning, match="12-bit values are kept"):
        middle = enlarge(saved(source, pixels, bitspersample=12))
    with tifffile.TiffFile(middle) as tiff:
        assert tiff.pages[0].tags["MaxSampleValue"].value == 4095
        assert_array_equal(tiff.asarray(), twin(pixels))
    with pytest.warns(FastsrWarning, match="rescaled to 16 bits"):
        assert decoded(enlarge(middle, "out.png")).mean() / 65535 == pytest.approx(pixels.mean() / 4095, abs=0.01)


def test_tags_that_have_no_place_are_named(source):
    tags = [(65000, "s", 0, "width=44"), (285, "s", 0, "left page")]
    with pytest.warns(FastsrWarning, match=r"its tags \(65000\) can't"):
        output = enlarge(saved(source, scene(), extratags=tags))
    with tifffile.TiffFile(output) as tiff:
        assert (tiff.pages[0].tags["PageName"].value, 65000 in tiff.pages[0].tags) == ("left page", False)
