"""The default reconstruction and the hyper-Laplacian, given the kernel."""

import numpy as np
import pytest
from scipy import optimize, signal, stats
from skimage import data

import fastsr
from fastsr.solvers.variational import kept_shares
from fastsr_kernels.gradients import TABLE_STEPS
from naive.scenes import bicubic, gaussian, photographed, psnr, trail

PHOTO = data.camera()[40:340, 100:400] / 255
OVAL = gaussian(14, (2.0, 1.3), 0.6)
SMALL, TRUTH = photographed(PHOTO, OVAL, 2, 2 / 255)


@pytest.mark.parametrize(("scale", "kernel"), [(1, trail(17, 11)), (2, OVAL), (3, gaussian(19, (2.5, 2.5)))])
def test_the_default_passes_tv_and_every_prior_passes_bicubic(scale, kernel):
    small, truth = photographed(PHOTO, kernel, scale, 2 / 255)
    deep, robust, tv, hyper = (
        psnr(fastsr.reconstruct(small, kernel, scale, method=method), truth)
        for method in ("deep", "robust", "tv", "hyper-laplacian")
    )
    assert deep > robust > tv + 0.1
    assert min(tv, hyper) > psnr(bicubic(small, scale), truth) + 1


def test_the_result_explains_the_input_to_within_its_noise():
    again = signal.fftconvolve(fastsr.reconstruct(SMALL, OVAL, 2), OVAL, "valid")[::2, ::2]
    assert 0.5 < (again - SMALL[3:-3, 3:-3]).std() / (2 / 255) < 1.15


def test_a_smooth_area_gains_no_texture():
    scene = PHOTO.copy()
    scene[:150] = np.linspace(0.3, 0.6, 300)
    small, truth = photographed(scene, OVAL, 2, 2 / 255)
    assert (fastsr.reconstruct(small, OVAL, 2) - truth)[10:110].std() < 1 / 255


@pytest.mark.parametrize("method", ["robust", "tv", "hyper-laplacian"])
def test_strength_trades_smoothness_for_detail(method):
    images = (fastsr.reconstruct(SMALL, OVAL, 2, method=method, strength=value) for value in (0.25, 1, 4))
    soft, usual, crisp = (np.abs(np.diff(image)).mean() for image in images)
    assert 1.05 * soft < usual < crisp / 1.05


@pytest.mark.parametrize("exponent", [0.05, 0.5, 2 / 3, 1])
def test_the_table_is_the_proximal_map_past_its_ramp(exponent):
    for length in (3, 5, 12):
        best = optimize.minimize_scalar(lambda z, v=length: (z - v) ** 2 / 2 + z**exponent, bounds=(1, length))
        assert length * kept_shares(exponent)[length * TABLE_STEPS] == pytest.approx(best.x, abs=0.02)
    assert not kept_shares(exponent)[: TABLE_STEPS // 2].any()


def test_a_lower_exponent_gives_sparser_gradients():
    images = (fastsr.reconstruct(SMALL, OVAL, 2, method="hyper-laplacian", exponent=value) for value in (0.2, 0.9))
    low, high = (stats.kurtosis(np.diff(image), None) for image in images)
    assert low > 1.05 * high


@pytest.mark.parametrize("method", ["robust", "tv", "deep"])
def test_tiles_agree_under_a_blur_that_rings_far(method):
    kernel = trail(22, 15)
    small = photographed(data.camera() / 255, kernel, 2, 1 / 255)[0]
    whole, tiled = (fastsr.reconstruct(small, kernel, 2, method=method, tile=side) for side in (4096, 75))
    assert np.abs(whole - tiled).max() <= 1 / 255


@pytest.mark.parametrize("tile", [48, 51])
def test_deep_tiles_of_any_parity_agree_at_scale_1(tile):
    kernel = trail(7, 3)
    small = photographed(PHOTO[:110, :109], kernel, 1, 2 / 255)[0]
    whole, tiled = (fastsr.reconstruct(small, kernel, 1, method="deep", tile=side) for side in (4096, tile))
    assert np.abs(whole - tiled)[4:-4, 4:-4].max() <= 1 / 255


def test_a_turned_image_gets_the_turned_deep_result():
    small = SMALL[:60, :48]
    turned = fastsr.reconstruct(np.rot90(small), np.rot90(OVAL), 2, method="deep", noise=2 / 255)
    assert psnr(np.rot90(turned, -1), fastsr.reconstruct(small, OVAL, 2, method="deep", noise=2 / 255)) > 60


def test_a_gap_does_not_ring():
    holed = SMALL.copy()
    holed[60:70, 50:75] = np.nan
    change = np.abs(fastsr.reconstruct(holed, OVAL, 2) - fastsr.reconstruct(SMALL, OVAL, 2))
    change[112:148, 92:158] = 0
    assert change.max() < 6 / 255
