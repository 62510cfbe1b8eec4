"""Scenes that a restoration must not damage."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import fastsr
from fastsr.solvers.outliers import Outliers
from naive.camera import blurred, shake, shoot
from naive.scenes import discs, gaussian, psnr

pytestmark = pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
SHAKE = shake(15, 3)


def eight_bit(image, rng):
    return np.rint(255 * image + rng.normal(0, 1, image.shape)).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize(("method", "given"), [("robust", True), ("robust", False), ("deep", True)])
def test_beads_keep_their_light_and_the_ground_stays_flat(method, given, rng):
    scene, light = np.zeros((200, 200)), np.geomspace(3e4, 6e5, 16).reshape(4, 4)
    scene[25::50, 25::50] = light
    image = np.rint(ndimage.gaussian_filter(scene, 1.7) + rng.normal(500, 6, scene.shape)).astype(np.uint16)
    kernel = gaussian(30, (3.4, 3.4)) if given else None
    large = fastsr.super_resolve(image, 2, kernel=kernel, method=method).image - 500.0
    np.testing.assert_allclose(large.reshape(4, 100, 4, 100).sum((1, 3)) / 4, light, rtol=0.05)
    assert large.max() > 1.5 * (image.max() - 500)
    assert large.min() > -100
    assert max(abs(line.mean()) for line in (large[0], large[-1], large[:, 0], large[:, -1])) < 8


def test_clipped_lamps_leave_no_black_rings(rng):
    scene = 0.2 + 0.6 * discs((240, 240))
    scene[40::55, 40::55] = 400
    assert (fastsr.reconstruct(eight_bit(blurred(scene, SHAKE), rng), SHAKE, 1) < 20).sum() < 20


def test_a_tile_finds_the_same_lamps_as_the_whole():
    rng, scene = np.random.default_rng(0), 0.2 + 0.6 * discs((300, 300))
    for y, x in rng.integers(0, 298, (60, 2)):
        scene[y : y + 5, x : x + 5] = rng.uniform(1.5, 8)
    plane, outliers = blurred(scene, SHAKE).clip(0, 1).astype(np.float32), Outliers(SHAKE.astype(np.float32), 1, 1, 0)
    whole, tile = (outliers.without_lamps(part, 0.97) for part in (plane, plane[44:, 52:].copy()))
    assert np.abs(whole - plane).max() > 0.3
    assert np.abs(whole[44:, 52:] - tile)[60:, 60:].max() < 1 / 255


def test_stuck_pixels_stay_and_change_nothing_else(rng):
    kernel = gaussian(9, (1.4, 1.4))
    clean = np.rint(3000 * blurred(discs((150, 150)), kernel) + rng.normal(0, 8, (150, 150))).astype(np.uint16)
    stuck = clean.copy()
    stuck[40, 50] = stuck[100, 90] = 60_000
    before, after = (fastsr.reconstruct(image, kernel, 1).astype(float) for image in (clean, stuck))
    assert after[40, 50] > 55_000
    assert np.abs(after - before)[~ndimage.binary_dilation(stuck != clean, iterations=4)].max() < 90


def test_small_lights_keep_their_colour(rng):
    scene = np.dstack([0.25 * discs((200, 200))] * 3)
    lamps = [np.s_[y : y + 6, x : x + 6] for y in (40, 100, 160) for x in (40, 100, 160)]
    for index, lamp in enumerate(lamps):
        scene[lamp] = np.roll([0.9, 0.1, 0.1], index)
    restored = fastsr.reconstruct(eight_bit(blurred(scene, SHAKE), rng), SHAKE, 1) / 255
    assert np.mean([np.ptp(restored[lamp].mean((0, 1))) for lamp in lamps]) > 0.85 * 0.8


def test_the_colour_of_a_photo_is_restored_too():
    taken = shoot(data.chelsea() / 255, lambda light: blurred(light, SHAKE))
    restored = fastsr.reconstruct(taken.stored, SHAKE, 1, tone="srgb")
    before, after = (psnr(np.diff(image / 255), np.diff(taken.truth)) for image in (taken.stored, restored))
    assert after > before


def test_pixel_art_is_no_worse_than_a_resize(rng):
    taken = rng.integers(0, 256, (6, 3), np.uint8)[rng.integers(0, 6, (40, 40))].repeat(3, 0).repeat(3, 1)
    truth = taken.repeat(2, 0).repeat(2, 1) / 255
    plain = ndimage.zoom(taken / 255, (2, 2, 1), grid_mode=True, mode="nearest").clip(0, 1)
    assert psnr(fastsr.super_resolve(taken, 2).image / 255, truth) > psnr(plain, truth) - 0.1


def test_blurred_light_is_best_undone_as_light():
    taken = shoot(data.camera() / 255, lambda light: blurred(light, SHAKE))
    stored, light = (taken.gain(fastsr.reconstruct(taken.stored, SHAKE, 1, tone=tone)) for tone in ("auto", "srgb"))
    assert light > stored + 1
