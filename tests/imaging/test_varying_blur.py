import numpy as np
import pytest

import fastsr
from fastsr.imaging.varying import nodes


@pytest.mark.parametrize(("scale", "grid"), [(1, (3, 4)), (2, (2, 3)), (3, (1, 2))])
def test_the_nodes_shares_give_each_pixel_the_kernel_at_its_place(scale, grid, rng):
    field = fastsr.KernelField(rng.random((*grid, scale + 4, scale + 4)), (13 * scale, 18 * scale))
    mixed = np.zeros((*field.shape, scale + 4, scale + 4))
    for node in nodes(grid, (13, 18), scale):
        box = tuple(slice(scale * span.start, scale * span.stop) for span in node.support)
        mixed[box] += np.outer(*node.shares(node.support))[..., None, None] * field.kernels[node.index]
    for y, x in np.ndindex(field.shape):
        np.testing.assert_allclose(mixed[y, x], field.at(y, x), atol=1e-6)
