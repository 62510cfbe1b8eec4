"""A shaken night photo: its lamps show the shake, and their light does not ripple across the sky."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import fastsr
from fastsr.estimate.emitters.highlights import MOST_MISFIT, Highlights
from fastsr.estimate.emitters.night import is_night
from fastsr.estimate.emitters.streaks import better_streak, streaked_share
from fastsr.pixels.planes import luma
from fastsr.solvers.hues import guided_by_luma
from naive.camera import blurred, shake, shoot
from naive.emitters import likeness
from naive.scenes import discs

SHAKE, SKY = shake(21, 1), np.s_[10:70, 10:-10]


def street(seed=0):
    """A flat sky over dim houses, with lamps far brighter than white."""
    rng, scene = np.random.default_rng(seed), 0.25 * discs((240, 240), seed)
    scene[:110] = 0.1
    for y, x in rng.integers((110, 20), 220, (14, 2)):
        scene[y : y + 2, x : x + 2] = rng.uniform(1.5, 4)
    return scene


NIGHT = shoot(street(), lambda light: blurred(light, SHAKE))


def ripple(image):
    return np.std((ndimage.gaussian_filter(image / 1.0, 1.5) - ndimage.gaussian_filter(image / 1.0, 8))[SKY])


def lamps(stored):
    return Highlights.of(((stored / 255) ** 2.2).astype(np.float32), stored >= 250)


def test_a_kernel_that_is_a_little_wrong_leaves_the_sky_flat():
    wrong = ndimage.rotate(SHAKE, 4, reshape=False, order=1)
    chosen, night, photo = (
        fastsr.reconstruct(NIGHT.stored, wrong, 1, tone="srgb", prior=prior) for prior in ("auto", "night", "photo")
    )
    assert_array_equal(chosen, night)
    assert ripple(night) < min(1, ripple(photo) / 2)
    assert NIGHT.gain(night) > NIGHT.gain(photo) + 1


def test_the_shake_is_found_and_the_degradation_gives_the_same_pixels():
    result = fastsr.super_resolve(NIGHT.stored, 1)
    assert likeness(result.kernel, SHAKE) > 0.8
    assert NIGHT.gain(result.image) > 4
    assert ripple(result.image) < 1
    assert_array_equal(fastsr.reconstruct(NIGHT.stored, result.degradation, 1), result.image)


@pytest.mark.parametrize("scale", [1, 2])
def test_tiles_of_a_night_photo_show_no_seam(scale):
    kernel = ndimage.zoom(shake(9, 2), scale, order=1)
    stored = shoot(street(), lambda light: blurred(light, shake(9, 2))).stored
    whole, tiled = (
        fastsr.reconstruct(stored, kernel, scale, tone="srgb", prior="night", tile=side) for side in (4096, 120)
    )
    assert np.quantile(np.abs(whole.astype(int) - tiled), 0.999) <= 1


def test_a_streak_beats_no_blur_and_does_not_beat_the_true_one():
    highlights = lamps(NIGHT.stored)
    sharp, true, other = (highlights.checked.explained(kernel) for kernel in (np.pad([[1.0]], 1), SHAKE, shake(21, 4)))
    assert likeness(better_streak(highlights, sharp, 60)[0], SHAKE) > 0.8
    assert better_streak(highlights, true, 60) is None
    assert true.misfit < min(MOST_MISFIT, other.misfit / 2)


def test_sharp_lamps_are_no_streaks():
    highlights = lamps(shoot(street()).stored)
    assert better_streak(highlights, highlights.checked.explained(np.pad([[1.0]], 1)), 60) is None
    assert streaked_share(highlights) == 0 < streaked_share(lamps(NIGHT.stored)) - 0.5


@pytest.mark.parametrize(("side", "light"), [(100, 1.5), (240, 0.3)])
def test_a_bright_shape_in_a_small_or_dim_picture_is_no_streak(side, light):
    scene = np.full((side, side), 0.1)
    scene[30:, 30:][: len(SHAKE), : len(SHAKE)] += light * SHAKE / SHAKE.max()
    highlights = lamps(shoot(scene).stored)
    assert better_streak(highlights, highlights.checked.explained(np.pad([[1.0]], 1)), 60) is None


def test_only_a_dark_photo_with_lights_is_one_of_the_night():
    assert is_night([NIGHT.stored / 255])
    assert not any(is_night([plane]) for plane in (discs((90, 90)), 0.2 * discs((90, 90)), np.full((9, 9), np.nan)))


def test_lamps_make_a_bright_photo_one_of_the_night_and_a_clipped_sky_does_not():
    dusk, day = 0.35 + street(), 0.35 + 0.25 * discs((240, 240))
    dusk[dusk > 1] *= 2
    day[:110] = 1.1
    for scene, prior in ((dusk, "night"), (day, "photo")):
        stored = shoot(scene, lambda light: blurred(light, SHAKE)).stored
        assert not is_night([stored / 255])
        assert_array_equal(*(fastsr.reconstruct(stored, SHAKE, 1, tone="srgb", prior=each) for each in ("auto", prior)))


def test_colours_that_were_solved_apart_lose_their_blotches_and_keep_their_edges(rng):
    truth = np.where(np.arange(80) < 40, np.float32([[[0.7]], [[0.3]], [[0.1]]]), np.float32(0.15)).repeat(60, 1)
    solved = truth + rng.normal(0, 0.02, truth.shape).astype(np.float32)
    guided = np.array(guided_by_luma(list(solved), 1))
    assert np.abs(luma(list(guided)) - luma(list(solved))).max() < 1e-5
    assert np.std(np.diff(guided - truth, axis=0)) < np.std(np.diff(solved - truth, axis=0)) / 2
