"""What is missing or transparent stays so, and does not spread."""

import numpy as np
import pytest
from scipy import ndimage

import fastsr
from samples.arrays import COLOUR, COLOUR8, GREY, GREY8, TRUTH, enlarge, levels_apart, spread

pytestmark = pytest.mark.filterwarnings("error", "ignore::fastsr.FastsrWarning")

HOLES = np.zeros(GREY.shape, bool)
HOLES[20:34, 28:45] = HOLES[50, 10] = HOLES[:3, -9:] = True
FAR = spread(~ndimage.binary_dilation(HOLES, iterations=10))


@pytest.mark.parametrize(
    ("mark", "nodata"), [(np.nan, None), (np.inf, None), (-np.inf, None), (-3.4028235e38, None), (-9999, -9999)]
)
def test_missing_floats_stay_missing_and_harm_nothing(mark, nodata):
    large = enlarge(np.where(HOLES, np.float32(mark), GREY), nodata=nodata, noise=0.005)
    holes, clean = spread(HOLES), enlarge(GREY, noise=0.005)
    np.testing.assert_array_equal(large[holes], np.float32(mark))
    assert 0 <= large[~holes].min() <= large[~holes].max() <= 1
    assert levels_apart(large[FAR], clean[FAR]) < 3 / 255
    assert np.abs(large - TRUTH)[~holes & ~FAR].mean() < 1.5 * np.abs(clean - TRUTH)[~holes & ~FAR].mean()


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", 0), ("u1", 255), ("u1", 128), ("f2", 0), ("f4", 0)])
def test_no_other_pixel_becomes_the_nodata_value(dtype, nodata):
    harsh = np.clip(4 * GREY8.astype(int) - 384, 1, 254) | 1 if nodata == 128 else np.where(GREY8 > 128, 254, 1)
    large = enlarge(np.where(HOLES, nodata, harsh).astype(dtype), nodata=nodata)
    np.testing.assert_array_equal(large == nodata, spread(HOLES))


def test_a_gap_in_one_channel_stays_in_that_channel():
    image = COLOUR.copy()
    image[HOLES, 1] = np.nan
    np.testing.assert_array_equal(np.isnan(enlarge(image)), spread(np.isnan(image)))


def test_the_mark_of_a_gap_does_not_reach_the_kernel():
    marked = [(np.where(HOLES, np.float32(mark), GREY), nodata) for mark, nodata in [(np.nan, None), (-9999, -9999)]]
    first, second = (fastsr.estimate_kernel(image, 2, kernel_size=9, nodata=nodata) for image, nodata in marked)
    assert np.isfinite(first).all()
    np.testing.assert_array_equal(first, second)


def test_gaps_leave_no_seams():
    image = np.where(HOLES, np.nan, GREY)
    assert levels_apart(enlarge(image, tile=32), enlarge(image, tile=4096)) <= 2 / 255


@pytest.mark.parametrize("colours", [COLOUR8, GREY8[..., None]], ids=["rgba", "grey-alpha"])
def test_hidden_colour_never_bleeds(colours):
    alpha = np.where(HOLES, 0, 255).astype(np.uint8)
    over_black, over_white = (
        fastsr.super_resolve(np.dstack([np.where(HOLES[..., None], hidden, colours), alpha]), 2, kernel_size=9).image
        for hidden in (0, 255)
    )
    np.testing.assert_array_equal(over_black, over_white)
    np.testing.assert_array_equal(over_black[FAR, -1], 255)


def test_a_transparent_edge_has_no_dark_halo():
    image = np.where(HOLES[..., None], 0, [200, 180, 90, 255]).astype(np.uint8)
    large = enlarge(image)
    assert levels_apart(large[large[..., 3] > 0, :3], [200, 180, 90]) <= 1


@pytest.mark.parametrize(("dtype", "opaque"), [("f4", 1), ("f8", 255), ("u4", 2**32 - 1)])
def test_clear_and_opaque_stay_exact(dtype, opaque):
    image = np.dstack([GREY.astype(float), ~HOLES]) * opaque
    alpha = fastsr.reconstruct(image.astype(dtype), np.ones((3, 3)), 3)[..., 1]
    assert (np.unique(alpha[120:, 90:]).tolist(), np.unique(alpha[69:93, 93:126]).tolist()) == ([opaque], [0])


@pytest.mark.parametrize("last", [GREY - 0.5, 0.1 + GREY / 2], ids=["negative", "never clear or opaque"])
def test_a_last_channel_that_cannot_be_alpha_is_a_band(last):
    image = np.dstack([GREY, last])
    np.testing.assert_array_equal(enlarge(image), enlarge(image, channels="bands"))
    assert levels_apart(enlarge(image), enlarge(image, channels="grey-alpha")) > 0.02


def test_a_black_bar_stays_black_and_does_not_ring_into_the_picture():
    large = enlarge(np.pad(GREY8, [(12, 12), (0, 0)]))
    assert not large[:24].any()
    assert not large[-24:].any()
    assert np.abs(large[24:30] / 255 - TRUTH[:6]).mean() < 0.03
