"""A prepared job gives what the whole call gives: for its image, for the caller's tiles, and in other processes."""

import itertools
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask.array
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal
from skimage import data

import fastsr
from naive.scenes import gaussian, photographed, trail
from samples.arrays import COLOUR8, GREY, GREY8, KERNEL, enlarge, levels_apart

pytestmark = pytest.mark.filterwarnings("error")


def photo(kernel, scale):
    """Of 144 × 180 pixels, in colour, with a dark half: its tiles differ in range and in contrast."""
    scene = data.astronaut()[: 170 * scale, 60 : 60 + 210 * scale] / 255
    scene[:, : 100 * scale] *= 0.1
    small = np.dstack([photographed(plane, kernel, scale, 0.008)[0] for plane in scene.transpose(2, 0, 1)])
    return np.rint(255 * small[:144, :180]).clip(0, 255).astype(np.uint8)


PHOTO = photo(KERNEL, 2)
FIELD = fastsr.KernelField([[gaussian(10, (1 + y / 2, 1 + x / 3)) for x in range(3)] for y in range(2)], (288, 360))
BARRED = np.pad(PHOTO[20:-14] // 2 + 60, [(20, 14), (0, 0), (0, 0)])


def in_tiles(job, image, scale, side, *, placed=False):
    """What a caller would write."""
    rows, cols = image.shape[:2]
    large = np.empty((round(scale * rows), round(scale * cols), *image.shape[2:]))
    for y, x in itertools.product(range(0, rows, side), range(0, cols, side)):
        top, left = max(y - job.margin, 0), max(x - job.margin, 0)
        window = image[top : y + side + job.margin, left : x + side + job.margin].copy()
        solved = job(window, origin=(top, left) if placed else None)
        core = large[round(scale * y) : round(scale * (y + side)), round(scale * x) : round(scale * (x + side))]
        core[...] = solved[round(scale * (y - top)) :, round(scale * (x - left)) :][: len(core), : core.shape[1]]
    return large


@pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
@pytest.mark.parametrize(
    ("image", "options"),
    [
        (PHOTO, {"scale": 2}),
        (BARRED, {"scale": 1.5, "kernel": KERNEL, "tile": 48}),
        (PHOTO, {"scale": 2, "kernel": FIELD, "dtype": "float32"}),
        (GREY[:63, :77], {"size": (100, 231), "kernel_size": 9, "method": "tv"}),
        (np.stack([COLOUR8.T, COLOUR8.T // 3]), {"scale": 2, "kernel_size": 9, "axes": "ZCXY"}),
    ],
    ids=["blind", "bars", "field", "size", "hyperstack"],
)
def test_on_its_own_image_it_is_super_resolve(image, options):
    job, result = fastsr.prepare(image, **options), fastsr.super_resolve(image, **options)
    assert_array_equal(job(image), result.image, strict=True)
    assert_array_equal(job.degradation.kernel, result.kernel)


@pytest.mark.parametrize(
    ("image", "scale", "options"),
    [
        (PHOTO, 2, {}),
        (PHOTO, 2, {"kernel": KERNEL, "method": "tv"}),
        (PHOTO, 1.5, {"kernel": gaussian(7, (1, 0.8))}),
        (PHOTO, 3, {"kernel": gaussian(11, (2, 1.5))}),
        (BARRED, 2, {"kernel": KERNEL}),
        (photo(trail(11, 7), 1), 1, {"kernel": trail(11, 7)}),
    ],
    ids=["blind", "tv", "1.5", "3", "bars", "shake"],
)
def test_the_callers_tiles_join_without_a_seam(image, scale, options):
    job = fastsr.prepare(image, scale, **options)
    assert job.margin + 48 < image.shape[1]
    assert levels_apart(in_tiles(job, image, scale, 48), job(image)) <= 1


def test_that_takes_the_pinned_range_and_noise():
    counts = PHOTO[..., 1] * np.uint16(100)
    job = fastsr.prepare(counts, 2, kernel=KERNEL)
    corner, inside = counts[: 48 + job.margin, : 48 + job.margin], np.s_[:96, :96]
    whole = job(counts)[inside]
    assert levels_apart(job(corner)[inside], whole) < 10 < levels_apart(enlarge(corner)[inside], whole) / 5


@pytest.mark.parametrize(("image", "kernel"), [(PHOTO, KERNEL), (PHOTO, FIELD), (BARRED, KERNEL)])
def test_with_its_origin_a_tile_may_start_anywhere_and_lie_under_a_field(image, kernel):
    job = fastsr.prepare(image, 2, kernel=kernel)
    assert levels_apart(in_tiles(job, image, 2, 47, placed=True), job(image)) <= 1


def test_without_it_a_field_gives_its_centre_and_says_so():
    job = fastsr.prepare(PHOTO, 2, kernel=FIELD)
    with pytest.warns(fastsr.FastsrWarning, match="only the centre's"):
        assert_array_equal(job(PHOTO[:40]), fastsr.prepare(PHOTO, 2, kernel=FIELD.centre)(PHOTO[:40]))
    with pytest.raises(ValueError, match="reaches outside"):
        job(PHOTO[:40], origin=(120, 0))


def test_a_frame_without_the_bars_is_restored_to_its_edges():
    other = BARRED[30:110]
    assert levels_apart(fastsr.prepare(BARRED, 2, kernel=KERNEL)(other)[:40], enlarge(other)[:40]) < 12
    assert levels_apart(other.repeat(2, 0).repeat(2, 1)[:40], enlarge(other)[:40]) > 24


@pytest.mark.parametrize("scale", [1, 1.1, 2])
def test_a_frame_may_have_any_size(scale):
    job = fastsr.prepare(GREY8, scale, kernel=gaussian(5, (0.8, 0.8)))
    for frame in (GREY8[:1, :1], GREY8[:3, :50], np.tile(GREY8, (6, 5))):
        large = job(frame)
        assert large.shape == tuple(round(scale * side) for side in frame.shape)
        assert abs(large.mean() - frame.mean()) < 2


def test_a_stacks_job_serves_any_number_of_its_planes():
    stack = np.stack([np.stack([GREY8, GREY8[::-1] // 2])] * 3)
    job = fastsr.prepare(stack, 2, kernel=[KERNEL, KERNEL.T], axes="TCYX")
    whole = job(stack)
    assert_array_equal(job(stack[:2]), whole[:2])
    assert_array_equal(job(stack[0]), whole[0])


def test_a_frame_may_be_lazy_or_go_into_out():
    job, out, seen = fastsr.prepare(GREY8, 2, kernel=KERNEL, tile=40), np.empty((128, 160), np.uint8), []
    assert job(GREY8, out=out, progress=lambda *step: seen.append(step)) is out
    assert seen[-1] == ("tiles", 4, 4)
    assert_array_equal(job(dask.array.from_array(GREY8, 30)).compute(), out)


@pytest.mark.parametrize(
    ("frame", "keywords", "cause"),
    [
        (COLOUR8[..., :2], {}, r"prepared for an image of shape \(64, 80, 3\)"),
        (GREY8, {}, "other axes or channels"),
        (COLOUR8 / 255, {}, "range of a uint8 image, not float64"),
        (COLOUR8[:0], {}, "must have pixels"),
        (xarray.DataArray(COLOUR8, dims=("x", "y", "band")), {}, "not in the order"),
        (COLOUR8, {"origin": 4}, "origin must be"),
        (COLOUR8, {"origin": (-2, 0)}, "origin's top"),
        (COLOUR8, {"out": np.empty((128, 160, 3))}, "out must be uint8"),
    ],
)
def test_a_frame_that_does_not_fit_is_refused(frame, keywords, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fastsr.prepare(COLOUR8, 2, kernel=KERNEL)(frame, **keywords)


def test_threads_and_processes_get_the_same_pixels():
    job, frames = fastsr.prepare(PHOTO, 2, threads=1), [PHOTO[at:, 2 * at :] for at in range(0, 80, 8)]
    alone = list(map(job, frames))
    with ThreadPoolExecutor(4) as threads, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        for found, expected in zip(threads.map(job, frames), alone, strict=True):
            assert_array_equal(found, expected)
        for found, expected in zip(processes.map(job, frames), alone, strict=True):
            assert levels_apart(found, expected) <= 1  # a process that compiled its loops may round differently


def test_dasks_own_overlap_can_cut_the_tiles():
    job, image = fastsr.prepare(PHOTO, 1, kernel=gaussian(7, (1, 0.8))), dask.array.from_array(PHOTO, (48, 60, 3))
    lazy = image.map_overlap(job, depth=(job.margin, job.margin, 0), boundary="none", meta=image._meta)
    assert levels_apart(lazy.compute(), job(PHOTO)) <= 1


def test_its_pickle_holds_no_pixels_and_names_its_release(monkeypatch):
    large = np.tile(BARRED, (1, 8, 1))
    pickled = pickle.dumps(fastsr.prepare(large, 2, kernel=KERNEL))
    assert len(pickled) < large.nbytes / 20
    monkeypatch.setattr("fastsr.version.VERSION", "9.0")
    with pytest.raises(RuntimeError, match=f"has fastsr 9.0 .*, not {fastsr.__version__}"):
        pickle.loads(pickled)
