"""Large TIFF files: memory, growth with size, the cost of the files, seams, many files, and Ctrl-C."""

import re
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

import fastsr
from fastsr.io.reading import open_source
from naive.scenes import photographed
from workloads import KERNEL, eight_bit, scene

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory as Linux reports it")
MIB = 2**20
# A child inherits its parent's peak, so the command is started by a small parent of its own.
PEAK = "import resource as r, subprocess as s, sys; s.check_call(sys.argv[1:]); print(r.getrusage(-1).ru_maxrss)"


def command(*arguments):
    return [sys.executable, "-m", "fastsr", "upscale", "--scale", "2", *map(str, arguments), "--overwrite", "--quiet"]


def peak_bytes(*arguments):
    """Run the command, and return its peak resident memory."""
    return 1024 * int(subprocess.check_output([sys.executable, "-c", PEAK, *command(*arguments)]))


def write_scene(path, side):
    """A 16-bit Deflate TIFF of a repeated blurred photo, with fresh noise so that it compresses as a scan does."""
    photo, rng = 200 * np.float32(scene(512)[0]) + 2000, np.random.default_rng(0)
    tiles = ((photo + 200 * rng.standard_normal(photo.shape, "f4")).astype("u2") for _ in range((-(-side // 512)) ** 2))
    storage = {"tile": (512, 512), "compression": "deflate", "compressionargs": {"level": 1}, "predictor": True}
    tifffile.imwrite(path, tiles, shape=(side, side), dtype="u2", **storage)
    return path


@pytest.fixture
def folder(tmp_path):
    """A folder that is emptied afterwards, and a compiled command."""
    peak_bytes(write_scene(tmp_path / "warm.tif", 1024), tmp_path / "out.tif")
    yield tmp_path
    for path in tmp_path.glob("*.tif"):
        path.unlink()


def test_400_megapixels_against_a_tenth(race, ratio, folder, small):
    side, peaks = 2000 if small else 10_000, {}
    large, tenth = write_scene(folder / "large.tif", side), write_scene(folder / "tenth.tif", round(side / 10**0.5))

    def run(source):
        peaks[source] = max(peaks.get(source, 0), peak_bytes(source, folder / f"{source.stem}-out.tif"))

    long, short = race(partial(run, large), partial(run, tenth), rounds=1 if small else 2)
    assert open_source(folder / "large-out.tif").planes[0].shape == (2 * side, 2 * side, 1)
    ratio(f"{side}² at x2: peak memory, in GiB", peaks[large] / 2**30, "<= 1")
    ratio(f"{side}² at x2: time over that of a tenth the pixels", long / short, "<= 11")
    ratio(f"{side}² at x2: memory over that of a tenth the pixels", peaks[large] / peaks[tenth], "<= 1.3")
    rate = 0.9 * 4 * side**2 / (long - short)
    ratio(f"{side}² at x2: output megapixels a second, once started", rate / 1e6)
    ratio(f"{side}² at x2: seconds that do not grow with the image", long - 4 * side**2 / rate)


@pytest.mark.parametrize("limit", [320, 512])
def test_memory_limit(benchmark, ratio, folder, small, limit):
    source = write_scene(folder / "in.tif", 1500 if small else 4000)
    arguments = source, folder / "out.tif", "--threads", 16, "--max-memory", f"{limit}M"
    peak = benchmark.pedantic(peak_bytes, arguments, rounds=1)
    ratio(f"peak memory over --max-memory {limit}M, with 16 threads allowed", peak / (limit * MIB), "<= 1")


@pytest.mark.parametrize("solver", ["--method=robust", "--method=tv", "--method=deep", "--prior=night"])
@pytest.mark.parametrize(("length", "tile"), [(3, 960), (121, 960), (15, 304)])
def test_memory_that_a_refusal_asks_for(benchmark, ratio, folder, solver, length, tile):
    grey = tifffile.imread(write_scene(folder / "grey.tif", 960))
    tifffile.imwrite(folder / "in.tif", np.dstack([grey, grey.T, grey[::-1]]), photometric="rgb")
    np.save(folder / "shake.npy", np.eye(length))
    job = folder / "in.tif", folder / "out.tif", "--scale", 1, "--kernel", folder / "shake.npy", "--tile", tile, solver
    peak_bytes(*job)  # compiles
    refusal = subprocess.run(command(*job, "--max-memory", "280M"), capture_output=True, text=True).stderr
    needed = int(re.findall(r"needs (\d+)M", refusal)[0])
    peak = benchmark.pedantic(peak_bytes, (*job, "--max-memory", f"{needed}M"), rounds=1)
    ratio(
        f"peak over the memory asked for: a shake of {length}, tiles of {tile}, {solver}", peak / needed / MIB, "<= 1"
    )


def test_files_against_memory(race, ratio, folder, small):
    source = write_scene(folder / "in.tif", 1500 if small else 5000)
    image, found, own = tifffile.imread(source), {}, []

    def on_files():
        marks = []
        fastsr.upscale_file(
            source,
            folder / "out.tif",
            2,
            kernel=KERNEL,
            threads=2,
            overwrite=True,
            progress=lambda *_: marks.append((time.thread_time(), time.process_time())),
        )
        own.append(np.divide(*np.subtract(marks[-1], marks[0])))

    def in_memory():
        found["image"] = fastsr.reconstruct(image, KERNEL, 2, threads=2)

    files, memory = race(on_files, in_memory, rounds=5)
    assert np.array_equal(tifffile.imread(folder / "out.tif"), found["image"])
    ratio(
        f"TIFF to TIFF, {4 * image.size / 1e6:.0f} megapixels out: time over that in memory", files / memory, "<= 1.3"
    )
    ratio("TIFF to TIFF: the writing thread's share of the CPU time, in %", 100 * np.median(own))


@pytest.mark.parametrize("scale", [2, 4])
def test_tiled_against_whole(benchmark, ratio, tmp_path, scale):
    photo = data.stereo_motorcycle()[0] / 255
    image = eight_bit(np.dstack([photographed(plane, KERNEL, 2, 1 / 255)[0] for plane in photo.transpose(2, 0, 1)]))
    tifffile.imwrite(tmp_path / "in.tif", image)
    whole = fastsr.super_resolve(image, scale, tile=max(image.shape)).image
    benchmark.pedantic(
        partial(fastsr.upscale_file, tmp_path / "in.tif", tmp_path / "out.tif", scale, tile=64), rounds=1
    )
    difference = np.abs(tifffile.imread(tmp_path / "out.tif").astype(int) - whole)
    ratio(f"tiles of 64 at x{scale}: largest difference from the whole, in 8-bit levels", difference.max(), "<= 1")


def test_many_files_on_two_threads(race, ratio, folder, small):
    (folder / "photos").mkdir()
    for index in range(4 if small else 12):
        Image.fromarray(np.roll(data.chelsea(), 9 * index, 1)).save(folder / f"photos/{index}.png")
    runs = [partial(subprocess.check_call, command(folder / "photos", folder / "out", "--threads", n)) for n in (2, 1)]
    two, one = race(*runs, rounds=1 if small else 3)
    ratio("a folder of photos: times as fast on two threads as on one, start-up included", one / two)


def test_interrupt(benchmark, ratio, folder):
    process = subprocess.Popen(command(write_scene(folder / "in.tif", 4000), folder / "new.tif"))
    while not any(path.stat().st_size for path in folder.glob(".*.partial")):
        assert process.poll() is None
        time.sleep(0.01)
    start = time.perf_counter()
    process.send_signal(signal.SIGINT)
    benchmark.pedantic(process.wait, rounds=1)
    ratio("seconds from Ctrl-C to the exit", time.perf_counter() - start, "<= 2")
    assert not list(folder.glob("*new*"))
