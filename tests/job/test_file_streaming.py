"""Streaming: the same pixels as in memory, however they are cut, within the memory allowed."""

import functools
import re
import threading
import tracemalloc

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fastsr
from fastsr.io.limits import PROGRAM_BYTES, allowed_memory
from fastsr.io.png import writer as png_writer
from fastsr.io.reading import open_source
from fastsr.io.tiff import planes
from fastsr.job.sizing.grid import Grid
from fastsr.job.stream.blocks import Blocks
from fastsr.pipeline.recipe import Recipe
from samples.files import KERNEL, decoded, enlarge, saved, scene, twin


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    shape=st.tuples(st.integers(1, 70), st.integers(1, 70), st.sampled_from([1, 3])),
    dtype=st.sampled_from(["u1", "u2", "i2", "f4"]),
    scale=st.integers(1, 8),
    taps=st.tuples(st.integers(1, 6), st.integers(1, 6)),
    tile=st.none() | st.integers(24, 50),
    storage=st.sampled_from([{}, {"tile": (16, 16)}, {"rowsperstrip": 3, "compression": "deflate"}]),
    threads=st.integers(1, 3),
)
def test_a_file_gives_what_its_array_gives(tmp_path_factory, shape, dtype, scale, taps, tile, storage, threads):
    pixels, kernel = scene(*shape, dtype=dtype), np.ones(taps)
    pixels, photometric = (pixels, "rgb") if shape[2] == 3 else (pixels[..., 0], "minisblack")
    source = saved(tmp_path_factory.mktemp("any") / "in.tif", pixels, photometric=photometric, metadata=None, **storage)
    result = decoded(enlarge(source, scale=scale, kernel=kernel, tile=tile, threads=threads))
    assert_array_equal(result, fastsr.reconstruct(pixels, kernel, scale, tile=tile, threads=1), strict=True)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.tuples(*[st.integers(1, 40)] * 2), st.tuples(*[st.integers(1, 45)] * 2), st.integers(2, 30), st.randoms())
def test_tiles_in_any_order_give_every_block_once(shape, block, side, random):
    image = np.arange(np.prod(shape)).reshape(*shape, 1)
    blocks, boxes = Blocks(shape, block, np.copy), [piece.target for piece in Grid(shape, shape, 1).pieces(side, 0)]
    for box in random.sample(boxes, len(boxes)):
        blocks.put(0, box, image[box])
    taken = sorted((pair for box in boxes for pair in blocks.take(0, box)), key=lambda pair: pair[0])
    corners = [(top, left) for top in range(0, shape[0], block[0]) for left in range(0, shape[1], block[1])]
    assert [index for index, _ in taken] == list(range(len(corners)))
    for (_, pixels), (top, left) in zip(taken, corners, strict=True):
        assert_array_equal(pixels, image[top : top + block[0], left : left + block[1]])


def test_png_strips_join_into_one_stream(tmp_path, monkeypatch):
    monkeypatch.setattr(png_writer, "STRIP_BYTES", 1)
    pixels = scene(90, 70, 3, dtype=np.uint16)
    output = enlarge(saved(tmp_path / "in.tif", pixels), "out.png", tile=37, threads=2)
    assert output.read_bytes().count(b"IDAT") > 20
    assert_array_equal(decoded(output), twin(pixels, tile=37))


def test_tiles_leave_no_seams(tmp_path):
    source = saved(tmp_path / "in.tif", scene(150, 170))
    whole, tiled = (decoded(enlarge(source, f"{tile}.tif", tile=tile)).astype(int) for tile in (256, 48))
    assert np.abs(whole - tiled).max() <= 2


@pytest.mark.parametrize("name", ["out.tif", "out.png"])
def test_every_run_writes_the_same_bytes(tmp_path, name):
    source = saved(tmp_path / "in.tif", scene(200, 200))
    runs = [enlarge(source, name, tile=50, threads=threads, overwrite=True).read_bytes() for threads in (1, 4, 4)]
    assert runs[0] == runs[1] == runs[2]


def test_reading_solving_and_writing_overlap(tmp_path, monkeypatch):
    """The first tile is written while a later one is being solved, before the last has been read."""
    written, started, solve = threading.Event(), [], Recipe.enlarge

    def held_up(recipe, window, tile):
        started.append(tile)
        if tile.core[1].start > 0:
            assert written.wait(20)
        return solve(recipe, window, tile)

    def progress(stage, done, total):
        if (stage, done) == ("tiles", 1):
            assert 1 < len(started) < total
            written.set()

    monkeypatch.setattr(Recipe, "enlarge", held_up)
    enlarge(saved(tmp_path / "in.tif", scene(64, 640)), tile=64, threads=2, progress=progress)
    assert written.is_set()


@functools.cache
def wide_scene():
    return np.tile(scene(200, 200, dtype=np.uint16), (6, 6))


def tile_count(source, **options):
    totals = []
    enlarge(source, overwrite=True, progress=lambda *step: totals.append(step[2]), **options)
    return totals[-1]


