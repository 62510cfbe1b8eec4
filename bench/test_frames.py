"""Several frames: what they gain, their time against restoring each one, and the memory of large ones."""

import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
from PIL import Image
from skimage import data

import fastsr
from naive.bursts import handheld
from workloads import large_burst

pytestmark = pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")

# The command, in a process of its own, so that the peak is the job's.
PEAK = """
import re, sys
from fastsr.cli import main
assert main(sys.argv[1:]) == 0
print(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])
"""
BURSTS = {
    "handheld, ×2": {"scale": 2, "count": 8},
    "handheld, ×3": {"scale": 3, "count": 8},
    "with a moving object, ×2": {"scale": 2, "count": 8, "mover": data.coins()[30:90, 300:360] / 255},
    "shaken by 15 pixels, ×1": {"scale": 1, "count": 4, "shakes": 15},
}


def singly(frames, scale):
    return [fastsr.super_resolve(frame, scale).image for frame in frames]


@pytest.mark.parametrize("name", BURSTS)
def test_against_each_frame_alone(race, ratio, name):
    photos = data.camera(), data.chelsea(), data.stereo_motorcycle()[0], data.coins()
    scenes = [photo[: len(photo) // 6 * 6, : photo.shape[1] // 6 * 6] / 255 for photo in photos]
    bursts, scale = [handheld(scene, **BURSTS[name]) for scene in scenes], BURSTS[name]["scale"]
    fused, alone = race(
        lambda: [fastsr.fuse(burst.frames, scale) for burst in bursts],
        lambda: [singly(burst.frames, scale) for burst in bursts],
        rounds=3,
    )
    gains = [
        burst.psnr(fastsr.fuse(burst.frames, scale).image) - burst.psnr(singly(burst.frames[:1], scale)[0])
        for burst in bursts
    ]
    ratio(f"frames, {name}: time over that of each one alone", fused / alone, "<= 1")
    ratio(f"frames, {name}: dB over the reference frame alone", np.mean(gains))
    ratio(f"frames, {name}: the least of those", min(gains), ">= 0")


def test_time_follows_the_count(race, ratio):
    frames = large_burst(16, 750, 1000)
    many, few = race(partial(fastsr.fuse, frames, 2), partial(fastsr.fuse, frames[:4], 2), rounds=3)
    ratio("16 frames: time over that of 4", many / few, "<= 4")


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_eight_large_frames(benchmark, ratio, small, tmp_path):
    def command(*arguments):
        start = time.perf_counter()
        flags = "--scale", "2", "--max-memory", "1G", "--overwrite", "--quiet"
        peak = subprocess.check_output([sys.executable, "-c", PEAK, *arguments, *flags], cwd=tmp_path)
        return time.perf_counter() - start, int(peak) / 2**20

    (tmp_path / "burst").mkdir()
    for index, frame in enumerate(large_burst(8, *((750, 1000) if small else (3000, 4000)))):
        Image.fromarray(frame).save(tmp_path / "burst" / f"{index}.tif")
    alone, _ = command("upscale", "burst", "each/")
    seconds, peak = benchmark.pedantic(command, ("fuse", "burst", "fused.tif"), rounds=1)
    ratio("eight large frames, ×2: seconds", seconds)
    ratio("eight large frames, ×2: time over that of each one alone", seconds / alone, "<= 1")
    ratio("eight large frames, ×2: peak memory in GiB", peak, "<= 1")
