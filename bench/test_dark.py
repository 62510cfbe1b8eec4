"""Cells, stars and night photos: what each prior gains, and what it costs."""

import itertools
from functools import partial

import pytest
from scipy import ndimage
from skimage import data

import fastsr
from naive.camera import shake, shot
from naive.emitters import GAIN, OFFSET, airy, counted, filaments, richardson_lucy, stars
from naive.scenes import gaussian, psnr

PSF = airy(0.3, 17)


@pytest.mark.parametrize("photons", [15, 150, 1500])
def test_cells(benchmark, ratio, photons):
    truth = filaments(256, photons)
    image = counted(ndimage.convolve(truth, PSF))

    def gain(values):
        return psnr((values - float(OFFSET)) / GAIN, truth) - psnr((image - float(OFFSET)) / GAIN, truth)

    jobs = {
        "default": {"kernel": PSF},
        "blind": {},
        "richardson-lucy": {"kernel": PSF, "method": "richardson-lucy"},
        "prior for photos": {"kernel": PSF, "prior": "photo"},
    }
    job = partial(fastsr.super_resolve, image, 1, dtype="float32")
    results = benchmark.pedantic(lambda: [job(**options).image for options in jobs.values()], rounds=1)
    for name, result in zip(jobs, results, strict=True):
        ratio(f"cells, {photons} photons: {name}, dB over the input", gain(result))
    steps = itertools.islice(richardson_lucy(image.clip(OFFSET) - float(OFFSET) + 1e-3, PSF), 200)
    ratio(f"cells, {photons} photons: the best count of plain steps", max(gain(light + OFFSET) for light in steps))


@pytest.mark.parametrize("prior", ["emitters", "points", "night"])
def test_time_over_that_of_the_prior_for_photos(race, ratio, prior):
    image, kernel, tone = {
        "emitters": lambda: (counted(ndimage.convolve(filaments(768), PSF)), PSF, "linear"),
        "points": lambda: (counted(stars(side=768)[0]), gaussian(15, (1.6, 1.6)), "linear"),
        "night": lambda: (shot("night", photo=data.astronaut() / 255).stored, shake(23), "srgb"),
    }[prior]()
    job = partial(fastsr.reconstruct, image, kernel, 1, tone=tone, threads=2)
    own, photo = race(partial(job, prior=prior), partial(job, prior="photo"), rounds=5)
    ratio(f"prior {prior}: time over that of the prior for photos", own / photo)
