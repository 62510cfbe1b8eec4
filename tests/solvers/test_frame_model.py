import numpy as np
import pytest
from scipy import ndimage

from fastsr.solvers.frames.model import Canvas


def canvas_and_places(scale, rng):
    canvas = Canvas((slice(3, 23), slice(0, 27)), 5, scale, "linear")
    return canvas, (np.indices((18, 25)) + rng.uniform(5, 7, (2, 18, 25))).astype(np.float32)


@pytest.mark.parametrize("scale", [1, 2])
def test_a_frame_is_the_blurred_scene_between_its_pixels(scale, rng):
    (canvas, places), kernel = canvas_and_places(scale, rng), rng.dirichlet(np.ones(25)).reshape(5, 5)
    scene = rng.random(canvas.shape, np.float32)
    blurred = ndimage.convolve(scene, kernel, mode="wrap")
    expected = ndimage.map_coordinates(blurred, scale * places + (scale - 1) / 2, mode="grid-wrap")
    found = canvas.predict(canvas.light_of(scene), canvas.blur_of(kernel.astype(np.float32)), places)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("scale", [1, 2])
def test_the_adjoint_is_the_transpose(scale, rng):
    (canvas, places), kernel = canvas_and_places(scale, rng), rng.random((5, 5), np.float32)
    scene, samples = (rng.standard_normal(shape, np.float32) for shape in (canvas.shape, places.shape[1:]))
    blur = canvas.blur_of(kernel)
    forward, back = canvas.forward(canvas.analyse(scene), blur, places), canvas.adjoint(samples, blur, places)
    assert np.vdot(forward, samples) == pytest.approx(np.vdot(scene, canvas.synthesise(back)), rel=1e-3)
