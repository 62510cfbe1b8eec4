"""The pool's rule, with a judge whose answers are known; and the proposers that have a formula."""

from unittest import mock

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

import fastsr
from fastsr.estimate import policy
from fastsr.estimate.evidence import is_fringed
from fastsr.estimate.robust import proposers, search
from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.defocus import defocus_disc
from fastsr.estimate.robust.estimator import Estimator
from fastsr.estimate.robust.pool import SLIGHT, Pool
from fastsr.estimate.robust.proposers import half_turn, other_crops
from fastsr.estimate.robust.pyramid import Stage
from fastsr.estimate.robust.score import Score
from fastsr.estimate.shaping import correlation, covariance, nearest_gaussian
from naive.camera import disc, shake, shot
from naive.scenes import gaussian

PLAIN = Hypothesis(np.ones((1, 1), np.float32), 1)
PHOTO = data.camera() / 255


def bell(sigma, **members):
    return Hypothesis(gaussian(21, (sigma, sigma)).astype(np.float32), 1, **members)


def filled(scores):
    """`scores` gives each hypothesis its gain, confidence and risk."""
    scores = {PLAIN: (0, 0.9, 0)} | scores
    pool = Pool(lambda found, zoom: Score(scores[found][0], 5 - scores[found][0], *scores[found][1:]), 1, PLAIN)
    for found in scores:
        pool.add([found])
    return pool


def winner(scores):
    return filled(scores).best


def test_the_most_gain_wins_and_a_resize_beats_a_loss():
    narrow, wide = bell(0.6), bell(2)
    assert winner({narrow: (1, 0.9, 0), wide: (2, 0.9, 0)}) is wide
    assert winner({narrow: (2, 0.9, 0), wide: (1, 0.9, 0)}) is narrow
    assert winner({narrow: (-0.1, 0.9, 0), wide: (-2, 0.9, 0)}) is PLAIN


def test_a_small_gain_is_not_worth_a_large_risk():
    assert winner({bell(0.6): (0.2, 0.6, 0.4)}) is PLAIN


def test_only_a_long_kernel_needs_confidence():
    narrow = bell(0.6)
    assert winner({narrow: (1, 0.4, 0), bell(3): (2, 0.4, 0)}) is narrow


def test_a_pool_is_torn_if_no_blur_wins_over_a_long_kernel_that_is_believed():
    assert filled({bell(3): (-0.1, 0.8, 0)}).is_torn
    assert not filled({bell(3): (-0.1, 0.3, 0)}).is_torn
    assert not filled({bell(3): (1, 0.8, 0)}).is_torn
    assert not filled({bell(0.6): (-0.1, 0.8, 0)}).is_torn


def test_a_kernel_shrunk_to_nothing_keeps_room_to_be_refined():
    np.testing.assert_allclose(bell(0.6).kernel_at(0.05), np.pad([[1.0]], 1), atol=0.02)


def test_a_single_tap_is_no_blur_whatever_it_came_with():
    estimator = Estimator(None, 1, 50, ("linear", "srgb"), 4)
    point, spot = (estimator.finished(bell(sigma, tone="srgb", loss=2.0)) for sigma in (0.2, 0.6))
    assert (point.kernel.size, point.tone, point.loss) == (1, "linear", estimator.plain().loss)
    assert (spot.kernel.size, spot.tone, spot.loss) == (21 * 21, "srgb", 2.0)


