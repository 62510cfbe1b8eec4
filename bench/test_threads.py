"""What a second thread gains. A control job that shares nothing shows what the machine can give."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from PIL import Image

import fastsr.cli
from scaling import predicted
from workloads import KERNEL, camera_photos, large_photo, mirrored, scene, square_shot

BYTES = bytes(1 << 16)


def control(threads):
    """It takes some tenths of a second. One pause of the host would halve a shorter one's gain, and so the target."""
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda _: hashlib.pbkdf2_hmac("sha256", BYTES, b"", 1_000_000), range(2)))


@pytest.fixture
def gain(race, ratio):
    """Record the speed-up of `job`. Where the control gains less than 1.9, the target falls in step."""

    def record(name, job, target, rounds=5):
        two, one, control_two, control_one = race(
            *(partial(run, threads=n) for run in (job, control) for n in (2, 1)), rounds=rounds
        )
        ratio(f"{name}: two threads over one", one / two, f">= {target * min(control_one / control_two / 1.9, 1):.2f}")

    return record


def workload(photo, small):
    """An image and a scale."""
    return (large_photo(*[900] * 2 * small), 2) if photo == "large" else (square_shot("shake"), 1)


@pytest.mark.parametrize("photo", ["large", "shaken"])
def test_the_search(gain, small, photo):
    gain(f"estimate_kernel, {photo}", partial(fastsr.estimate_kernel, *workload(photo, small)), 1.7)


@pytest.mark.parametrize("side", [500, 1000])
@pytest.mark.parametrize("method", ["robust", "deep", "tv", "hyper-laplacian", "richardson-lucy", "anr", "ne", "jsc"])
def test_the_solvers(gain, method, side):
    gain(f"{method}, side {side}", partial(fastsr.reconstruct, scene(side)[0], KERNEL, 2, method=method), 1.75, 3)


def test_the_serial_share_from_file_to_file(benchmark, ratio, small, tmp_path):
    """The time that is left with threads to spare: serial work, the GIL, and the longest task of each step."""
    Image.fromarray(large_photo(*[900] * 2 * small)).save(tmp_path / "in.jpg", quality=95)
    job = partial(fastsr.upscale_file, tmp_path / "in.jpg", tmp_path / "out.jpg", 2, overwrite=True)
    job(threads=2)
    ratio("12 megapixels, file to file: serial share, in %", 100 / benchmark.pedantic(predicted, (job, 1024)), "<= 3")


def test_a_folder(gain, small, tmp_path):
    (tmp_path / "in").mkdir()
    photos = camera_photos()
    for index in range(4 if small else 40):
        photo = np.rot90(photos[index % len(photos)], index // len(photos))
        Image.fromarray(mirrored(photo, 1000, 1000)).save(tmp_path / "in" / f"{index}.jpg", quality=95)

    def job(threads):
        flags = ["--scale", "2", "--overwrite", "--quiet", "--threads", str(threads)]
        assert fastsr.cli.main(["upscale", str(tmp_path / "in"), str(tmp_path / "out"), *flags]) == 0

    gain("a folder of one-megapixel photos", job, 1.85, rounds=3)


@pytest.mark.parametrize(("photo", "target"), [("large", 35), ("shaken", 8)])
def test_sixty_four_threads(benchmark, ratio, small, photo, target):
    job = partial(fastsr.super_resolve, *workload(photo, small))
    job()
    ratio(f"{photo} photo: predicted speed-up on 64 threads", benchmark.pedantic(predicted, (job, 64)), f">= {target}")
