"""What the solver for volumes finds, given the PSF."""

import numpy as np
import pytest
from scipy import ndimage, optimize
from skimage.restoration import richardson_lucy

import fastsr
from fastsr.solvers.volume.admm import Admm
from fastsr.solvers.volume.prior import ASPECT, HessianPrior
from fastsr.solvers.weighted import Observation
from fastsr_kernels.volume_fourier import volume_fourier
from naive import volumes
from naive.volumes import BLACK, gain
from samples.volumes import LENS, shot


def restored(counts, **options):
    return fastsr.restore_volume(counts, **{"kernel": LENS, "dtype": "float32", **options}).image


@pytest.fixture(scope="module")
def usual():
    return restored(shot()[0])


def test_admm_reaches_the_minimum_that_a_general_optimiser_finds(rng):
    shape, frame, psf = (6, 6, 8), np.s_[:4, :5, :6], rng.dirichlet(np.ones(27)).reshape(3, 3, 3).astype(np.float32)
    psf = (psf + np.pad(np.ones((1, 1, 1), np.float32), 1)) / 2
    light = rng.normal(2, 3, (4, 5, 6)).astype(np.float32)
    dark, clipped = np.where(rng.random(light.shape) < 0.1, np.inf, 1).astype(np.float32), light > 6
    observation, places = Observation(light, dark, clipped, 0.5, 0.0), [np.arange(side) for side in shape]
    neighbours = np.einsum("z,y,x", *[[1.0, 2, 1]] * 3)
    neighbours[1, 1, 1] = 0
    weights = 1 / (dark + 0.5 * ndimage.correlate(light, neighbours / neighbours.sum(), mode="nearest").clip(0))
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    blur = np.array([ndimage.convolve(unit, psf, mode="wrap")[frame].ravel() for unit in units]).T
    parts = np.array([volumes.hessian(unit, [(1, 0), (1, 2), (1, 1)], ASPECT) for unit in units])
    parts = parts[:, :, 1:-1, 1:-1, 1:-1].reshape(len(units), 6, -1)

    def cost(values):
        misfit = blur @ values - light.ravel()
        misfit = np.where(clipped.ravel(), misfit.clip(None, 0), misfit)
        bends = np.tensordot(values, parts, 1)
        norms = np.sqrt(np.square(bends).sum(0) + 1e-6)
        slope = blur.T @ (weights.ravel() * misfit) + 0.05 * np.tensordot(parts, bends / norms, 2)
        return 0.5 * weights.ravel() @ misfit**2 + 0.05 * norms.sum(), slope

    best = optimize.minimize(cost, np.ones(len(units)), jac=True, bounds=[(0, None)] * len(units))
    with volume_fourier(shape) as fft:
        admm = Admm(fft, places, psf, np.ones(shape, np.float32))
        admm.run(observation, 0.0, HessianPrior(0.05, 1e9, 0.02, 0.002, 0.002), 10_000)
    assert admm.light.min() > -1e-2
    assert cost(admm.light.ravel().clip(0))[0] == pytest.approx(best.fun, rel=1e-3)


def test_it_is_well_ahead_of_richardson_lucy_at_its_best_count(usual):
    counts, truth = shot()
    padded = np.pad(counts.clip(BLACK + 1) - float(BLACK), 8, "edge")
    rival = max(
        gain(richardson_lucy(padded, LENS, n, clip=False)[8:-8, 8:-8, 8:-8], counts, truth) for n in (10, 30, 90)
    )
    assert gain(usual, counts, truth) > max(rival + 3, 8)


def test_the_outer_planes_gain_nearly_as_much_as_the_middle(usual):
    outer, middle = (gain(*(each[planes] for each in (usual, *shot()))) for planes in ([0, 1, -2, -1], slice(8, 16)))
    assert outer > max(middle - 4, 5)


def test_it_keeps_the_light_and_the_black_level(usual):
    assert (usual.mean() - BLACK) / (shot()[1].mean() - BLACK) == pytest.approx(1, abs=0.1)
    assert BLACK - 15 < usual.min() < shot()[1].min()


@pytest.mark.parametrize("level", [0, 500])
def test_it_invents_nothing_in_an_empty_volume(rng, level):
    noise = rng.normal(level, 10, (16, 48, 48)).astype(np.float32)
    result = restored(noise)
    assert result.std() < 10 and abs(result.mean() - level) < 2


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_units_do_not_matter(usual, factor):
    scaled = restored(shot()[0] * factor, dtype=None) / factor
    assert np.abs(scaled - usual).max() < 0.01 * usual.max()


def test_missing_voxels_stay_missing_and_harm_no_others(usual, rng):
    counts, truth = shot()
    gaps = rng.random(counts.shape) < 0.05
    gaps[11], gaps[:, 30:36, 30:36] = True, True
    result = restored(np.where(gaps, np.nan, counts))
    np.testing.assert_array_equal(np.isnan(result), gaps)
    assert gain(result[~gaps], counts[~gaps], truth[~gaps]) > gain(usual, counts, truth) - 1.5
    np.testing.assert_array_equal(restored(np.where(gaps, 0, counts), nodata=0) == 0, gaps)


def test_hot_pixels_leave_no_trace(usual):
    counts = shot()[0].copy()
    counts[:, 10::20, 7::20] += 1500
    assert np.abs(restored(counts) - usual).max() < 0.05 * usual.max()


def test_saturated_voxels_are_lower_bounds(monkeypatch):
    counts, truth = shot()
    clipped = counts.clip(0, np.quantile(counts, 0.995).astype(np.uint16))
    bounded = restored(clipped)
    monkeypatch.setattr("fastsr.pipeline.volume.survey.ceiling", lambda *_: np.inf)
    assert gain(bounded, counts, truth) > gain(restored(clipped), counts, truth) + 1


def test_a_part_that_is_darker_than_black_stays_so():
    counts = shot((12, 40, 48))[0].copy()
    stitched = np.pad(counts, ((0, 0), (0, 0), (0, 32)))
    assert np.abs(restored(stitched, noise=fastsr.NoiseModel(2, BLACK, 3))[..., -12:]).max() < BLACK / 3


def test_a_psf_of_the_wrong_kind_gets_a_warning():
    counts, _ = volumes.capture((16, 48, 48), volumes.psf(volumes.CONFOCAL, reach=(6, 10)))
    with pytest.warns(fastsr.FastsrWarning, match="no specimen would look like this volume under this PSF"):
        restored(counts, kernel=volumes.psf())


def test_a_few_photons_keep_their_light(rng):
    psf = volumes.psf(volumes.CONFOCAL, reach=(6, 10))
    blurred = ndimage.convolve(volumes.specimen((16, 64, 64)), psf)
    counts = rng.poisson(3 * blurred / blurred.max()).astype(np.uint8)
    assert restored(counts, kernel=psf).mean() == pytest.approx(counts.mean(), rel=0.1)


def test_less_strength_is_smoother(usual):
    assert np.diff(restored(shot()[0], strength=0.1)).std() < 0.9 * np.diff(usual).std()
