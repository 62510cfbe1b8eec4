import numpy as np
import pytest

import fastsr
from fastsr.model.varying import VaryingBlur


def random_field(rng, scale, grid):
    return fastsr.KernelField(rng.random((*grid, scale + 4, scale + 4)), (13 * scale, 18 * scale))


@pytest.mark.parametrize(("scale", "grid"), [(1, (3, 4)), (2, (2, 3)), (3, (1, 2))])
def test_each_pixel_is_blurred_by_the_kernel_at_its_place(scale, grid, rng):
    field = random_field(rng, scale, grid)
    large, expected = rng.random(field.shape, np.float32), np.empty((13, 18))
    for y, x in np.ndindex(expected.shape):
        kernel = field.at(scale * y + (scale - 1) / 2, scale * x + (scale - 1) / 2)
        expected[y, x] = (
            np.pad(large, 2)[scale * y :, scale * x :][: scale + 4, : scale + 4] * kernel[::-1, ::-1]
        ).sum()
    np.testing.assert_allclose(VaryingBlur(field, scale).forward(large), expected, atol=1e-5)


@pytest.mark.parametrize("scale", [1, 2, 3])
def test_the_adjoint_passes_a_dot_test(scale, rng):
    blur = VaryingBlur(random_field(rng, scale, (3, 3)), scale)
    large, small = rng.standard_normal(blur.field.shape, np.float32), rng.standard_normal((13, 18), np.float32)
    assert np.vdot(blur.forward(large), small) == pytest.approx(np.vdot(large, blur.adjoint(small)), abs=1e-4)
