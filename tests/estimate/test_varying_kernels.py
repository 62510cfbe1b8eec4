"""Blur that changes across the frame, blind."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import fastsr
from fastsr.estimate.varying.borrowing import Borrowing
from fastsr.estimate.varying.focus import RADII, fit_focus
from fastsr.estimate.varying.moments import explained, fit_camera
from naive.camera import blurred, disc, shoot, shot, traced
from naive.scenes import kernel_error, psnr

pytestmark = pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
PHOTO = data.stereo_motorcycle()[0].mean(2) / 255


@pytest.mark.parametrize(("kind", "asked"), [("lens", "auto"), ("roll", "auto"), ("depth", "varying")])
def test_a_field_is_found_and_beats_one_kernel(kind, asked):
    taken = shot(kind, photo=PHOTO)
    varying, uniform = (fastsr.super_resolve(taken.stored, 1, blur=blur) for blur in (asked, "uniform"))
    assert uniform.field is None
    assert taken.gain(varying.image) > max(taken.gain(uniform.image), 0.5) + 0.3
    np.testing.assert_array_equal(varying.kernel, varying.field.at(249.5, 370))
    np.testing.assert_array_equal(fastsr.reconstruct(taken.stored, varying.field, 1), varying.image)


@pytest.mark.filterwarnings("error")
def test_a_tilted_plane_of_focus_belongs_to_the_scene():
    taken = shot("depth", photo=PHOTO)
    result = fastsr.super_resolve(taken.stored, 1)
    assert result.field is None
    assert taken.gain(result.image) > -0.1


def test_the_moments_of_a_roll_are_found_though_part_of_the_scene_is_soft():
    def true(place):
        path = np.array([4 + 7 * place[1], 9 - 7 * place[0]])
        return np.outer(path, path) / 12 + 0.4 * np.eye(2)

    places, weights = np.array([(y, x) for y in np.linspace(-1, 1, 5) for x in np.linspace(-1, 1, 6)]), np.ones(30)
    softness = np.where(places[:, 1] > 0, 6.0, 0.0)[:, None, None] * np.eye(2)
    moments = np.array(list(map(true, places))) + softness
    model = fit_camera(moments, places, weights)
    np.testing.assert_allclose(model(np.array([0.3, 0.8])), true([0.3, 0.8]), atol=0.3)
    assert explained(moments, places, weights, model) > 1
    still = softness + 0.4 * np.eye(2)
    assert explained(still, places, weights, fit_camera(still, places, weights)) == pytest.approx(0, abs=1e-6)


def test_a_plane_of_focus_is_found_though_some_windows_vote_for_no_blur():
    def true(place):
        return 0.8 + abs(4 * place[0] - place[1] + 0.5)

    places = np.array([(y, x) for y in np.linspace(-1, 1, 6) for x in np.linspace(-1, 1, 6)])
    votes = np.array(list(map(true, places)))
    votes[::7] = RADII[0]
    radius_at = fit_focus(places, np.exp(-4 * np.log(RADII / votes[:, None]) ** 2))
    for place in np.array([(-0.9, 0.3), (0.1, 0.8), (0.7, -0.5)]):
        assert radius_at(place) == pytest.approx(true(place), abs=0.4)


def test_a_plain_shake_that_one_kernel_undoes_gets_no_field():
    square = np.pad(data.stereo_motorcycle()[0] / 255, [(0, 300), (0, 59), (0, 0)], "symmetric")
    assert fastsr.super_resolve(shot("shake", 1, square).stored, 1).field is None


def test_a_sharp_subject_before_a_blurred_ground_is_not_damaged():
    subject = np.hypot(*(np.indices(PHOTO.shape).T - (250, 370)).T) < 130
    taken = shoot(PHOTO, lambda light: np.where(subject, light, blurred(light, disc(3.5))))
    restored = fastsr.super_resolve(taken.stored, 1, blur="varying").image / 255
    inside = ndimage.binary_erosion(subject, iterations=4)
    assert np.sqrt(np.mean((restored - taken.stored / 255)[inside] ** 2)) < 3 / 255
    assert psnr(restored, PHOTO) > psnr(taken.stored / 255, PHOTO)


def test_a_place_borrows_a_streak_of_its_own_direction_and_ignores_a_wrong_neighbour():
    def streak(place):
        return traced(np.linspace(-0.5, 0.5, 50) * (10 + 7j * complex(*place[::-1])), 25)

    places = np.array([(y, x) for y in np.linspace(-1, 1, 4) for x in np.linspace(-1, 1, 4)])
    kernels = list(map(streak, places))
    kernels[5] = disc(4)
    borrowed, truth = Borrowing(kernels, places, np.ones(16)).at(np.array([-0.2, -0.1])), streak([-0.2, -0.1])
    assert kernel_error(borrowed, truth) < 0.05 * np.sum(truth**2)


@pytest.mark.parametrize("options", [{"region": (0, 0, 40, 40)}, {"preset": "paper"}, {"kernel": np.ones((3, 3))}])
def test_what_finds_one_kernel_refuses_to_vary(options):
    with pytest.raises(ValueError, match="blur='varying' cannot"):
        fastsr.super_resolve(PHOTO, 1, blur="varying", **options)
