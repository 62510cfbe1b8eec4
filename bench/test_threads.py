"""What a second thread gains. A control job that shares nothing shows what the machine can give."""

import hashlib
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from PIL import Image

import fastsr
from scaling import predicted
from workloads import KERNEL, large_photo, scene, square_shot

BYTES = bytes(1 << 16)


def control(threads):
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda _: hashlib.pbkdf2_hmac("sha256", BYTES, b"", 100_000), range(2)))


@pytest.fixture
def gain(race, ratio):
    """Record the speed-up of `job`. Where the control gains less than 1.9, the target falls in step."""

    def record(name, job, target, rounds=5):
        two, one, control_two, control_one = race(
            *(partial(run, threads=n) for run in (job, control) for n in (2, 1)), rounds=rounds
        )
        ratio(f"{name}: two threads over one", one / two, f">= {target * min(control_one / control_two / 1.9, 1):.2f}")

    return record


@pytest.mark.parametrize("photo", ["large", "shaken"])
def test_the_search(gain, small, photo):
    image, scale = (large_photo(*[900] * 2 * small), 2) if photo == "large" else (square_shot("shake"), 1)
    gain(f"estimate_kernel, {photo}", partial(fastsr.estimate_kernel, image, scale), 1.7)


@pytest.mark.parametrize("side", [500, 1000])
@pytest.mark.parametrize("method", ["robust", "deep", "tv", "hyper-laplacian", "richardson-lucy", "anr", "ne", "jsc"])
def test_the_solvers(gain, method, side):
    gain(f"{method}, side {side}", partial(fastsr.reconstruct, scene(side)[0], KERNEL, 2, method=method), 1.75, 3)


def test_the_serial_share_from_file_to_file(benchmark, ratio, small, tmp_path):
    """The time that is left with threads to spare: serial work, and the longest task of each step."""
    Image.fromarray(large_photo(*[900] * 2 * small)).save(tmp_path / "in.jpg", quality=95)
    job = partial(fastsr.upscale_file, tmp_path / "in.jpg", tmp_path / "out.jpg", 2, overwrite=True)
    job(threads=2)
    start = time.perf_counter()
    benchmark.pedantic(partial(job, threads=1), rounds=1)
    alone = time.perf_counter() - start
    ratio("12 megapixels, file to file: serial share, in %", 100 * predicted(job, 1024) / alone, "<= 3")
