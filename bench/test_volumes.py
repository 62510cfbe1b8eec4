"""Volumes: quality and time beside other Richardson-Lucy programs, and how blocks and threads scale."""

import itertools
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
import scipy.fft
import tifffile
from skimage.restoration import richardson_lucy

import fastsr
from naive import volumes
from naive.volumes import BLACK, CONFOCAL, OIL, gain

COUNTS = 10, 30, 100
# Run in a process of its own, so that the peak is the job's. That of `getrusage` would be its parent's.
PEAK = """
import re, sys, fastsr
fastsr.upscale_file(*sys.argv[1:3], volume=True, kernel=sys.argv[3], max_memory="2G", overwrite=True)
print(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])
"""


def scikit_image(light, psf, count):
    return richardson_lucy(light, psf, count, clip=False)


def red_lionfish(light, psf, count):
    package = pytest.importorskip("RedLionfishDeconv")
    return package.doRLDeconvolutionFromNpArrays(light, psf, niter=count, method="cpu")


def padded(rival, light, psf, count):
    """Neither rival lets light come from outside. So each gets the faces repeated, as far as the PSF reaches."""
    reaches = [side // 2 for side in psf.shape]
    result = rival(np.pad(light, [(reach, reach) for reach in reaches], "edge"), psf, count)
    return result[tuple(slice(reach, -reach) for reach in reaches)]


def best_gain(restored, counts, truth):
    """A shift of one voxel is forgiven, since programs differ on a PSF's origin."""
    inner = np.s_[1:-1, 1:-1, 1:-1]
    moved = (np.roll(restored, shift, (0, 1, 2)) for shift in itertools.product((-1, 0, 1), repeat=3))
    return max(gain(each[inner], counts[inner], truth[inner]) for each in moved)


@pytest.fixture(scope="module")
def large(small):
    psf = volumes.psf(reach=(31, 48))
    return volumes.capture((32, 384, 384) if small else (64, 512, 512), psf)[0], psf


@pytest.mark.parametrize("rival", [scikit_image, red_lionfish])
@pytest.mark.parametrize(("optics", "photons"), [(OIL, 2000), (CONFOCAL, 100)], ids=["widefield", "confocal"])
def test_beside_richardson_lucy(race, ratio, rival, optics, photons):
    psf = volumes.psf(optics, 0.5, (24, 44) if optics is OIL else (12, 20))
    counts, truth = volumes.capture((48, 144, 144), psf, photons)
    light, name = counts.clip(BLACK + 1).astype(np.float32) - BLACK, f"{optics.kind}, {rival.__name__}"
    job = partial(fastsr.restore_volume, counts, dtype="float32", threads=1)
    with scipy.fft.set_workers(1):
        best, count = max((best_gain(padded(rival, light, psf, count), counts, truth), count) for count in COUNTS)
        own, theirs = race(partial(job, kernel=psf), partial(padded, rival, light, psf, count), rounds=3, every=3)
    ratio(f"{name}: dB over the input at its best count, {count}", best)
    ratio(f"{name}: its time over fastsr's", theirs / own)
    for mode, options in {"given": {"kernel": psf}, "optics": {"optics": optics}, "blind": {}}.items():
        ratio(f"{name}: dB that fastsr is ahead, {mode}", best_gain(job(**options).image, counts, truth) - best, ">= 0")


def test_a_second_thread(race, ratio, large):
    job = partial(fastsr.restore_volume, large[0], kernel=large[1], dtype="float32")
    two, one = race(partial(job, threads=2), partial(job, threads=1), rounds=3)
    ratio("volume: speed on two threads over that on one", one / two, ">= 1.7")


def test_blocks_against_the_whole(benchmark, ratio, large):
    job = partial(fastsr.restore_volume, large[0], kernel=large[1], dtype="float32")
    blocks, whole = benchmark.pedantic(job, rounds=1).image, job(tile=max(large[0].shape)).image
    ratio(
        "volume: the largest difference of blocks from the whole, in % of its peak",
        100 * np.abs(blocks - whole).max() / whole.max(),
        "<= 1",
    )


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_ten_times_the_size(benchmark, ratio, large, tmp_path):
    def job(counts):
        tifffile.imwrite(tmp_path / "in.tif", counts, imagej=True, metadata={"axes": "ZYX"})
        start = time.perf_counter()
        peak = subprocess.check_output([sys.executable, "-c", PEAK, "in.tif", "out.tif", "psf.npy"], cwd=tmp_path)
        return time.perf_counter() - start, int(peak) / 2**20

    np.save(tmp_path / "psf.npy", large[1])
    more = round((10**0.5 - 1) * large[0].shape[1])
    once, _ = min(job(large[0]) for _ in range(2))
    seconds, peak = benchmark.pedantic(job, (np.pad(large[0], ((0, 0), (0, more), (0, more)), "symmetric"),), rounds=1)
    ratio("volume of ten times the size: time over that of one", seconds / once, "<= 12")
    ratio("volume of ten times the size: peak memory in GiB", peak, "<= 2")