@pytest.mark.parametrize(("kind", "scale"), [("shake", 1), ("sharpened", 2), ("web", 2)])
def test_what_is_returned_is_what_was_scored(monkeypatch, kind, scale):
    scored, score = [], policy.score

    def recorded(scene, found, zoom):
        scored.append((found, score(scene, found, zoom)))
        return scored[-1][1]

    monkeypatch.setattr(policy, "score", recorded)
    result = fastsr.super_resolve(shot(kind).stored, scale, blur="uniform").degradation
    (found,) = {found for found, verdict in scored if verdict.confidence == result.confidence}
    kernel = found.kernel_at(scale)
    np.testing.assert_allclose(np.pad(kernel, (len(result.kernel) - len(kernel)) // 2), result.kernel, atol=1e-3)
    assert (result.tone, result.loss, result.share) == (found.tone, found.distrust, found.share)


def test_bright_streaks_do_not_pass_for_a_sharp_photo():
    taken = shot("night", 2, data.chelsea()[:, :450] / 255)
    assert taken.gain(fastsr.super_resolve(taken.stored, 1).image) > 5


def through(kernel):
    blurred = signal.fftconvolve(PHOTO, kernel, "valid")
    return (blurred + np.random.default_rng(0).normal(0, 1 / 255, blurred.shape)).astype(np.float32)


@pytest.mark.parametrize("radius", [3, 4.5, 7])
def test_the_rings_give_a_discs_radius(radius):
    found = defocus_disc([through(disc(radius))])
    assert np.sqrt(1 / found.max() / np.pi) == pytest.approx(radius, rel=0.04)


@pytest.mark.parametrize("kernel", [np.ones((1, 1)), gaussian(19, (2.5, 2.5)), shake(15, 1)])
def test_other_blurs_have_no_rings(kernel):
    assert defocus_disc([through(kernel)]) is None


def test_the_nearest_gaussian_ignores_a_faint_tail():
    true = gaussian(25, (2.6, 1.3), 0.6)
    tailed = true.copy()
    tailed[12, 18:] += 0.01
    tailed /= tailed.sum()
    assert np.abs(covariance(tailed) - covariance(true)).max() > 3
    np.testing.assert_allclose(covariance(nearest_gaussian(tailed)), covariance(true), atol=0.2)


def test_colours_whose_edges_lie_apart_are_not_taken_for_a_blur():
    """Each colour is the same bars, moved. Their luma is those bars under a kernel of three taps."""
    y, x = np.mgrid[:96, :128]
    bars = [
        60.0 + 70 * ((x + y // 2 + 4 * c) % 24 < 7) + 80 * (np.hypot(y - 30 - 3 * c, x - 40) < 12) for c in range(3)
    ]
    small = ndimage.gaussian_filter(np.dstack(bars), (0.8, 0.8, 0)).round().astype(np.uint8)
    assert is_fringed(list(small.transpose(2, 0, 1).astype(np.float32)), 0.3)
    assert np.linalg.eigvalsh(covariance(fastsr.estimate_kernel(small, 2))).max() < (2 * 1.2) ** 2


def test_neither_a_photo_nor_the_noise_of_its_colours_is_a_fringe():
    assert not is_fringed(list(data.astronaut().transpose(2, 0, 1).astype(np.float32)), 1.0)
    noise = np.random.default_rng(0).normal(100, 3, (3, 64, 64)).astype(np.float32)
    assert not is_fringed(list(noise), 3 * 0.67)


def test_kernels_are_correlated_at_their_best_shift():
    first, second = shake(15, 1), shake(21, 2)
    wanted = signal.correlate(first, second).max() / np.linalg.norm(first) / np.linalg.norm(second)
    assert correlation(first, second) == pytest.approx(wanted)
    assert correlation(first, np.pad(first, (0, 6))) == pytest.approx(1)


def test_a_clean_sharp_photo_comes_back_without_a_solve(monkeypatch):
    monkeypatch.setattr("fastsr.solvers.unrolled.UnrolledSolver.__call__", None)
    photo = data.camera()
    result = fastsr.super_resolve(photo, 1)
    assert result.noise < 1
    np.testing.assert_array_equal(result.image, photo)


@pytest.mark.parametrize(("gain", "is_revised"), [(1, True), (-1, False)])
def test_a_doubtful_fit_is_revised_only_if_it_outscores_the_best(gain, is_revised):
    fit = bell(3, fitted=True)
    pool = filled({fit: (gain, 0.2, 0)})
    assert pool.best is PLAIN
    assert (pool.fit_to_revise is fit) == is_revised


def test_a_fit_that_lost_is_revised_while_the_best_is_in_doubt():
    fit = bell(3, fitted=True)
    pool = filled({PLAIN: (0, 0.3, 0), fit: (-1, 0.2, 0)})
    assert pool.best is PLAIN
    assert pool.fit_to_revise is fit


@pytest.mark.parametrize(("confidence", "starts"), [(0.3, 2), (0.9, 0)])
def test_a_short_fit_gets_new_starts_only_while_it_is_in_doubt(confidence, starts):
    fit = bell(1.6, fitted=True)
    assert SLIGHT < fit.length < 2 * SLIGHT
    estimator = mock.Mock(tones=["linear"], levels=lambda extent: [None, None], refined=lambda found, *_: found)
    estimator.scene.near.return_value, estimator.seed.return_value = ["one crop", "another"], bell(0.6)
    pool = filled({PLAIN: (0, confidence, 0), fit: (1, confidence, 0)})
    assert len(other_crops(estimator, pool)) == starts


@pytest.mark.parametrize(("gain", "restarts"), [(4.9, 0), (3, 1)])
def test_a_restart_that_returns_to_its_fit_goes_on_only_if_that_fit_falls_short(gain, restarts):
    fit = bell(3, fitted=True)  # the same upside down
    estimator = mock.Mock(finest=1, levels=lambda *_: [Stage(1, 1, 21, 1)], refined=lambda found, _: found)
    assert len(half_turn(estimator, filled({fit: (gain, 0.9, 0)}))) == restarts


def test_a_new_fit_gets_its_tone_before_it_is_turned(monkeypatch):
    gains = {("srgb", False): 1, ("srgb", True): 1.1, ("linear", False): 3, ("linear", True): 0}  # by tone and turn
    fits = {key: bell(3, fitted=True) for key in gains}
    keys = {fit: key for key, fit in fits.items()}

    def changed(change):
        return lambda _, pool: [fits[change(*keys[pool.best_fit])]] if pool.best_fit else []

    def judge(found, _):
        return Score(gains.get(keys.get(found), 0), 4, 0.9, 0)

    stubs = {
        proposers.long_shakes: lambda *_: [fits["srgb", False]],
        proposers.other_tone: changed(lambda tone, turned: ("linear" if tone == "srgb" else "srgb", turned)),
        proposers.half_turn: changed(lambda tone, turned: (tone, not turned)),
    }
    rounds = [{stubs[each]: price for each, price in prices.items() if each in stubs} for prices in search.ROUNDS]
    monkeypatch.setattr(search, "ROUNDS", rounds)
    estimator = mock.Mock(finest=1, plain=lambda: PLAIN, fresh=lambda: PLAIN, finished=lambda found: found)
    assert keys[search.search(estimator, judge, lambda *_: None).best] == ("linear", False)
