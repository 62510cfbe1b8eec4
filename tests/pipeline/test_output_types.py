"""With `dtype`, values keep their units, and only that type's range limits them."""

import dask.array
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import fastsr
from naive.scenes import gaussian
from samples.arrays import COLOUR8, GREY, GREY8, KERNEL, enlarge, levels_apart, spread

pytestmark = pytest.mark.filterwarnings("error")

STRIPES = (255 * (np.indices((24, 48))[1] // 12 % 2)).astype(np.uint8)


@pytest.mark.parametrize(("image", "scale"), [(COLOUR8, 2), (GREY8, 1.5)], ids=["colour", "grey"])
@pytest.mark.parametrize("dtype", ["float32", np.float64, np.dtype("f2")])
def test_a_float_is_the_usual_result_before_its_rounding(dtype, image, scale):
    kernel = gaussian(8, (0.7 * scale, 0.5 * scale), 0.5)
    exact, usual = (fastsr.reconstruct(image, kernel, scale, dtype=each) for each in (dtype, None))
    assert exact.dtype == dtype
    assert (exact % 1 > 0).mean() > 0.8
    assert levels_apart(exact.clip(0, 255), usual) < (0.6 if scale == 2 else 1.3)  # it is rounded twice at 1.5


@pytest.mark.parametrize("scale", [2, 1.5])
@pytest.mark.parametrize("tone", ["linear", "srgb"])
def test_a_float_is_not_clipped(tone, scale):
    large = fastsr.reconstruct(STRIPES, KERNEL, scale, tone=tone, noise=2, dtype="float32")
    assert large.min() < -1
    assert large.max() > 256


@pytest.mark.parametrize("method", ["robust", "tv"])
@pytest.mark.parametrize("scale", [1, 2])
def test_a_star_in_data_scaled_to_1_grows_and_keeps_its_light(scale, method, rng):
    psf, sky = gaussian(16 + scale % 2, (1.5 * scale,) * 2), 0.02
    points = np.zeros((90, 90))
    points[[20, 45, 70], [30, 60, 25]] = 1, 0.6, 0.3
    image = ndimage.gaussian_filter(points, 1.5)
    image = sky + image * (1 - sky) / image.max() + rng.normal(0, 0.001, image.shape)
    image /= image.max()
    large = fastsr.reconstruct(image, psf, scale, method=method, dtype="float32")
    around = np.s_[10 * scale : 31 * scale, 20 * scale : 41 * scale]
    assert large.max() > 1.3
    assert (large[around] - sky).sum() / scale**2 == pytest.approx((image[10:31, 20:41] - sky).sum(), rel=0.03)


def test_wider_integers_hold_the_overshoot_and_the_same_type_changes_nothing():
    exact = enlarge(STRIPES, noise=2, dtype="float32")
    assert_allclose(enlarge(STRIPES, noise=2, dtype="int16"), exact, atol=0.501)
    assert_allclose(enlarge(STRIPES, noise=2, dtype="uint16"), exact.clip(0), atol=0.501)
    assert_array_equal(enlarge(COLOUR8, dtype="uint8"), enlarge(COLOUR8), strict=True)


def test_what_integers_would_lose_is_warned_of():
    with pytest.warns(fastsr.FastsrWarning, match="outside the range of uint8"):
        clipped = enlarge(GREY8 * np.uint16(2), dtype="uint8")
    assert_array_equal(clipped, enlarge(GREY8 * np.uint16(2)).clip(0, 255))
    with pytest.warns(fastsr.FastsrWarning, match="fewer than 16 levels"):
        enlarge(GREY, dtype="uint8")


@pytest.mark.parametrize("scale", [2, 1.5])
@pytest.mark.parametrize(
    ("given", "mark", "dtype", "nodata", "kept"),
    [
        ("u1", 7, "f4", 7, 7),
        ("f4", np.nan, "f8", None, np.nan),
        ("f8", np.finfo("f8").max, "f4", None, np.nan),
        ("f4", np.nan, "i2", -9999, -9999),
        ("f4", 255, "u1", 255, 255),
    ],
)
def test_missing_pixels_stay_missing(given, mark, dtype, nodata, kept, scale):
    image, gaps = GREY8.clip(10, 254).astype(given), np.zeros(GREY8.shape, bool)
    gaps[20:24, 30:36] = True
    image[gaps] = mark
    large = fastsr.reconstruct(image, KERNEL, scale, dtype=dtype, nodata=nodata)
    expected = ndimage.zoom(gaps, scale, order=0, mode="nearest", grid_mode=True)
    assert_array_equal(np.isclose(large, kept, 0, 0, equal_nan=True), expected)


@pytest.mark.parametrize(("dtype", "opaque"), [("float32", 255), ("uint16", 65535)])
def test_what_is_opaque_stays_so(dtype, opaque):
    for alpha in (np.full_like(GREY8, 255), np.uint8(255) * (np.indices(GREY8.shape)[1] > 30)):
        large = enlarge(np.dstack([COLOUR8, alpha]), dtype=dtype)[..., 3]
        assert (large[:, 70:] == opaque).all()
        assert (large[:, :50] == opaque * (alpha[0, 0] > 0)).all()


def test_a_blank_bar_keeps_its_value():
    barred = np.pad(GREY8 + 0.25, [(12, 0), (0, 0)], constant_values=2.75)
    assert_array_equal(enlarge(barred, dtype="uint8")[:24], spread(np.full((12, 80), 3)))


def test_out_and_a_lazy_result_have_the_type():
    exact, out = enlarge(GREY8, dtype="float32"), np.empty((128, 160), np.float32)
    assert_array_equal(enlarge(GREY8, dtype="float32", out=out), exact)
    lazy = enlarge(dask.array.from_array(GREY8, 20), dtype="float32")
    assert lazy.dtype == np.float32
    assert_array_equal(lazy.compute(), exact, strict=True)
    with pytest.raises(ValueError, match="out must be float64"):
        enlarge(GREY8, dtype=float, out=out)
