"""Real photos against Pillow's Lanczos resize: `pytest bench/test_photos.py --photos FOLDER`.

Without a folder, scikit-image's photos stand in. They are small, so they are mirrored out to a camera's size for the
timings, and the shipped models have seen some of them.
"""

import time
from functools import partial

import numpy as np
import pytest
from PIL import Image

import fastsr
from naive.camera import shot, shrunk
from workloads import camera_photos, mirrored

pytestmark = pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
LANCZOS = Image.Resampling.LANCZOS
TRUTH_SIDE = 1080  # shrunk to this, a camera's photo is sharp enough to be the truth


@pytest.fixture(scope="module")
def photos(request):
    folder = request.config.getoption("--photos", None)
    return [np.asarray(Image.open(path).convert("RGB")) for path in sorted(folder.iterdir())] if folder else None


def doubled(photo):
    return np.asarray(Image.fromarray(photo).resize((2 * photo.shape[1], 2 * photo.shape[0]), LANCZOS))


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


@pytest.mark.parametrize(("scale", "targets"), [(2, (2.5, 4)), (1, (2, 5))])
def test_time(benchmark, ratio, small, photos, scale, targets):
    photos = photos or [mirrored(each, *((900, 1200) if small else (2400, 3200))) for each in camera_photos()]
    job = partial(fastsr.super_resolve, scale=scale, threads=2)

    def resizes(photo):
        picture = Image.fromarray(photo)
        resize = partial(picture.resize, (2 * picture.width, 2 * picture.height), LANCZOS)
        before, own, after = seconds(resize), seconds(partial(job, photo)), seconds(resize)
        return 2 * own / (before + after)

    job(photos[0])
    ratios = benchmark.pedantic(lambda: list(map(resizes, photos)), rounds=1)
    ratio(f"real photos, ×{scale}: the median time, in Lanczos resizes by 2", np.median(ratios), f"<= {targets[0]}")
    ratio(f"real photos, ×{scale}: the slowest", max(ratios), f"<= {targets[1]}")


def truth_of(photo):
    picture = Image.fromarray(photo)
    picture.thumbnail((TRUTH_SIDE, TRUTH_SIDE), LANCZOS, None)
    return np.asarray(picture)[: picture.height // 2 * 2, : picture.width // 2 * 2] / 255


@pytest.mark.parametrize("kind", ["halved for the web", "shaken by 19 pixels"])
def test_quality(benchmark, ratio, photos, kind):
    def gain(seed, photo):
        if kind == "halved for the web":
            case = shrunk(truth_of(photo), seed)
            return case.gain(fastsr.super_resolve(case.stored, 2).image) - case.gain(doubled(case.stored))
        case = shot("shake", seed, truth_of(photo))
        return case.gain(fastsr.super_resolve(case.stored, 1).image)

    gains = benchmark.pedantic(lambda: [gain(*each) for each in enumerate(photos or camera_photos())], rounds=1)
    ratio(f"real photos, {kind}: the median dB over Lanczos", np.median(gains))
    ratio(f"real photos, {kind}: the worst", min(gains), ">= -0.3")
