"""What a prepared job costs on small tiles, and how far the caller's tiles lie from the whole image."""

import itertools

import numpy as np
import pytest

import fastsr
from workloads import KERNEL, large_photo, scene, square_shot

TILE = 64
JOBS = {
    "grey, given": lambda side: (scene(side)[0], {"kernel": KERNEL}),
    "grey, tv": lambda side: (scene(side)[0], {"kernel": KERNEL, "method": "tv"}),
    "colour, blind": lambda side: (large_photo(side, side), {"blur": "uniform"}),
}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", JOBS)
def test_small_tiles(race, ratio, small, name, threads):
    image, options = JOBS[name](512 if small else 1024)
    job = fastsr.prepare(image, 2, threads=threads, **options)
    corners = itertools.product(range(0, len(image), TILE), repeat=2)
    tiles = [image[y : y + TILE, x : x + TILE] for y, x in corners]
    each, whole = race(lambda: list(map(job, tiles)), lambda: job(image))
    ratio(f"prepared, {name}, threads={threads}: 64 × 64 tiles over one large image", each / whole, "<= 3")


@pytest.mark.parametrize("kind", ["still", "sharpened", "lens", "shake", "night"])
def test_the_callers_tiles(ratio, kind):
    image, scale, side = square_shot(kind), 2 if kind == "sharpened" else 1, 200
    job = fastsr.prepare(image, scale)
    whole, worst, off = job(image).astype(int), 0, 0
    for y, x in itertools.product(range(0, len(image), side), repeat=2):
        top, left = max(y - job.margin, 0), max(x - job.margin, 0)
        large = job(image[top : y + side + job.margin, left : x + side + job.margin], origin=(top, left))
        core = large[scale * (y - top) :, scale * (x - left) :][: scale * side, : scale * side]
        apart = np.abs(core - whole[scale * y : scale * (y + side), scale * x : scale * (x + side)])
        worst, off = max(worst, apart.max()), off + (apart > 1).sum()
    ratio(f"the caller's tiles, {kind}, margin {job.margin}: levels from the whole", worst, "<= 1")
    ratio(f"the caller's tiles, {kind}: percent of values more than 1 level off", 100 * off / whole.size)
