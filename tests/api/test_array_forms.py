"""Every way of holding the same picture gives the same result, in the form that it came in."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import fastsr
from samples.arrays import COLOUR, COLOUR8, GREY, GREY8, KERNEL, TRUTH, enlarge, levels_apart, spread

pytestmark = pytest.mark.filterwarnings("error", "ignore::fastsr.FastsrWarning")

FORMS = {
    "strided": lambda image: image.repeat(3, 1)[:, ::3],
    "reversed": lambda image: image[::-1].copy()[::-1],
    "fortran": np.asfortranarray,
    "read-only": lambda image: np.frombuffer(image.tobytes(), image.dtype).reshape(image.shape),
    "unaligned": lambda image: np.frombuffer(b"." + image.tobytes(), image.dtype, offset=1).reshape(image.shape),
    "big-endian": lambda image: image.astype(image.dtype.newbyteorder(">")),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("image", [GREY, COLOUR8], ids=["grey", "colour"])
def test_memory_layout_changes_nothing(image, form):
    given = FORMS[form](image)
    large = fastsr.reconstruct(given, FORMS[form](KERNEL), 2)
    assert (large.dtype, large.flags.c_contiguous, large.flags.writeable) == (given.dtype, True, True)
    np.testing.assert_array_equal(large, enlarge(image))
    np.testing.assert_array_equal(given, image)


@pytest.mark.parametrize("axis", [0, 1, -1, -3])
def test_channel_axis(axis):
    large = enlarge(np.moveaxis(COLOUR8, -1, axis).copy(), channel_axis=axis)
    assert large.flags.c_contiguous
    np.testing.assert_array_equal(np.moveaxis(large, axis, -1), enlarge(COLOUR8))


def test_the_kernel_does_not_depend_on_the_form_either():
    turned = np.asfortranarray(np.moveaxis(COLOUR8, -1, 0))
    kernel = fastsr.estimate_kernel(turned, 2, kernel_size=9, channel_axis=0)
    np.testing.assert_array_equal(kernel, fastsr.super_resolve(COLOUR8, 2, kernel_size=9).kernel)


@pytest.mark.parametrize(
    ("mode", "shown"),
    [
        ("L", "L"),
        ("1", "L"),
        ("LA", "LA"),
        ("P", "RGB"),
        ("CMYK", "RGB"),
        ("YCbCr", "RGB"),
        ("RGBA", "RGBA"),
        ("F", "F"),
    ],
)
def test_pillow_images_are_taken_as_they_display(mode, shown):
    image = Image.fromarray(COLOUR8).convert(mode)
    np.testing.assert_array_equal(enlarge(image), enlarge(np.asarray(image.convert(shown))), strict=True)


def test_a_pillow_image_is_turned_upright_and_keeps_16_bits():
    deep, exif, file = GREY8.astype(np.uint16) * 257, Image.Exif(), io.BytesIO()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(deep)).save(file, "PNG", exif=exif)
    np.testing.assert_array_equal(enlarge(Image.open(file)), enlarge(deep), strict=True)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        ("u1", 255, 0),
        ("i1", 250, -125),
        ("u2", 4095, 0),
        ("u2", 1000, 30_000),
        ("i2", 3000, -1000),
        ("u4", 4e9, 0),
        ("i8", 255, 0),
        ("f2", 60_000, 0),
        ("f4", 255, 0),
        ("f4", -1e-30, 0),
        ("f4", 3e38, 0),
        ("f8", 1, 1e9),
        ("f8", 1e300, 0),
    ],
)
def test_any_range_gives_the_same_picture(dtype, gain, offset):
    values = GREY.astype(float) * gain + offset
    large = enlarge((values if dtype[0] == "f" else np.rint(values)).astype(dtype), noise=0.005 * abs(gain))
    assert large.dtype == dtype
    error, plain = (
        np.abs(image - TRUTH).mean() for image in ((large.astype(float) - offset) / gain, enlarge(GREY, noise=0.005))
    )
    assert error < 1.15 * plain < 0.02


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 4095), ("u2", 65535), ("f4", 1), ("?", 1)])
def test_overshoot_is_clipped_to_the_range_and_never_wraps(dtype, white):
    stripes = np.indices((24, 48))[1] // 12 % 2
    large = enlarge((stripes * white).astype(dtype), noise=0.01 * white).astype(float) / white
    assert (large.min(), large.max()) == (0, 1)
    inside = ndimage.minimum_filter(stripes, 3) == ndimage.maximum_filter(stripes, 3)
    assert np.abs(large - spread(stripes))[spread(inside)].max() < 0.5


def test_grey_stored_as_colour_stays_grey():
    large = enlarge(np.dstack([GREY8] * 3))
    np.testing.assert_array_equal(large, large[..., :1].repeat(3, 2))


def test_separate_channels_each_get_their_kernel():
    kernels, pair = np.stack([KERNEL, KERNEL.T]), COLOUR[..., ::2]
    result = fastsr.super_resolve(pair, 2, kernel=kernels, channels="separate", tile=256)
    for index, kernel in enumerate(kernels):
        assert levels_apart(result.image[..., index], fastsr.reconstruct(pair[..., index], kernel, 2)) < 2 / 255
    assert fastsr.estimate_kernel(pair, 2, kernel_size=9, channels="separate").shape == (2, 9, 9)


@pytest.mark.parametrize("preset", ["robust", "paper"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (3, 2), (5, 4, 3), (2, 9, 6)], ids=str)
def test_tiny_images(rng, shape, preset):
    image = rng.integers(100, 140, shape, np.uint8)
    result = fastsr.super_resolve(image, 3, preset=preset)
    assert result.image.shape == (3 * shape[0], 3 * shape[1], *shape[2:])
    assert result.kernel.min() >= 0
    assert result.kernel.sum() == pytest.approx(1, abs=1e-5)
    assert abs(result.image.mean() - image.mean()) < 10


@pytest.mark.parametrize("preset", ["robust", "paper"])
@pytest.mark.parametrize(("dtype", "value"), [("u1", 0), ("u1", 255), ("i2", -7), ("f4", 0.3), ("f8", np.nan)])
def test_constant_images_stay_constant(dtype, value, preset):
    result = fastsr.super_resolve(np.broadcast_to(np.array(value, dtype), (30, 33, 4)), 2, preset=preset)
    np.testing.assert_array_equal(result.image, np.full((60, 66, 4), value, dtype), strict=True)
    assert np.isfinite([result.kernel.sum(), result.noise, result.confidence]).all()


def test_memory_maps_in_and_out(tmp_path):
    np.save(tmp_path / "small.npy", np.moveaxis(COLOUR8, -1, 0))
    out = np.lib.format.open_memmap(tmp_path / "large.npy", "w+", np.uint8, (3, 128, 160))
    assert enlarge(np.load(tmp_path / "small.npy", "r"), channel_axis=0, tile=32, out=out) is out
    out.flush()
    np.testing.assert_array_equal(np.moveaxis(np.load(tmp_path / "large.npy"), 0, -1), enlarge(COLOUR8, tile=32))


def test_out_may_be_part_of_a_larger_array():
    canvas = np.zeros((140, 320), np.uint8, order="F")
    enlarge(GREY8, out=canvas[6:-6, ::2])
    np.testing.assert_array_equal(canvas[6:-6, ::2], enlarge(GREY8))
    assert canvas.sum() == canvas[6:-6, ::2].sum()


@pytest.mark.parametrize("method", ["robust", "tv", "hyper-laplacian", "anr"])
def test_tiles_leave_no_seams(method):
    whole = enlarge(COLOUR8, method=method, tile=4096)
    assert all(levels_apart(enlarge(COLOUR8, method=method, tile=side), whole) <= 2 for side in (16, 37))


def test_a_result_shares_nothing_with_the_arguments():
    kernel = KERNEL.astype(np.float32)
    result = fastsr.super_resolve(GREY, 1, kernel=kernel, noise=0.01)
    assert not np.shares_memory(result.kernel, kernel)
    assert not np.shares_memory(result.image, GREY)
    assert (result.noise, result.confidence) == (0.01, 1)
