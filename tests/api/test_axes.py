"""Named axes, in any order, give what the planes give alone and what the same stack gives as a file."""

import dask.array
import numpy as np
import pytest
import tifffile
import xarray
from numpy.testing import assert_array_equal

import fastsr
from samples.arrays import COLOUR8, GREY8, KERNEL, enlarge

pytestmark = pytest.mark.filterwarnings("error")

FRAMES = np.stack([GREY8, GREY8[::-1] // 2, GREY8[:, ::-1]])  # T, Y, X
HYPERSTACK = np.stack([FRAMES, 255 - FRAMES], 1)  # Z, C, Y, X
VIDEO = np.stack([COLOUR8, COLOUR8[::-1]])  # T, Y, X, C


def arranged(array, letters, wanted):
    return array.transpose([letters.index(letter) for letter in wanted])


@pytest.mark.parametrize("axes", ["TYX", "YXT", "XTY", "zyx"])
def test_a_stack_is_enlarged_plane_by_plane(axes):
    order = axes.upper().replace("Z", "T")
    large = enlarge(arranged(FRAMES, "TYX", order), axes=axes)
    assert large.flags.c_contiguous
    assert_array_equal(arranged(large, order, "TYX"), list(map(enlarge, FRAMES)))


@pytest.mark.parametrize(("axes", "channels"), [("TYXC", None), ("TCYX", "rgb"), ("CTYX", "rgb")])
def test_a_video_is_in_colour(axes, channels):
    large = enlarge(arranged(VIDEO, "TYXC", axes), axes=axes, channels=channels)
    assert_array_equal(arranged(large, axes, "TYXC"), list(map(enlarge, VIDEO)))


def test_channels_first_are_colour_or_bands_and_never_a_guessed_alpha():
    planar = np.moveaxis(COLOUR8, -1, 0)
    assert_array_equal(enlarge(planar, axes="CYX"), enlarge(planar, channel_axis=0))
    stains = np.stack([GREY8, GREY8 - GREY8.min()])  # its zeros would pass for transparency
    assert_array_equal(enlarge(stains, axes="CYX"), list(map(enlarge, stains)))


@pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
def test_a_hyperstack_has_a_blur_for_each_channel_as_its_file_has(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", HYPERSTACK, imagej=True, metadata={"axes": "ZCYX"})
    summary = fastsr.upscale_file(tmp_path / "in.tif", tmp_path / "out.tif", 2, kernel_size=9)
    result = fastsr.super_resolve(HYPERSTACK, 2, kernel_size=9, axes="ZCYX")
    assert result.kernel.shape == (2, 9, 9)
    assert_array_equal(result.image, tifffile.imread(tmp_path / "out.tif"))
    assert_array_equal(fastsr.estimate_kernel(HYPERSTACK, 2, kernel_size=9, axes="ZCYX"), summary.kernel)
    assert_array_equal(fastsr.reconstruct(HYPERSTACK, result.degradation, 2, axes="ZCYX"), result.image)


@pytest.mark.parametrize(
    ("array", "names", "axes"),
    [
        (FRAMES, ("time", "y", "x"), "TYX"),
        (FRAMES, ("band", "lat", "lon"), "CYX"),
        (HYPERSTACK, ("well", "channel", "Y", "X"), "ZCYX"),
        (COLOUR8, ("y", "x", "wavelength"), None),
        (COLOUR8, None, None),
    ],
)
def test_an_xarrays_names_are_read(array, names, axes):
    assert_array_equal(enlarge(xarray.DataArray(array, dims=names)), enlarge(array, axes=axes), strict=True)


def test_what_the_caller_says_comes_before_an_xarrays_names():
    named = xarray.DataArray(FRAMES, dims=("time", "y", "x"))
    for told in ({"axes": "CYX"}, {"channel_axis": 0}):
        assert_array_equal(enlarge(named, **told), enlarge(FRAMES, channel_axis=0))


def test_a_stack_may_be_lazy_or_go_into_out():
    whole, seen = enlarge(HYPERSTACK, axes="ZCYX", tile=48), []
    assert_array_equal(enlarge(dask.array.from_array(HYPERSTACK, (2, 1, 30, 50)), axes="ZCYX", tile=48), whole)
    out = np.zeros_like(whole)
    enlarge(HYPERSTACK, axes="ZCYX", tile=48, out=out, progress=lambda *step: seen.append(step))
    assert_array_equal(out, whole)
    assert seen[-1] == ("tiles", 24, 24)


@pytest.mark.parametrize("shape", [(6, 30, 30), (40, 24, 24), (5, 12, 12)], ids=str)
def test_a_doubtful_guess_is_warned_of(shape):
    with pytest.warns(fastsr.FastsrWarning, match=f"taken for {shape[0]} × {shape[1]} pixels") as caught:
        enlarge(np.zeros(shape, np.uint8))
    assert caught[0].filename.endswith("samples/arrays.py")
    for told in ({"axes": "YXC"}, {"channel_axis": -1}):
        assert enlarge(np.zeros(shape, np.uint8), **told).shape == (2 * shape[0], 2 * shape[1], shape[2])


@pytest.mark.parametrize("shape", [(3, 3, 3), (30, 30, 6), (70, 64, 31)], ids=str)
def test_a_likely_guess_is_not(shape):
    assert fastsr.reconstruct(np.zeros(shape, np.uint8), KERNEL, 1).shape == shape
