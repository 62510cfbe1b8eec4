"""The shipped models, as guides."""

import functools

import numpy as np
import pytest
from PIL import Image
from skimage import data as samples

from fastsr import data
from fastsr.guides import jsc, make_guide, model, ne, shipped_model
from fastsr_kernels import runtime
from naive import guides as naive
from naive.scenes import best_shift, discs, psnr

LEARNED = ("anr", "ne", "jsc")
TWINS = {
    "anr": naive.anr,
    "ne": functools.partial(naive.ne, count=ne.NEIGHBOURS, ridge=ne.RIDGE),
    "jsc": functools.partial(naive.jsc, penalty=jsc.PENALTY),
}


def bicubic(plane, rows, cols):
    return np.asarray(Image.fromarray(np.float32(plane)).resize((cols, rows), Image.Resampling.BICUBIC))


def gain(photo, scale, guide):
    rows, cols = (side // scale for side in photo.shape)
    truth = photo[: rows * scale, : cols * scale] / 255
    small = bicubic(truth, rows, cols)
    return psnr(make_guide(small, scale, guide), truth) - psnr(bicubic(small, *truth.shape), truth)


@pytest.mark.parametrize(("guide", "scale"), [("anr", 2), ("anr", 3), ("anr", 4), ("ne", 3), ("jsc", 3)])
def test_a_guide_matches_its_naive_twin(guide, scale):
    small, shipped = np.float32(samples.camera()[120:136:2, 200:222:2] / 255), shipped_model(guide, scale)
    predict = functools.partial(TWINS[guide], atoms=shipped.mapping.atoms, details=shipped.mapping.details)
    expected = naive.enlarge(small, scale, shipped.filters, predict)
    np.testing.assert_allclose(make_guide(small, scale, guide), expected, atol=2e-4)


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("guide", LEARNED)
def test_a_guide_beats_bicubic_on_unseen_photos(guide, scale):
    photos = samples.camera()[60:300, 120:400], samples.coins()[:200, :240], samples.chelsea()[60:260, 100:340, 1]
    assert np.mean([gain(photo, scale, guide) for photo in photos]) > 0.7


@pytest.mark.parametrize("scale", [5, 6, 7, 8])
def test_composed_scales_beat_interpolation(scale):
    assert gain(samples.camera(), scale, "anr") > gain(samples.camera(), scale, "interpolate") + 0.4


@pytest.mark.parametrize("scale", range(2, 9))
@pytest.mark.parametrize("guide", [*LEARNED, "interpolate"])
def test_a_guide_lies_on_the_truth(guide, scale):
    truth = discs((168 // scale * scale,) * 2)
    large = make_guide(bicubic(truth, 168 // scale, 168 // scale), scale, guide)
    assert np.abs(best_shift(large, truth)).max() < 0.03 * scale


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 2)])
@pytest.mark.parametrize("scale", range(1, 9))
@pytest.mark.parametrize("guide", LEARNED)
def test_a_flat_plane_of_any_size_stays_flat(guide, scale, shape):
    large = make_guide(np.full(shape, 0.3, np.float32), scale, guide)
    assert (large.shape, large.dtype) == ((scale * shape[0], scale * shape[1]), np.float32)
    np.testing.assert_allclose(large, 0.3, atol=1e-5)


def test_scale_one_is_a_copy(rng):
    small = rng.random((5, 6), np.float32)
    large = make_guide(small, 1, "anr")
    assert np.array_equal(large, small) and not np.shares_memory(large, small)


@pytest.mark.parametrize("guide", LEARNED)
def test_contrast_and_its_sign_carry_through(guide, rng):
    small = rng.random((9, 11), np.float32)
    np.testing.assert_allclose(make_guide(small / -64, 2, guide) * -64, make_guide(small, 2, guide), atol=1e-5)


@pytest.mark.parametrize("guide", LEARNED)
def test_threads_blocks_and_layout_change_no_bit(guide, rng, monkeypatch):
    small = rng.random((23, 31), np.float32)
    alone = make_guide(small, 3, guide)
    monkeypatch.setattr(runtime, "SMALLEST_BAND_NS", 1)
    monkeypatch.setattr(model, "BLOCK", 10)
    turned = np.asfortranarray(small)
    turned.flags.writeable = False
    with runtime.threads(3):
        np.testing.assert_array_equal(make_guide(turned, 3, guide), alone)


def test_the_bundled_photos_are_as_promised_and_credited():
    photos, demo, credits = data.training_photos(), data.demo_photo(), (data.FOLDER / "CREDITS.txt").read_text()
    assert len(photos) == 8
    assert all(p.dtype == np.float32 and p.ndim == 2 and 0 <= p.min() < p.max() <= 1 for p in photos)
    assert (demo.dtype, demo.shape[2]) == (np.uint8, 3)
    assert all(path.relative_to(data.FOLDER).as_posix() in credits for path in data.FOLDER.rglob("*.png"))


def test_the_bundled_data_leaves_room_in_the_wheel():
    assert sum(path.stat().st_size for path in data.FOLDER.rglob("*")) < 7e6


def test_the_shipped_model_is_what_its_seed_gives():
    """Rounding differs between processors and moves the odd anchor, so the pictures are compared, not the weights."""
    small = bicubic(samples.camera() / 255, 128, 128)
    again = model.fit_model(data.training_photos(), "anr", 4, np.random.default_rng(0))
    assert psnr(again(small), make_guide(small, 4, "anr")) > 42
