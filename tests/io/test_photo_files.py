"""PNG, JPEG, WebP and BMP: an ordinary file gives the same picture as its clean twin."""

import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

from fastsr import FastsrWarning, FileError
from samples.files import decoded, enlarge, png_chunk, saved, scene, twin

pytestmark = pytest.mark.filterwarnings("error::fastsr.FastsrWarning")
SHAPES = [(36, 44), (36, 44, 2), (36, 44, 3), (36, 44, 4)]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", SHAPES)
def test_png_keeps_its_depth_and_channels(tmp_path, shape, dtype):
    pixels, source = scene(*shape, dtype=dtype), tmp_path / "in.png"
    source.write_bytes(imagecodecs.png_encode(pixels))
    assert_array_equal(decoded(enlarge(source, "out.png")), twin(pixels), strict=True)


@pytest.mark.parametrize(
    ("suffix", "shape", "options"),
    [
        ("webp", (36, 44, 3), {"lossless": True}),
        ("webp", (36, 44, 4), {"lossless": True}),
        ("webp", (36, 44, 4), {"quality": 80}),
        ("bmp", (36, 44, 3), {}),
        ("bmp", (35, 41), {}),
    ],
)
def test_webp_and_bmp_come_out_without_loss(tmp_path, suffix, shape, options):
    source = saved(tmp_path / f"in.{suffix}", scene(*shape), **options)
    assert_array_equal(decoded(enlarge(source, f"out.{suffix}")), twin(decoded(source)), strict=True)


@pytest.mark.parametrize("options", [{}, {"progressive": True, "subsampling": 2}])
@pytest.mark.parametrize(("mode", "channels"), [("L", None), ("RGB", None), ("CMYK", "bands")])
def test_jpeg_keeps_its_mode(tmp_path, mode, channels, options):
    source = saved(tmp_path / "in.jpg", Image.fromarray(scene(36, 44, 3)).convert(mode), **options)
    expected = twin(decoded(source), channels=channels)
    assert_array_equal(decoded(enlarge(source)), expected)
    with Image.open(enlarge(source, "out.jpg")) as image:
        assert image.mode == mode
        assert np.abs(np.asarray(image, float) - expected).mean() < 3


@pytest.mark.parametrize("name", ["IMG 001.PNG", "été à Zürich.jpeg", "写真.tif", "no suffix"])
def test_a_file_is_known_by_its_content(tmp_path, name):
    source = saved(tmp_path / "in.png", scene(36, 44, 3)).rename(tmp_path / name)
    with Image.open(enlarge(source, "Größer 2.PNG")) as image:
        assert image.format == "PNG"
        assert_array_equal(np.asarray(image), twin(scene(36, 44, 3)))


@pytest.mark.parametrize("suffix", ["png", "bmp"])
@pytest.mark.parametrize("kind", ["palette", "small palette", "grey palette", "one bit"])
def test_palettes_and_single_bits_give_what_they_show(tmp_path, kind, suffix):
    image, mode = {
        "palette": (Image.fromarray(scene(36, 44, 3)).quantize(200), "RGB"),
        "small palette": (Image.fromarray(scene(36, 44, 3)).quantize(4), "RGB"),
        "grey palette": (Image.fromarray(scene()).quantize(16), "L"),
        "one bit": (Image.fromarray(scene() > 128), "L"),
    }[kind]
    result = decoded(enlarge(saved(tmp_path / f"in.{suffix}", image), "out.png"))
    assert_array_equal(result, twin(np.asarray(image.convert(mode))), strict=True)


@pytest.mark.parametrize("mode", ["P", "L", "RGB"])
def test_a_transparent_colour_becomes_alpha(tmp_path, mode):
    pixels = scene(36, 44, 3)
    pixels[10:20, 10:20] = 0
    image = Image.fromarray(pixels).quantize(64) if mode == "P" else Image.fromarray(pixels).convert(mode)
    source = saved(tmp_path / "in.png", image, transparency=image.getpixel((15, 15)))
    with Image.open(source) as shown:
        expected = twin(np.asarray(shown.convert("LA" if mode == "L" else "RGBA")))
    assert expected[30, 30, -1] == 0
    assert_array_equal(decoded(enlarge(source, "out.png")), expected)


def test_hidden_colour_never_bleeds(tmp_path):
    pixels, results = scene(36, 44, 4), []
    pixels[..., 3] = 255
    for hidden in ((0, 0, 0, 0), (255, 0, 255, 0)):
        pixels[8:24, 12:30] = hidden
        results.append(decoded(enlarge(saved(tmp_path / "in.png", pixels), "out.png", overwrite=True)))
    visible = results[0][..., 3] > 0
    assert 0 < visible.mean() < 1
    assert_array_equal(results[0][visible], results[1][visible])


