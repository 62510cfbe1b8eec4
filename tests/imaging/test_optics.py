"""A microscope's PSF, and a degradation with a third axis."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import fastsr
from fastsr.imaging.pupil import Pupil
from fastsr.imaging.volumes import centred
from naive import volumes
from naive.volumes import CONFOCAL, OIL


@pytest.mark.parametrize(
    ("optics", "spherical"), [(OIL, 0), (OIL, -0.7), (CONFOCAL, 0.5), (replace(OIL, spacing=(0.2, 0.12, 0.08)), 0)]
)
def test_the_radial_table_gives_the_psf_of_a_square_grid(optics, spherical):
    psf = replace(Pupil.of(optics), spherical=spherical).psf()
    assert psf.sum() == pytest.approx(1, abs=1e-4)
    assert volumes.likeness(psf, volumes.psf(optics, spherical)) > 0.997


@pytest.mark.parametrize("optics", [OIL, CONFOCAL])
def test_the_transfer_function_is_that_of_the_psf(optics):
    pupil = replace(Pupil.of(optics), spherical=0.4)
    expected = np.fft.fft2(np.fft.ifftshift(centred(pupil.psf(), (96, 128, 128)).sum(1)))[:, 8:56]
    found = pupil.transfer(96, np.arange(8, 56) / 128)
    assert abs(np.vdot(found, expected)) / np.linalg.norm(found) / np.linalg.norm(expected) > 0.99


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"immersion": 1.0}, "aperture of 1.3 is impossible with an immersion of 1.0"),
        ({"wavelength": 520}, "wavelength, in micrometres, must be from 0.2 to 2.5"),
        ({"spacing": (0.1, 0.1)}, r"spacing must be \(planes, rows, cols\)"),
        ({"spacing": (250, 100, 100)}, "spacing, in micrometres,"),
        ({"aperture": float("nan")}, "aperture must be"),
        ({"kind": "sted"}, "kind must be one of widefield, confocal"),
    ],
)
def test_impossible_optics_are_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        replace(OIL, **change)


@pytest.mark.parametrize("taps", [(3, 5, 3), (4, 2, 6), (15, 3, 3)])
def test_a_volumes_degradation_is_a_convolution_with_its_transpose(rng, taps):
    blur, (volume, other) = fastsr.Degradation(rng.random(taps), 1, dimensions=3), rng.normal(size=(2, 9, 10, 11))
    blurred = blur.forward(volume)
    np.testing.assert_allclose(blurred, ndimage.convolve(volume, blur.kernel, mode="reflect"), atol=1e-5)
    assert np.vdot(blurred, other) == pytest.approx(np.vdot(volume, blur.adjoint(other)), rel=1e-4)


def test_it_is_saved_whole(rng, tmp_path):
    saved = fastsr.Degradation(rng.random((2, 3, 5, 5)), 1, dimensions=3, spacing=(0.3, 0.1, 0.1), loss=1)
    saved.save(tmp_path / "lens.npz")
    for again in (fastsr.Degradation.load(tmp_path / "lens.npz"), pickle.loads(pickle.dumps(saved))):
        assert (again.dimensions, again.spacing, again.loss, len(again.channels)) == (3, (0.3, 0.1, 0.1), 1, 2)
        np.testing.assert_array_equal(again.kernel, saved.kernel)
    np.testing.assert_allclose(saved.kernel.sum((1, 2, 3)), 1, rtol=1e-6)


def test_planes_and_volumes_refuse_each_others_degradations():
    with pytest.raises(ValueError, match="the degradation is a volume's"):
        fastsr.reconstruct(np.zeros((20, 20)), fastsr.Degradation(np.ones((3, 3, 3)), 1, dimensions=3), 1)
    with pytest.raises(ValueError, match="the degradation is of planes"):
        fastsr.restore_volume(np.zeros((9, 20, 20)), kernel=fastsr.Degradation(np.ones((3, 3)), 1))
    with pytest.raises(ValueError, match="has a scale of 1"):
        fastsr.Degradation(np.ones((3, 3, 3)), 2, dimensions=3)
