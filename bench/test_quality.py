"""Blind quality, on scikit-image's photos that no shipped model was trained on. Every figure is in dB of PSNR."""

import warnings

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import fastsr
from naive.camera import SHOTS, shot
from naive.scenes import aligned_psnr, bicubic, gaussian, photographed, through_jpeg, trail
from workloads import LUMA, eight_bit


def disc(side, radius):
    kernel = np.clip(radius + 0.5 - np.hypot(*(np.indices((side, side)) - (side - 1) / 2)), 0, 1)
    return kernel / kernel.sum()


BLURS = {  # scale, kernel, noise in 8-bit levels, JPEG quality
    "nearly sharp, ×2": (2, gaussian(8, (0.8, 0.8)), 0.5, None),
    "Gaussian, ×3": (3, gaussian(19, (2.5, 2.5)), 1, None),
    "oval, ×4": (4, gaussian(22, (3.4, 1.6), 0.7), 1, None),
    "defocus, ×2": (2, disc(14, 4.5), 1, None),
    "shake, ×2": (2, trail(24, 15).T, 1, None),
    "shake, ×1": (1, trail(23, 15), 1, None),
    "noisy, ×2": (2, gaussian(14, (1.9, 1.4), 2), 6, None),
    "JPEG, ×2": (2, gaussian(14, (1.9, 1.4), 1), 1, 80),
}


def photos():
    halved = ndimage.zoom(ndimage.gaussian_filter(data.hubble_deep_field() @ LUMA, 0.6), 0.5)
    chosen = data.camera(), data.chelsea() @ LUMA, data.coins(), data.stereo_motorcycle()[0] @ LUMA, data.page(), halved
    return [photo[:480, :480] / 255 for photo in chosen]


def score(photo, scale, kernel, noise, quality):
    """Gains over bicubic (blind, by each preset; with the true kernel, by TV, the default and deep)."""
    small, truth = photographed(photo, kernel, scale, noise / 255)
    small = eight_bit(through_jpeg(small, quality) if quality else small)
    with warnings.catch_warnings(action="ignore", category=fastsr.FastsrWarning):
        blind, paper = (fastsr.super_resolve(small, scale, preset=preset) for preset in ("robust", "paper"))
    known = (fastsr.reconstruct(small, kernel, scale, method=method) for method in ("tv", "robust", "deep"))
    plain = aligned_psnr(bicubic(small, scale) / 255, truth)
    return [aligned_psnr(image / 255, truth) - plain for image in (blind.image, paper.image, *known)]


def test_quality(benchmark, ratio):
    def run():
        return np.array([[score(photo, *blur) for photo in photos()] for blur in BLURS.values()])

    scores = benchmark.pedantic(run, rounds=1)
    columns = "blind", "blind, paper preset", "true kernel, tv", "true kernel", "true kernel, deep"
    for name, rows in [*zip(BLURS, scores, strict=True), ("all", scores.reshape(-1, 5))]:
        for column, gains in zip(columns, rows.T, strict=True):
            ratio(f"quality, {name}: {column}, dB over bicubic", gains.mean())
    ratio("quality: worst blind case, dB over bicubic", scores[..., 0].min(), ">= -0.5")


def six_shots(kind):
    colour = data.camera(), data.chelsea()[:, :450], data.stereo_motorcycle()[0][:, :740]
    return [shot(kind, seed, photo / 255) for seed, photo in enumerate(2 * colour, 1)]


@pytest.mark.parametrize("kind", SHOTS)
def test_through_a_camera(benchmark, ratio, kind):
    shots = six_shots(kind)
    with warnings.catch_warnings(action="ignore", category=fastsr.FastsrWarning):
        results = benchmark.pedantic(
            lambda: [fastsr.super_resolve(each.stored, each.scale) for each in shots], rounds=1
        )
    gains = [each.gain(result.image) for each, result in zip(shots, results, strict=True)]
    ratio(f"camera, {kind}: mean dB over bicubic", np.mean(gains))
    ratio(f"camera, {kind}: worst dB over bicubic", min(gains), ">= -0.3")
    ratio(f"camera, {kind}: warnings, of {len(shots)}", sum(result.confidence < 0.5 for result in results))
