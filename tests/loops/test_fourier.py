import numpy as np
import pytest

from fastsr_kernels import fourier, runtime
from fastsr_kernels.fourier import Fourier, borrow, fast_side


@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (7, 10), (16, 16), (31, 50), (97, 14), (8, 36), (640, 700)])
def test_transforms_match_numpy_and_keep_their_input(shape, rng):
    image = rng.normal(size=shape).astype(np.float32)
    with borrow(shape) as fft:
        fft.source[...] = image
        spectrum = fft.forward().copy()
        np.testing.assert_allclose(spectrum, np.fft.rfft2(image).T, atol=1e-5 * image.size**0.5)
        np.testing.assert_allclose(fft.inverse() / image.size, image, atol=1e-5)
        np.testing.assert_array_equal(fft.source, image)
        np.testing.assert_array_equal(fft.spectrum, spectrum)


def test_threads_change_no_bit(rng, monkeypatch):
    monkeypatch.setattr(fourier, "BAND_PIXELS", 1000)
    image, fft = rng.normal(size=(90, 150)), Fourier((90, 150))
    alone = fft.synthesise(fft.analyse(image)).copy()
    np.testing.assert_allclose(alone, image, atol=1e-5)
    with runtime.threads(3):
        np.testing.assert_array_equal(fft.synthesise(fft.analyse(image)), alone)


def test_plans_are_reused_but_never_shared():
    with borrow((12, 14)) as first, borrow((12, 14)) as second:
        assert first is not second
    with borrow((12, 14)) as again:
        assert again in (first, second)


def test_old_plans_are_dropped(monkeypatch):
    monkeypatch.setattr(fourier, "_shelf", fourier._Shelf())
    with borrow((4, 4)) as oldest:
        pass
    for rows in range(5, 70):
        with borrow((rows, 4)):
            pass
    with borrow((4, 4)) as fft:
        assert fft is not oldest


@pytest.mark.parametrize("scale", range(1, 9))
def test_fast_sides_are_even_smooth_and_near(scale):
    for least in (1, 2, 17, 101, 257, 1009):
        side = fast_side(least, scale)
        assert least <= side <= 4 * least / 3 + 18
        assert side % 2 == 0
        assert 210**12 % side == 0
