import warnings
from functools import partial

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import fastsr
from naive.bursts import handheld
from naive.camera import blurred, shake, shoot
from naive.scenes import discs, kernel_error

SCENE = data.camera()[40:328, 130:418] / 255


@pytest.fixture(scope="module")
def burst():
    return handheld(SCENE, 2)


@pytest.fixture(scope="module")
def fused(burst):
    return fastsr.fuse(burst.frames, 2)


def alone(frame, scale=2):
    with warnings.catch_warnings(action="ignore", category=fastsr.FastsrWarning):
        return fastsr.super_resolve(frame, scale).image


def worst_patch(image, other, truth):
    """The largest rise in the error of any patch, in 8-bit levels."""
    errors = [np.sqrt(ndimage.uniform_filter((each - 255 * truth) ** 2, 16).clip(0)) for each in (image, other)]
    return (errors[0] - errors[1]).max()


def test_a_burst_gives_far_more_than_its_reference_frame(burst, fused):
    assert (fused.image.shape, fused.image.dtype) == (burst.truth.shape, np.uint8)
    assert burst.psnr(fused.image) > burst.psnr(alone(burst.frames[0])) + 2


def test_each_frames_motion_and_exposure_are_found(burst, fused):
    corners = np.array([[10, 10, 110, 110], [10, 110, 10, 110], [1, 1, 1, 1]])
    for frame, motion, gain in zip(fused.frames, burst.motions, burst.gains, strict=True):
        places = frame.motion @ corners
        np.testing.assert_allclose(places / places[2], motion @ corners, atol=0.15)
        assert frame.exposure[0] * 128 + frame.exposure[1] == pytest.approx(gain * 128, abs=1)
    assert sum(frame.weight for frame in fused.frames) == pytest.approx(1)


def test_each_frames_shake_is_found():
    def path(kernel):
        """Without its finest detail, where a blur that all frames share cannot be told from the scene's."""
        return ndimage.gaussian_filter(np.pad(kernel, 3), 0.8)

    burst = handheld(SCENE, 1, count=4, shakes=11)
    result = fastsr.fuse(burst.frames, 1)
    for index, frame in enumerate(result.frames):
        errors = [
            kernel_error(path(frame.kernel), path(kernel)) / np.sum(path(kernel) ** 2) for kernel in burst.kernels
        ]
        assert np.argmin(errors) == index
        assert errors[index] < 0.1
    assert burst.psnr(result.image) > burst.psnr(alone(burst.frames[0], 1)) + 1


def test_a_poor_search_in_the_sharpest_frame_does_not_spoil_the_rest():
    photo = data.astronaut() / 255
    shots = [shoot(photo, partial(blurred, kernel=shake(12, seed)), seed=seed) for seed in range(4)]
    image = fastsr.fuse([shot.stored for shot in shots], 1).image
    assert shots[0].gain(image) > shots[0].gain(alone(shots[0].stored, 1)) + 1


def test_a_frame_that_overlaps_in_part_is_used_there(rng):
    scene = ndimage.gaussian_filter(discs((420, 760)), 0.8)
    frames = [rng.normal(scene[:, left : left + 520], 0.03).astype(np.float32) for left in (0, 60, 150)]
    image, single = fastsr.fuse(frames, 1).image, alone(frames[0], 1)
    errors = [np.std((each - discs((420, 760))[:, :520])[:, 200:]) for each in (image, single)]
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.parametrize("scale", [2, 3])
def test_what_moved_leaves_no_ghost(scale):
    burst = handheld(SCENE, scale, mover=data.coins()[30:90, 300:360] / 255)
    image, single = fastsr.fuse(burst.frames, scale).image, alone(burst.frames[0], scale)
    assert burst.psnr(image) > burst.psnr(single) + 1
    assert worst_patch(image, single, burst.truth) < 5


def test_colours_gain_too():
    burst = handheld(data.astronaut()[:288, 100:388] / 255, 2)
    image, single = fastsr.fuse(burst.frames, 2).image, alone(burst.frames[0])
    assert burst.psnr(image) > burst.psnr(single) + 1.5
    errors = [np.std(np.diff(each / 255 - burst.truth, axis=2)) for each in (image, single)]
    assert errors[0] < errors[1]


def test_a_frame_of_another_scene_counts_for_nothing(burst, fused):
    result = fastsr.fuse([*burst.frames, data.coins()[:120, :120]], 2)
    assert (result.frames[-1].weight, result.frames[-1].motion, result.frames[-1].kernel) == (0, None, None)
    np.testing.assert_array_equal(result.image, fused.image)


@pytest.mark.parametrize("copies", [1, 3])
def test_one_frame_or_its_copies_give_its_own_result(burst, copies):
    result = fastsr.fuse([burst.frames[0]] * copies, 2)
    np.testing.assert_array_equal(result.image, alone(burst.frames[0]))
    assert [frame.weight for frame in result.frames] == [1, 0, 0][:copies]


