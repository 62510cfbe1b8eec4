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


@pytest.mark.parametrize("scale", [1, 2])
def test_on_a_fine_grid_each_node_alone_serves_the_pixels_around_it(scale):
    shape, total, solved = (1200, 1500), 0, 0
    field = fastsr.KernelField(np.ones((5, 6, 3, 3)), (shape[0] * scale, shape[1] * scale))
    for node in nodes((5, 6), shape, scale):
        shares = np.zeros(field.shape, np.float32)
        box = tuple(slice(scale * span.start, scale * span.stop) for span in node.support)
        shares[box] = np.outer(*node.shares(node.support))
        row, col = round(field.rows[node.index[0]]), round(field.cols[node.index[1]])
        assert (shares[max(row - 50, 0) : row + 50, max(col - 50, 0) : col + 50] == 1).all()
        total, solved = total + shares, solved + shares[box].size
    np.testing.assert_allclose(total, 1, atol=1e-6)
    assert solved < (1 + 100 / 300) ** 2 * total.size  # bands of under 100 pixels, every 300
