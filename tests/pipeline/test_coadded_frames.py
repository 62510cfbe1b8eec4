import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal

import fastsr
from naive.bursts import handheld
from naive.emitters import GAIN, OFFSET, airy, counted, filaments, stars
from naive.scenes import gaussian, psnr

SHIFTS = np.array([[0, 0], [2.3, -1.6], [-3.5, 0.4], [1.2, 3.7], [-0.8, -2.9], [3.1, 2.5]])
SEEING = [2.0, 1.3, 2.6, 1.7, 1.5, 2.3]


def exposures(scene, kernels):
    views = (signal.fftconvolve(np.pad(scene, 40, "wrap"), kernel, "same") for kernel in kernels)
    return [counted(ndimage.shift(view, SHIFTS[at])[40:-40, 40:-40], at) for at, view in enumerate(views)]


def score(image, scene):
    return psnr(*(ndimage.gaussian_filter(each, 1) for each in ((image - np.float32(OFFSET)) / GAIN, scene)))


@pytest.fixture(scope="module")
def sky():
    scene = stars(sigma=1.0)[0]
    return scene, exposures(scene, [gaussian(25, (sigma, sigma)) for sigma in SEEING])


def test_dim_cells_gain_from_every_frames_photons():
    scene = filaments(200, photons=15)
    frames = exposures(scene, [airy(0.22, 51)] * 6)
    result, single = fastsr.fuse(frames, 1), fastsr.super_resolve(frames[0], 1)
    assert result.image.dtype == np.uint16
    assert score(result.image, scene) > score(single.image, scene) + 2
    assert result.degradation.noise_model.gain == pytest.approx(GAIN / 6, rel=0.35)


def test_stars_keep_their_light_and_the_best_seeing_counts_most(sky):
    scene, frames = sky
    result = fastsr.fuse(frames, 1, dtype="float32")
    assert score(result.image, scene) > score(fastsr.super_resolve(frames[0], 1, dtype="float32").image, scene) + 1
    assert np.mean(result.image - OFFSET) / GAIN == pytest.approx(scene.mean(), rel=0.01)
    assert np.corrcoef([frame.weight for frame in result.frames], SEEING)[0, 1] < -0.8
    for frame, shift in zip(result.frames, SHIFTS, strict=True):
        centre = frame.motion @ [100, 100, 1]
        np.testing.assert_allclose(centre[:2] / centre[2], 100 - shift, atol=0.2)


def test_a_satellite_and_a_cosmic_ray_leave_no_trace(sky):
    frames, blank = [frame.copy() for frame in sky[1]], np.s_[44:56, 40:60]
    frames[1][50:53] += 300
    frames[3][48, 52] += 2000
    clean, spoilt = (fastsr.fuse(each, 1, dtype="float32").image[blank] for each in (sky[1], frames))
    assert np.abs(spoilt - clean).max() < 0.1 * 2000 / 6
    assert np.mean(spoilt - clean, 1).max() < 0.1 * 300 / 6


def test_tiles_do_not_change_a_sum(sky):
    whole, tiled = (fastsr.fuse(sky[1], 1, tile=tile).image for tile in (200, 64))
    assert np.abs(tiled.astype(int) - whole).max() < 0.01 * whole.max()


def test_light_print_is_not_taken_for_dim_emitters():
    sheet = Image.new("L", (288, 288), 70)
    for line, words in enumerate(
        ["Several frames", "show which of", "the fine grain", "is only aliased", "white print"]
    ):
        ImageDraw.Draw(sheet).text((40, 40 + 42 * line), words, 230, ImageFont.load_default(26), stroke_width=1)
    burst = handheld(np.asarray(sheet) / 255, 4, count=10, shakes=0.3)
    resized = np.asarray(Image.fromarray(burst.frames[0]).resize((240, 240), Image.Resampling.BICUBIC))
    assert burst.psnr(fastsr.fuse(burst.frames, 4).image) > burst.psnr(resized) + 3
