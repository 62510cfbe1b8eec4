"""Finding a volume's PSF: from its optics, from nothing, and from beads."""

import warnings
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import ndimage, signal

import fastsr
from fastsr.estimate.volume.beads import is_bead_stack
from fastsr.estimate.volume.lens import fit_lens
from fastsr.job.volume.given import given_psf
from naive import volumes
from naive.volumes import CONFOCAL, OIL
from samples.volumes import LENS, shot, small


@pytest.mark.parametrize(("optics", "spherical"), [(OIL, 0.7), (OIL, -0.7), (CONFOCAL, 0)])
def test_the_lens_is_found(optics, spherical):
    true = volumes.psf(optics, spherical, (24, 44))
    counts = volumes.capture((40, 96, 96), true, 1000 if optics is OIL else 200)[0].astype(np.float32)
    stated, blind = fit_lens(counts, asdict(optics)), fit_lens(counts, {})
    assert stated.pupil.spherical == pytest.approx(spherical, abs=0.2)
    assert volumes.likeness(stated.pupil.psf(), true) > 0.98
    assert blind.pupil.confocal == (optics is CONFOCAL)
    assert volumes.likeness(blind.pupil.psf(), true) > 0.94 and blind.confidence > 0.5


def test_a_blind_result_is_good_and_its_degradation_repeats_it():
    counts, truth = shot()
    with warnings.catch_warnings(action="error"):
        result = fastsr.restore_volume(counts)
    assert volumes.gain(result.image, counts, truth) > 6
    np.testing.assert_array_equal(fastsr.restore_volume(counts, kernel=result.degradation).image, result.image)


@pytest.mark.parametrize("noise", [0, 5])
def test_an_empty_volume_says_that_it_shows_no_psf(rng, noise):
    with pytest.warns(fastsr.FastsrWarning, match="says too little about its PSF"):
        result = fastsr.restore_volume(rng.normal(100, noise, (12, 32, 32)))
    assert result.confidence < 0.5 and np.abs(result.image - 100).max() <= 5 * noise + 1e-3


@pytest.mark.parametrize(("spacing", "name"), [((1.0, 0.1, 0.1), "planes"), ((0.25, 0.3, 0.3), "pixels")])
def test_coarse_sampling_gets_a_warning(spacing, name):
    with pytest.warns(fastsr.FastsrWarning, match=f"too coarse for the optics: the {name} lie"):
        fastsr.restore_volume(small(), optics=replace(OIL, spacing=spacing))


def beads(rng, places, shape=(31, 120, 120), peak=3000):
    scene = np.zeros(shape)
    for place, brightness in places.items():
        scene[place] = brightness
    light = ndimage.shift(signal.fftconvolve(scene, LENS / LENS.max(), "same"), (0.3, -0.4, 0.2)).clip(0)
    return (200 + rng.poisson(peak * light) + rng.normal(0, 3, shape)).round().astype(np.uint16)


@pytest.mark.parametrize(
    "places",
    [{(12, 40, 75): 1}, {(15, 25, 25): 1, (13, 30, 90): 0.9, (17, 95, 30): 1.1, (15, 90, 90): 1, (15, 90, 93): 1.6}],
    ids=["one off centre", "three and a clump"],
)
def test_a_stack_of_beads_becomes_the_psf(rng, places):
    psf = given_psf(beads(rng, places)).kernel
    assert volumes.likeness(psf, LENS) > 0.99
    assert psf.max() == pytest.approx(LENS.max(), rel=0.3)  # so it has the haze, and not the ground


def test_useless_beads_are_refused(rng):
    with pytest.raises(ValueError, match="no bead stands out"):
        given_psf(beads(rng, {}))
    with pytest.raises(ValueError, match="each is saturated"):
        given_psf(beads(rng, {(15, 60, 60): 1}).clip(0, 1000))


def test_a_finished_psf_is_left_alone(rng):
    coarse = volumes.psf(replace(OIL, spacing=(0.6, 0.2, 0.2)))
    finished = [
        LENS,
        coarse,
        volumes.psf(CONFOCAL),
        np.ones((3, 21, 21)),
        given_psf(beads(rng, {(15, 60, 60): 1})).kernel,
    ]
    assert not any(map(is_bead_stack, finished))


def test_a_psf_off_its_origin_gets_a_warning():
    with pytest.warns(fastsr.FastsrWarning, match=r"brightest \(0, 6, 0\) voxels from its origin"):
        given_psf(np.roll(LENS, 6, 1))
