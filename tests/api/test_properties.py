"""What holds for every shape, dtype, scale and kernel parity."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastsr

pytestmark = pytest.mark.filterwarnings("error", "ignore::fastsr.FastsrWarning")

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)
shapes = st.tuples(st.integers(1, 40), st.integers(1, 40))
channels = st.sampled_from([(), (1,), (2,), (3,), (4,), (5,)])
dtypes = st.sampled_from(["u1", "u2", "i2", "f4", "f8"]).map(np.dtype)
scales = st.integers(1, 8)
sides = st.tuples(st.integers(1, 12), st.integers(1, 12))
methods = st.sampled_from(["robust", "tv", "hyper-laplacian"])


def stored(intensities, dtype):
    return (intensities * (1 if dtype.kind == "f" else np.iinfo(dtype).max)).astype(dtype)


def tent(shape):
    return np.outer(*(np.bartlett(side + 2)[1:-1] for side in shape))


@seeded
@given(shapes, channels, dtypes, scales, sides, methods)
def test_the_result_has_the_inputs_form_and_brightness(shape, extra, dtype, scale, kernel_shape, method):
    image = stored(np.random.default_rng(0).uniform(0.49, 0.51, shape + extra), dtype)
    before = image.copy()
    large = fastsr.reconstruct(image, tent(kernel_shape), scale, method=method, tile=32)
    assert (large.shape, large.dtype) == ((shape[0] * scale, shape[1] * scale, *extra), dtype)
    np.testing.assert_allclose(large.mean((0, 1), float), image.mean((0, 1), float), rtol=0.1)
    np.testing.assert_array_equal(image, before)


@seeded
@given(dtypes, scales, sides, methods, st.floats(-1, 1), st.floats(-1, 1))
def test_a_spot_stays_where_the_geometry_puts_it(dtype, scale, kernel_shape, method, down, across):
    centre, index = np.array([15.5 + down, 17.5 + across]), np.indices((32, 36))
    kernel = tent(kernel_shape)
    offsets = (np.argwhere(kernel) - (np.array(kernel_shape) - 1) / 2) / scale
    spots = [np.exp(-np.square(index - (centre + offset)[:, None, None]).sum(0) / 18) for offset in offsets]
    blurred = np.average(spots, 0, kernel.ravel())
    large = fastsr.reconstruct(stored(0.1 + 0.6 * blurred, dtype), kernel, scale, method=method).astype(float)
    weight = np.maximum(large - (0.75 * large.min() + 0.25 * large.max()), 0)
    found = (np.indices(large.shape) * weight).sum((1, 2)) / weight.sum()
    np.testing.assert_allclose(found, scale * centre + (scale - 1) / 2, atol=max(0.15, 0.05 * scale))


@seeded
@given(shapes, channels, scales, sides, st.floats(0, 1))
def test_gaps_are_exactly_enlarged(shape, extra, scale, kernel_shape, share):
    rng = np.random.default_rng(0)
    image = np.where(rng.random(shape + extra) < share, np.nan, rng.random(shape + extra)).astype(np.float32)
    large = fastsr.reconstruct(image, tent(kernel_shape), scale)
    np.testing.assert_array_equal(~np.isfinite(large), np.isnan(image).repeat(scale, 0).repeat(scale, 1))


@settings(seeded, max_examples=15)
@given(shapes, channels, dtypes, scales, st.integers(3, 12), st.sampled_from(["robust", "paper"]))
def test_an_estimated_kernel_is_a_centred_blur(shape, extra, dtype, scale, size, preset):
    image = stored(np.random.default_rng(0).random(shape + extra), dtype)
    kernel = fastsr.estimate_kernel(image, scale, kernel_size=size, preset=preset)
    assert (kernel.shape, kernel.dtype) == ((size, size), np.float32)
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose((np.indices(kernel.shape) * kernel).sum((1, 2)), (size - 1) / 2, atol=0.02)