@pytest.mark.parametrize("storage", [{"tile": (64, 64), "compression": "zstd"}, {"rowsperstrip": 16}])
def test_the_memory_limit_sets_the_tile_and_is_honoured(tmp_path, storage):
    source, room = saved(tmp_path / "in.tif", wide_scene(), **storage), 28 << 20
    roomy = tile_count(source, threads=2)
    tracemalloc.start()
    try:
        assert tile_count(source, threads=2, max_memory=PROGRAM_BYTES + room) > roomy
        assert tracemalloc.get_traced_memory()[1] < room
    finally:
        tracemalloc.stop()


def test_a_long_kernel_is_charged_for_the_frame_and_not_for_margins_past_it(tmp_path):
    source, room = saved(tmp_path / "in.tif", scene(200, 240, 3), photometric="rgb"), 80 << 20
    job = functools.partial(tile_count, source, scale=1, kernel=np.eye(25), threads=1)
    job()
    tracemalloc.start()
    try:
        assert job(max_memory=PROGRAM_BYTES + room) == 1
        assert tracemalloc.get_traced_memory()[1] < room
    finally:
        tracemalloc.stop()


def test_a_refusal_names_the_least_memory_that_will_do(tmp_path):
    job = functools.partial(tile_count, saved(tmp_path / "in.tif", scene(200, 240)), scale=1, kernel=np.eye(25))
    with pytest.raises(fastsr.FileError, match=r"needs \d+M") as refusal:
        job(max_memory=PROGRAM_BYTES + (20 << 20))
    needed = int(re.findall(r"needs (\d+)M", str(refusal.value))[0])
    job(max_memory=needed << 20)
    with pytest.raises(fastsr.FileError, match=f"needs {needed}M"):
        job(max_memory=(needed - 1) << 20)


def test_a_given_tile_overrides_the_limit_s_choice(tmp_path):
    source = saved(tmp_path / "in.tif", scene(100, 130))
    assert tile_count(source, tile=40, max_memory="1G") == 3 * 4


@pytest.mark.parametrize(
    ("name", "storage", "output", "cause"),
    [
        ("in.png", {}, "out.tif", "PNG can only be read whole"),
        ("in.jpg", {}, "out.tif", "JPEG can only be read whole"),
        ("in.tif", {"compression": "zstd", "rowsperstrip": 6000}, "out.tif", "input must be held .* tiled TIFF"),
        ("in.tif", {"compression": "zstd"}, "out.webp", "output must be held .* a TIFF output would stream"),
    ],
)
def test_what_cannot_stream_is_refused_at_once_with_the_reason(tmp_path, name, storage, output, cause):
    source = saved(tmp_path / name, np.zeros((4000, 4000), np.uint8), **storage)
    with pytest.raises(fastsr.FileError, match=cause):
        enlarge(source, output, kernel=None, max_memory=PROGRAM_BYTES + (30 << 20), progress=pytest.fail)


@pytest.mark.parametrize("orientation", [1, 6])
@pytest.mark.parametrize("storage", [{"tile": (32, 32)}, {"rowsperstrip": 8}])
def test_overlapping_windows_share_their_blocks(tmp_path, monkeypatch, storage, orientation):
    monkeypatch.setattr(planes, "SMALLEST_BLOCK_BYTES", 1)
    tags, reads, read = [(274, "H", 1, orientation)], [], planes.TiffPlane._read_block
    monkeypatch.setattr(planes.TiffPlane, "_read_block", lambda plane, *at: reads.append(at) or read(plane, *at))
    (plane,) = open_source(saved(tmp_path / "in.tif", scene(400, 500), extratags=tags, **storage)).planes
    for piece in Grid(plane.shape[:2], plane.shape[:2], 1).pieces(48, 10):
        plane[piece.tile.window]
    assert 40 < len(reads) < 1.2 * len(set(reads))


def test_a_window_decodes_only_what_lies_under_it(tmp_path):
    pixels = scene(64, 64)
    source = saved(tmp_path / "in.tif", pixels, tile=(16, 16), compression="deflate")
    with tifffile.TiffFile(source) as tiff, source.open("r+b") as file:
        file.seek(tiff.pages[0].dataoffsets[-1])
        file.write(bytes(20))
    assert_array_equal(open_source(source).planes[0][5:48, 20:64][..., 0], pixels[5:48, 20:64])


@pytest.mark.parametrize(
    ("text", "size"), [("1G", 2**30), ("512m", 2**29), ("1.5 GiB", 3 << 29), ("2GB", 2**31), (1e9, 10**9)]
)
def test_sizes_of_memory(text, size):
    assert allowed_memory(text) == size


def test_the_summary_and_the_files_beside_the_image(tmp_path):
    source, kernel = saved(tmp_path / "in.png", scene(36, 44, 3)), tmp_path / "given.txt"
    np.savetxt(kernel, KERNEL)
    beside = {"save_kernel": tmp_path / "kernel.npy", "report": tmp_path / "report.png"}
    summary = fastsr.upscale_file(str(source), str(tmp_path / "out.png"), 2, kernel=kernel, noise=1.5, **beside)
    assert (summary.shape, summary.noise, summary.confidence) == ((72, 88, 3), pytest.approx(1.5), 1)
    np.testing.assert_allclose(summary.kernel, KERNEL / KERNEL.sum(), rtol=1e-6)
    assert_array_equal(np.load(beside["save_kernel"]), summary.kernel)
    assert decoded(beside["report"]).shape[1] > 2 * 88