def test_frames_with_nothing_in_common_give_the_references_result(burst):
    with pytest.warns(fastsr.FastsrWarning, match="no other frame shows the reference frame's scene"):
        result = fastsr.fuse([data.coins()[:120, :120], burst.frames[0], data.grass()[:120, :120]], 2, reference=1)
    np.testing.assert_array_equal(result.image, alone(burst.frames[0]))


def test_the_reference_gives_the_grid_wherever_it_stands(burst):
    result = fastsr.fuse(burst.frames[::-1], 2, reference=-1)
    np.testing.assert_allclose(result.frames[-1].motion, np.eye(3), atol=1e-5)
    assert burst.psnr(result.image) > burst.psnr(alone(burst.frames[0])) + 2


def test_tiles_and_threads_hardly_change_the_result(burst, fused):
    tiled = fastsr.fuse(burst.frames, 2, tile=48, threads=3).image
    assert burst.psnr(tiled) > burst.psnr(fused.image) - 0.15
    change = np.abs(tiled.astype(int) - fused.image)
    assert change.mean() < 0.5
    assert change[:, [95, 96, 191, 192]].mean() < 1.5 * change.mean()  # no seam


def test_arrays_files_folders_and_animations_are_the_same_frames(burst, fused, tmp_path):
    pictures, folder = [Image.fromarray(frame) for frame in burst.frames], tmp_path / "burst"
    folder.mkdir()
    for index, picture in enumerate(pictures):
        picture.save(folder / f"{index}.png")
    pictures[0].save(tmp_path / "animation.png", save_all=True, append_images=pictures[1:])
    first, *others = map(Image.fromarray, burst.frames)
    first.save(tmp_path / "stack.tif", save_all=True, append_images=others)
    stacks = tmp_path / "stack.tif", str(tmp_path / "animation.png")
    with Image.open(stacks[0]) as opened:
        for frames in (np.stack(burst.frames), pictures, folder, sorted(folder.iterdir()), *stacks, opened):
            np.testing.assert_array_equal(fastsr.fuse(frames, 2).image, fused.image)


def test_the_units_and_the_type_are_kept(burst, fused):
    result = fastsr.fuse([frame.astype(np.uint16) * 257 for frame in burst.frames], 2)
    assert result.image.dtype == np.uint16
    assert burst.psnr(result.image / 257) == pytest.approx(burst.psnr(fused.image), abs=0.3)


def test_any_size_can_be_asked_for(burst):
    result = fastsr.fuse(burst.frames, size=(180, None))
    truth = np.asarray(Image.fromarray(burst.truth.astype(np.float32)).resize((180, 180), Image.Resampling.LANCZOS))
    single = fastsr.super_resolve(burst.frames[0], 1.5).image
    assert np.std(result.image / 255 - truth) < 0.85 * np.std(single / 255 - truth)


def test_another_frames_gaps_do_no_harm(burst, fused):
    frames = [frame / np.float32(255) for frame in burst.frames]
    frames[1][30:60, 40:70] = frames[0][5, 7] = np.nan
    image = fastsr.fuse(frames, 2).image
    assert np.argwhere(np.isnan(image)).tolist() == [[10, 14], [10, 15], [11, 14], [11, 15]]
    assert burst.psnr(255 * np.nan_to_num(image)) > burst.psnr(fused.image) - 0.4


@pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
@pytest.mark.parametrize("shape", [(1, 1), (2, 40), (9, 9), (20, 33, 4), (40, 17, 6)])
@pytest.mark.parametrize("blank", [False, True])
def test_tiny_and_blank_frames_work(shape, blank, rng):
    scene = np.full(shape, 0.5) if blank else ndimage.gaussian_filter(rng.random(shape), 1)
    image = fastsr.fuse([scene + rng.normal(0, 0.003, shape) * index for index in range(3)], 2).image
    assert image.shape == (2 * shape[0], 2 * shape[1], *shape[2:])
    assert image.mean() == pytest.approx(scene.mean(), abs=0.02)


def test_fusing_can_be_cancelled(burst):
    with pytest.raises(fastsr.Cancelled, match="frames"):
        fastsr.fuse(burst.frames, 2, progress=lambda stage, done, total: stage != "frames")


GREY = np.zeros((20, 30), np.uint8)


@pytest.mark.parametrize(
    ("frames", "options", "error", "words"),
    [
        ([], {}, ValueError, "frames is empty"),
        (3, {}, TypeError, "frames must be a list"),
        (GREY, {}, ValueError, "put a single image in a list"),
        (np.zeros((20, 30, 3)), {}, ValueError, "put a single image in a list"),
        ([GREY, GREY[1:]], {}, ValueError, "frame 1 is 19 × 30 of uint8, and the reference frame is 20 × 30"),
        ([GREY / 1, GREY], {"reference": 1}, ValueError, "frame 0 is 20 × 30 of float64"),
        ([GREY, "a.png"], {}, TypeError, "all arrays or all paths"),
        ([GREY, GREY], {"reference": 2}, ValueError, "reference"),
        (["absent.png"], {}, fastsr.FileError, "absent.png: no such file"),
    ],
)
def test_bad_frames_are_named(frames, options, error, words):
    with pytest.raises(error, match=words):
        fastsr.fuse(frames, 2, **options)