def test_interlaced_png(tmp_path):
    pixels, source = scene(), tmp_path / "in.png"
    passes = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]
    lines = b"".join(b"\0" + line.tobytes() for y, x, down, across in passes for line in pixels[y::down, x::across])
    chunks = {b"IHDR": struct.pack(">IIBBBBB", 44, 36, 8, 0, 0, 0, 1), b"IDAT": zlib.compress(lines), b"IEND": b""}
    source.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(png_chunk(*chunk) for chunk in chunks.items()))
    assert_array_equal(decoded(enlarge(source, "out.png")), twin(pixels))


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_bytes_after_the_end_are_named_unless_they_are_padding(tmp_path, suffix):
    source = saved(tmp_path / f"in.{suffix}", scene())
    expected = twin(decoded(source))
    source.write_bytes(source.read_bytes() + bytes(400))
    assert_array_equal(decoded(enlarge(source)), expected)
    source.write_bytes(source.read_bytes() + b"\0\0\0\x18ftypmp42" + b"a phone's short film" * 20)
    with pytest.warns(FastsrWarning, match="its motion photo video can't be carried over"):
        assert_array_equal(decoded(enlarge(source, overwrite=True)), expected)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["jpg", "png", "webp"])
def test_the_result_is_the_same_way_up(tmp_path, suffix, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    source = saved(tmp_path / f"in.{suffix}", scene(36, 44, 3), exif=exif)
    with Image.open(source) as before, Image.open(enlarge(source, "out.png")) as after:
        assert after.getexif()[0x0112] == 1
        assert_array_equal(np.asarray(after), twin(np.asarray(ImageOps.exif_transpose(before))))


def test_sixteen_bits_in_a_jpeg_are_rescaled_with_a_warning(tmp_path):
    pixels = scene(dtype=np.uint16)
    with pytest.warns(FastsrWarning, match="uint16 values are rescaled to 8 bits"):
        result = decoded(enlarge(saved(tmp_path / "in.tif", pixels), "out.jpg"))
    assert np.abs(result - twin(pixels) / 257).mean() < 2


def test_floats_in_a_png_span_its_sixteen_bits(tmp_path):
    pixels = scene(dtype=np.float32)
    with pytest.warns(FastsrWarning, match="float32 values are rescaled to 16 bits"):
        result = decoded(enlarge(saved(tmp_path / "in.tif", pixels), "out.png"))
    assert np.abs(result - twin(pixels) * 65535.0).max() < 0.51


def test_bmp_keeps_alpha(tmp_path):
    pixels, source = scene(36, 44, 4), tmp_path / "in.bmp"
    source.write_bytes(imagecodecs.bmp_encode(pixels))
    assert_array_equal(decoded(enlarge(source, "out.bmp")), twin(pixels))


@pytest.mark.parametrize("suffix", ["webp", "bmp"])
def test_grey_with_alpha_stays_grey_where_only_colour_has_alpha(tmp_path, suffix):
    pixels = scene(36, 44, 2)
    result = decoded(enlarge(saved(tmp_path / "in.png", pixels), f"out.{suffix}"))
    assert_array_equal(result, twin(pixels)[..., [0, 0, 0, 1]])


def test_a_deep_jpeg_is_not_called_damaged(tmp_path):
    (tmp_path / "in.jpg").write_bytes(imagecodecs.jpeg8_encode(scene(dtype=np.uint16) >> 4, bitspersample=12))
    with pytest.raises(FileError, match="more than 8 bits is not supported"):
        enlarge(tmp_path / "in.jpg")


def test_alpha_in_a_jpeg_is_laid_on_white(tmp_path):
    pixels = scene(36, 44, 4)
    with pytest.warns(FastsrWarning, match="alpha is dropped"):
        result = decoded(enlarge(saved(tmp_path / "in.png", pixels), "out.jpg"))
    expected = Image.alpha_composite(Image.new("RGBA", (88, 72), "white"), Image.fromarray(twin(pixels)))
    assert np.abs(result - np.asarray(expected, float)[..., :3]).mean() < 3


def test_inks_in_a_png_become_rgb(tmp_path):
    pixels = scene(36, 44, 4)
    with pytest.warns(FastsrWarning, match="CMYK is converted to RGB"):
        result = decoded(enlarge(saved(tmp_path / "in.tif", pixels, photometric="separated"), "out.png"))
    inks = twin(pixels, channels="bands") / 255
    assert np.abs(result - 255 * (1 - inks[..., :3]) * (1 - inks[..., 3:])).max() <= 1


@pytest.mark.parametrize(
    ("shape", "options", "name", "cause"),
    [
        ((2, 20, 20), {}, "out.png", "PNG can't hold 2 planes"),
        ((20, 20, 5), {"planarconfig": "contig"}, "out.jpg", "JPEG can't hold 5 bands"),
        ((2, 9000), {}, "out.webp", "WebP can't hold 18000 × 4 pixels"),
    ],
)
def test_what_a_format_cannot_hold_at_all_is_refused(tmp_path, shape, options, name, cause):
    with pytest.raises(FileError, match=f"{name}: {cause}"):
        enlarge(saved(tmp_path / "in.tif", np.zeros(shape, np.uint8), **options), name)
