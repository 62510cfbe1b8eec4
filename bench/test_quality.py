"""Blind quality, on scikit-image's photos that no shipped model was trained on. Every figure is in dB of PSNR."""

import warnings

import numpy as np
from scipy import ndimage, stats
from skimage import data

import fastsr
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
    """Gains over bicubic (blind, by each preset; with the true kernel, by TV and by default), then the confidence."""
    small, truth = photographed(photo, kernel, scale, noise / 255)
    small = eight_bit(through_jpeg(small, quality) if quality else small)
    with warnings.catch_warnings(action="ignore", category=fastsr.FastsrWarning):
        blind, paper = (fastsr.super_resolve(small, scale, preset=preset) for preset in ("robust", "paper"))
    known = (fastsr.reconstruct(small, kernel, scale, method=method) for method in ("tv", "robust"))
    plain = aligned_psnr(bicubic(small, scale) / 255, truth)
    return [
        *(aligned_psnr(image / 255, truth) - plain for image in (blind.image, paper.image, *known)),
        blind.confidence,
    ]


def test_quality(benchmark, ratio):
    def run():
        return np.array([[score(photo, *blur) for photo in photos()] for blur in BLURS.values()])

    scores = benchmark.pedantic(run, rounds=1)
    columns = "blind", "blind, paper preset", "true kernel, tv", "true kernel"
    for name, rows in [*zip(BLURS, scores, strict=True), ("all", scores.reshape(-1, 5))]:
        for column, gains in zip(columns, rows.T, strict=False):
            ratio(f"quality, {name}: {column}, dB over bicubic", gains.mean())
    blind, _, _, known, confidence = scores.reshape(-1, 5).T
    ratio("quality: worst blind case, dB over bicubic", blind.min(), ">= -0.5")
    ratio("quality: rank correlation of confidence with the loss", stats.spearmanr(confidence, known - blind).statistic)
