"""The forms in which `restore_volume` takes a volume, and what it refuses."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal

import fastsr
from fastsr.job.volume import blocks
from naive.volumes import OIL
from samples.volumes import LENS, hyperstack, shot, small

SMALL = small()


def restored(volume, **options):
    return fastsr.restore_volume(volume, **{"kernel": LENS, **options}).image


def test_blocks_agree_with_the_whole_volume():
    counts = shot((16, 150, 200))[0]
    whole = restored(counts, dtype="float32")
    assert 0 < np.abs(restored(counts, tile=96, dtype="float32") - whole).max() < 0.01 * whole.max()


def test_slabs_agree_with_it_too(monkeypatch):
    counts = shot((150, 32, 32))[0]
    whole = restored(counts, dtype="float32")
    monkeypatch.setattr(blocks, "MOST_PLANES", (80,))
    assert 0 < np.abs(restored(counts, dtype="float32") - whole).max() < 0.02 * whole.max()


def test_less_memory_means_smaller_blocks_and_depth_is_cut_last():
    def fitted(mebibytes):
        found, count = blocks.fit_blocks((200, 2000, 2000, 1), None, 4, lambda _: 0, mebibytes << 20)
        return found.depth, found.side, count

    assert [fitted(limit) for limit in (8000, 1200, 700)] == [(200, 256, 3), (200, 96, 1), (52, 64, 1)]
    with pytest.raises(MemoryError, match=r"needs \d+M of memory where the limit is 300M"):
        restored(SMALL, max_memory="300M")


def test_threads_change_no_bit():
    assert_array_equal(restored(shot()[0], threads=3), restored(shot()[0], threads=1))


def test_each_channel_has_its_psf_and_time_points_share_it():
    stack, lenses = hyperstack(), np.stack([LENS, LENS[::-1, :, :] ** 2])
    result = fastsr.restore_volume(stack, axes="TZCYX", kernel=lenses)
    assert result.kernel.shape == lenses.shape
    for time, channel in np.ndindex(2, 2):
        assert_array_equal(result.image[time, :, channel], restored(stack[time, :, channel], kernel=lenses[channel]))
    assert_array_equal(
        restored(np.moveaxis(stack[0], 1, -1), axes="ZYXS", kernel=lenses), np.moveaxis(result.image[0], 1, -1)
    )


def test_a_time_point_that_is_missing_stays_so():
    result = restored(np.stack([SMALL, SMALL * np.nan]), axes="TZYX")
    assert np.isfinite(result[0]).all() and np.isnan(result[1]).all()


def test_each_channel_has_its_optics():
    result = fastsr.restore_volume(hyperstack()[0], axes="ZCYX", optics=[OIL, replace(OIL, wavelength=0.7)])
    assert result.kernel[0].max() > 1.3 * result.kernel[1].max()
    assert result.degradation.spacing == OIL.spacing


def test_an_xarray_names_its_axes():
    named = xarray.DataArray(SMALL.transpose(1, 2, 0), dims=("y", "x", "z"))
    assert_array_equal(restored(named).transpose(2, 0, 1), restored(SMALL))


def test_a_dask_array_stays_lazy_and_gives_the_same():
    stack = hyperstack()[:, :, :1]
    lazy = restored(da.from_array(stack, 7), axes="TZCYX", tile=32)
    assert isinstance(lazy, da.Array)
    assert_array_equal(lazy.compute(), restored(stack, axes="TZCYX", tile=32))


@pytest.mark.parametrize("shape", [(8, 8, 8), (9, 11, 13), (11, 9, 70)])
@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "f2", "f8"])
@pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
def test_any_shape_and_dtype_comes_back(rng, shape, dtype):
    volume = rng.poisson(40, shape).astype(dtype)
    result = fastsr.restore_volume(volume, **({} if dtype == "f8" else {"kernel": np.ones((3, 2, 3))})).image
    assert (result.shape, result.dtype) == (shape, volume.dtype)
    assert result.mean(dtype=float) == pytest.approx(volume.mean(dtype=float), rel=0.1)


def test_clipping_gets_a_warning():
    with pytest.warns(fastsr.FastsrWarning, match="pass the range of uint8, and are clipped"):
        assert restored((SMALL // 10).astype(np.uint8)).max() == 255


def test_progress_out_and_cancelling():
    out, seen = np.empty_like(SMALL), []
    assert restored(SMALL, out=out, tile=32, progress=lambda *step: seen.append(step)) is out
    assert seen == [("kernel", 0, 1), ("kernel", 1, 1), *(("blocks", done, 4) for done in range(5))]
    with pytest.raises(fastsr.Cancelled):
        restored(SMALL, progress=lambda stage, *_: stage != "blocks")


@pytest.mark.parametrize(
    ("volume", "options", "cause"),
    [
        (SMALL[:3], {}, "too few planes for a volume: 3"),
        (SMALL[:, :4], {}, "4 × 48 pixels are too small"),
        (SMALL[0], {}, r"must be \(planes, rows, cols\)"),
        (SMALL, {"axes": "TYX"}, "needs an axis Z"),
        (SMALL, {"kernel": LENS[8]}, r"PSF must be \(planes, rows, cols\)"),
        (SMALL, {"kernel": LENS * np.nan}, "NaN or infinity"),
        (SMALL, {"kernel": 0 * LENS}, "all zero"),
        (SMALL, {"kernel": [LENS] * 2}, "PSFs for 2 channels, and the volume has 1"),
        (SMALL, {"optics": [OIL] * 2}, "optics for 2 channels"),
        (SMALL, {"optics": OIL, "kernel": LENS}, "either the PSF or the optics"),
        (SMALL, {"optics": 1.4}, "optics must be a fastsr.Optics"),
        (SMALL, {"out": np.empty((2, 2, 2))}, "out must be uint16"),
        (SMALL * np.nan, {}, "no known value"),
    ],
)
def test_bad_input_names_its_cause(volume, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fastsr.restore_volume(volume, **options)
