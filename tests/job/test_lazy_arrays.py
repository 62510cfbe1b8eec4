"""A Dask array in gives a lazy Dask array out, equal to the local result."""

import dask.array as da
import numpy as np
import pytest

import fastsr
from samples.zarr import KERNEL, local, scene


@pytest.mark.parametrize(
    ("shape", "chunks", "dtype", "axis"),
    [
        ((70, 97), (70, 97), np.uint16, None),
        ((70, 97), ((3, 0, 40, 27), 9), np.float32, None),
        ((65, 40, 3), (32, 32, 1), np.uint8, None),
        ((4, 40, 65), (1, 25, 25), np.uint8, 0),
        ((3, 2), (1, 1), np.uint8, None),
    ],
    ids=["one chunk", "chunks thinner than the halo", "colour", "alpha first", "tiny"],
)
def test_the_result_is_the_local_one_whatever_the_chunks(shape, chunks, dtype, axis):
    image = scene(shape, dtype)
    lazy, expected = local(da.from_array(image, chunks), 3, channel_axis=axis), local(image, 3, channel_axis=axis)
    assert isinstance(lazy, da.Array)
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_array_equal(lazy.compute(), expected, strict=True)


def test_the_kernel_is_found_at_once_and_is_the_local_one():
    image = scene((64, 64))
    image[:9, :9] = 0
    lazy, eager = (fastsr.super_resolve(each, 2, kernel_size=7, nodata=0) for each in (da.from_array(image, 20), image))
    np.testing.assert_array_equal(lazy.kernel, eager.kernel, strict=True)
    np.testing.assert_array_equal(lazy.image.compute(), eager.image)


def test_only_a_sample_and_the_part_that_is_asked_for_are_read():
    piece, read = scene((500, 500), np.uint8), []

    def load(block_id=None):
        read.append(block_id)
        return piece

    huge = da.map_blocks(load, chunks=((500,) * 30,) * 2, meta=np.empty((0, 0), np.uint8))
    large = fastsr.reconstruct(huge, KERNEL, 2, method="tv", tile=250)
    assert large.shape == (30_000, 30_000)
    assert len(set(read)) < 900 / 4
    read.clear()
    assert large[:100, :100].compute().std() > 20
    assert read == [(0, 0)]


def test_out_is_refused():
    with pytest.raises(ValueError, match="lazy"):
        local(da.zeros((8, 8)), out=np.zeros((16, 16)))
