"""The line that the noise follows, and the level at which the sensor is full."""

import numpy as np
import pytest
from scipy import ndimage

import fastsr
from fastsr.pixels.photons import ceiling, fit_noise
from fastsr.pixels.spectrum import RadialSpectrum
from naive.emitters import GAIN, OFFSET, READ_NOISE, counted, filaments


@pytest.mark.parametrize("full", [np.inf, 700])
def test_the_line_is_fitted_past_gaps_and_full_pixels(full):
    plane = counted(ndimage.gaussian_filter(filaments(256, 300), 2)).clip(0, full).astype(np.float32)
    plane[20:40] = np.nan
    assert ceiling([plane], None) == full
    found, values = fit_noise([plane], full, 0.1), np.array([230, 300, 450])
    np.testing.assert_allclose(found.variance(values), GAIN * (values - OFFSET) + READ_NOISE**2, rtol=0.2)


def test_even_noise_has_no_gain_and_is_its_own_spectrum(rng):
    noise = rng.normal(0, 5, (200, 200)).astype(np.float32)
    found = fit_noise([noise + np.linspace(0, 1000, 200, dtype=np.float32)], np.inf, 0.1)
    np.testing.assert_allclose(np.sqrt(found.variance(np.array([0, 1000]))), 5, rtol=0.06)
    spectrum = RadialSpectrum.of([noise])
    assert np.average(spectrum.power, weights=spectrum.count) == pytest.approx(25, rel=0.05)


@pytest.mark.parametrize("members", [(-1, 0, 1), (1, np.nan, 1), (1, 0, -1)])
def test_an_impossible_model_is_refused(members):
    with pytest.raises(ValueError, match="must be"):
        fastsr.NoiseModel(*members)
