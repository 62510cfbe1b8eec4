"""The three-dimensional transforms, and the steps of a volume's ADMM that run around them, against NumPy."""

import numpy as np
import pytest

from fastsr_kernels import depth, hessian, runtime
from fastsr_kernels.volume_fourier import volume_fourier
from naive import volumes

MOVES = (1, 0), (1, 2), (1, 1)


@pytest.fixture(params=[(2, 2, 2), (5, 7, 10), (12, 18, 36)], ids=str)
def fft(request, monkeypatch):
    monkeypatch.setattr(runtime, "SMALLEST_BAND_NS", 1)
    with runtime.threads(3), volume_fourier(request.param) as fft:
        yield fft


def noise(rng, shape):
    return rng.normal(size=shape).astype(np.float32)


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5 * np.abs(expected).max())


def test_the_coefficients_and_their_frequencies(fft, rng):
    volume = noise(rng, fft.shape)
    deep, down, across = fft.frequencies()
    rows, cols = (np.rint(each * side).astype(int) for each, side in zip((down, across), fft.shape[1:], strict=True))
    expected = np.fft.rfftn(volume)[np.rint(deep * len(volume)).astype(int), rows[:, None], cols[:, None]]
    used = fft.shape[1] * (fft.shape[2] // 2 + 1)
    close(fft.coefficients(volume)[:used], expected[:used])


def test_a_filter_is_a_periodic_convolution(fft, rng):
    volume, taps = noise(rng, (2, *fft.shape))
    found = fft.volume(fft.filter(fft.spectra(volume), fft.coefficients(taps))) / fft.size
    close(found, np.fft.ifftn(np.fft.fftn(volume) * np.fft.fftn(taps)).real)


def test_the_rim_repeats_each_plane(fft, rng):
    expected = np.pad(volume := noise(rng, fft.shape), ((0, 0), (2, 2), (2, 2)), "wrap")
    fft.over_planes(depth.planes_inverse, found := np.empty_like(expected), fft.spectra(volume), 2)
    close(found / volume[0].size, expected)


def test_the_solve_along_the_depth(fft, rng):
    prior, data, taps = noise(rng, (3, *fft.shape))
    deep, down, across = fft.frequencies()
    light, model = fft.spectra(prior), fft.spectra(data)
    lateral, axial = np.float32(9 * down**2 + across**2), np.float32(5 * deep**2).repeat(2)
    fft.over_strips(depth.depth_solve, light, model, fft.coefficients(taps), lateral, axial, 0.3)
    z, y, x = np.meshgrid(*map(np.fft.fftfreq, fft.shape), indexing="ij")
    blur = np.fft.fftn(taps)
    solved = (np.fft.fftn(prior) + blur.conj() * np.fft.fftn(data)) / (
        abs(blur) ** 2 + (5 * z**2 + 9 * y**2 + x**2) ** 2 + 0.3
    )
    close(fft.volume(light) / fft.size, np.fft.ifftn(solved).real)
    close(fft.volume(model) / fft.size, np.fft.ifftn(solved * blur).real)


def test_the_priors_reflection_has_the_hessians_transpose(fft, rng):
    states, probe = noise(rng, (fft.shape[0], 8, *fft.shape[1:])), rng.normal(size=fft.shape)
    rimmed, spectra = np.pad(states, ((0, 0), (0, 0), (2, 2), (2, 2)), "wrap"), fft.new_spectra()
    fft.over_planes(hessian.reflect_priors, spectra, rimmed, 0.6, 1.5, 0.25)
    reflected = (2 * states[:, 7:] - 1) * states[:, :6]
    expected = 1.5 * np.sum(reflected * np.stack(volumes.hessian(probe, MOVES, 0.6), 1)) + 0.25 * np.sum(
        abs(states[:, 6]) * probe
    )
    assert np.sum(fft.volume(spectra) * probe) / probe[0].size == pytest.approx(expected, rel=1e-4)


def test_the_datas_reflection(fft, rng):
    state, observed, model = noise(rng, (3, *fft.shape))
    share = rng.uniform(-1, 1, fft.shape).astype(np.float32)

    def proximal(values):
        return values + abs(share) * np.where(share < 0, np.maximum(observed - values, 0), observed - values)

    data, spectra = np.stack([state, observed, share], 1), fft.spectra(model / model[0].size)
    fft.over_planes(hessian.reflect_data, spectra, data, 1.7, 0.5)
    moved = state + 1.7 * (model - proximal(state))
    close(data[:, 0], moved)
    close(fft.volume(spectra) / model[0].size, 0.5 * (2 * proximal(moved) - moved))
