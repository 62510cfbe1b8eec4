"""Kernel-aware learning."""

import pickle

import numpy as np
import pytest

from fastsr.guides.wiener import WienerFilter
from fastsr.imaging.geometry import resize
from fastsr.pixels.noise import contrast
from fastsr.solvers.example_based import example_based_solver
from naive.scenes import best_shift, discs, gaussian, photographed, psnr

NOISE = 1 / 255


def lopsided(side, width=1):
    """A blur with a ghost to one side, so that its centroid is off its origin."""
    kernel = gaussian(side, (2 * width, 1.2 * width), 0.5)
    return 0.7 * kernel + 0.3 * np.roll(kernel, (1, 3), (0, 1))


@pytest.mark.parametrize(("method", "scale"), [("anr", 1), ("anr", 2), ("anr", 3), ("anr", 8), ("ne", 3), ("jsc", 3)])
def test_retraining_beats_bicubic_and_lies_on_the_truth(method, scale):
    kernel = lopsided(32, 3) if scale == 8 else lopsided(16 + scale % 2)
    small, truth = photographed(discs((200, 230)), kernel, scale, NOISE)
    large = example_based_solver(method, kernel, scale, NOISE)(small)
    assert (large.shape, large.dtype) == (truth.shape, np.float32)
    assert psnr(large, truth, border=1) > psnr(resize(small, scale), truth, border=1) + (1 if scale == 8 else 3)
    assert np.abs(best_shift(large, truth)).max() < 0.05 * scale


def test_the_patches_add_to_the_wiener_filter():
    small, truth = photographed(discs((200, 230)), lopsided(17), 3, NOISE)
    solver = example_based_solver("anr", lopsided(17), 3, NOISE)
    assert psnr(solver(small), truth) > psnr(resize(solver.wiener(small), 3, sharp=True), truth) + 1


def test_a_faint_image_is_smoothed_more_given_its_contrast():
    kernel = lopsided(16)
    small, truth = photographed(0.5 + 0.05 * discs((200, 230)), kernel, 2, NOISE)
    aware = example_based_solver("anr", kernel, 2, NOISE, contrast=contrast([small]))
    assert psnr(aware(small), truth) > psnr(example_based_solver("anr", kernel, 2, NOISE)(small), truth) + 2


def test_a_tile_with_its_halo_gives_the_pixels_of_the_whole():
    small, _ = photographed(discs((330, 330)), lopsided(17), 3, NOISE)
    solver = example_based_solver("anr", lopsided(17), 3, NOISE)
    halo, window = solver.halo, slice(40 - solver.halo, 60 + solver.halo)
    tile = solver(small[window, window])[3 * halo : -3 * halo, 3 * halo : -3 * halo]
    np.testing.assert_allclose(tile, solver(small)[120:180, 120:180], atol=1e-4)


def test_a_solver_is_kept_and_survives_pickling(rng):
    solver, small = example_based_solver("anr", lopsided(17), 3, NOISE), rng.random((12, 9), np.float32)
    assert example_based_solver("anr", lopsided(17), 3, 1.01 * NOISE) is solver
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(solver))(small), solver(small))


@pytest.mark.parametrize("shape", [(1, 1), (2, 40), (33, 3)])
def test_a_flat_plane_of_any_size_stays_flat(shape):
    large = example_based_solver("anr", lopsided(17), 3, NOISE)(np.full(shape, 0.7, np.float32))
    assert large.shape == (3 * shape[0], 3 * shape[1])
    np.testing.assert_allclose(large, 0.7, atol=1e-3)


@pytest.mark.parametrize("noise", [0, 50])
def test_any_noise_gives_a_model(noise):
    small = np.float32(discs((30, 30)))
    assert np.abs(example_based_solver("ne", np.ones((1, 1)), 4, noise)(small) - 0.5).max() < 0.75


@pytest.mark.parametrize(("shape", "scale"), [((1, 1), 1), ((1, 9), 1), ((8, 6), 2), ((9, 5), 3)])
def test_the_wiener_filter_gives_a_bicubic_resize(shape, scale):
    kernel = np.outer(*(np.arange(1, side + 1) ** 2 for side in shape))
    small, truth = photographed(discs((200, 230)), kernel / kernel.sum(), scale)
    wanted = resize(truth, 1 / scale)
    found = psnr(WienerFilter(kernel / kernel.sum(), scale, 1e-3)(small), wanted)
    assert found > min(psnr(small + 1e-3, wanted) + 10, 50)  # aliasing is what remains


def test_training_sees_what_the_filter_gives_on_a_real_image(rng):
    wiener, scene = WienerFilter(lopsided(16), 2, NOISE), discs((240, 240))
    small, truth = photographed(scene[:238, :238], wiener.kernel, 2)
    assert psnr(wiener.simulate(np.float32(truth[:216, :216]), rng), wiener(small)[:108, :108], border=24) > 33
