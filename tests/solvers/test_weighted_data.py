"""The weighted data term, against the blur and the weights written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from fastsr.solvers.root import Roughness, fit_root
from fastsr.solvers.weighted import Blur, Observation, data_term
from naive.scenes import gaussian

SHAPE = 20, 26


def observed(light, *, missing=False, clipped=False, gain=0.0, doubt=0.0):
    dark = np.where(np.broadcast_to(missing, light.shape), np.inf, 1).astype(np.float32)
    return Observation(light.astype(np.float32), dark, np.broadcast_to(clipped, light.shape), gain, doubt)


@pytest.mark.parametrize("scale", [1, 2, 3])
def test_the_blur_is_a_convolution_and_the_pull_is_its_transpose(scale, rng):
    kernel, small = rng.random((4 + scale, 4 + scale)), rng.random(SHAPE)
    with data_term(observed(small), Blur(kernel / kernel.sum(), scale)) as data:
        data.light[...] = large = rng.random(data.light.shape)
        model = data.blurred().copy()
        pull = data.pull(np.zeros_like(model)).copy()
    plain = signal.convolve(np.pad(large, 2, "wrap"), kernel / kernel.sum(), "valid")[::scale, ::scale]
    assert_allclose(model, plain, atol=1e-5)
    assert np.sum(pull * large) / scale**2 == pytest.approx(np.sum(small * model[:20, :26]), rel=1e-4)


def test_each_pixel_pulls_by_its_own_variance():
    light, missing, clipped = np.full(SHAPE, 40.0), np.zeros(SHAPE, bool), np.zeros(SHAPE, bool)
    missing[3, 3] = clipped[5, 5] = clipped[7, 7] = True
    seen = observed(light, missing=missing, clipped=clipped, gain=2.0, doubt=0.1)
    with data_term(seen, Blur(np.ones((1, 1)), 1)) as data:
        model = np.full(data.light.shape, 50, np.float32)
        model[7, 7] = 30
        pull = data.pull(model)
    assert pull[10, 10] == pytest.approx(-10 / (1 + 2 * 50 + 5**2), abs=1e-5)
    assert pull[7, 7] == pytest.approx(10 / (1 + 2 * 30 + 3**2), abs=1e-5)
    assert_allclose([pull[3, 3], pull[5, 5], pull[-1, -1]], 0, atol=1e-5)  # missing, passed, and outside


def test_a_clipped_point_gets_its_light_from_its_wings():
    kernel, light = gaussian(15, (2, 2)), np.zeros((41, 41))
    light[13:28, 13:28] = 1e5 * kernel
    with data_term(observed(light.clip(0, 1500), clipped=light > 1500, gain=1.0), Blur(kernel, 1)) as data:
        fit_root(data, data.enlarged(data.smoothed).clip(0.1), Roughness(1e-6), 150)
        assert data.light.min() >= 0
        assert light.clip(0, 1500).sum() < 8e4
        assert data.inside(data.light).sum() == pytest.approx(1e5, rel=0.03)
