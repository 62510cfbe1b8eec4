"""A degradation's linear part, against its adjoint and the formula, and its file."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import fft, ndimage

import fastsr
from fastsr import Degradation, FileError, KernelField
from naive.operators import observe
from samples.arrays import COLOUR8, GREY8, KERNEL

# The small plane's shape, the large one's, and the kernel's.
WHOLE_PIXELS = [
    ((9, 14), (9, 14), (5, 3)),
    ((8, 11), (16, 22), (4, 6)),
    ((7, 5), (21, 15), (7, 7)),
    ((1, 2), (2, 4), (12, 10)),
]
BETWEEN_PIXELS = [
    ((9, 14), (9, 14), (4, 5)),
    ((8, 11), (16, 22), (5, 5)),
    ((10, 13), (15, 20), (5, 4)),
    ((6, 9), (7, 40), (3, 9)),
]
NODES = [None, (1, 2), (2, 3)]


def drawn(rng, shapes, nodes, **members):
    small, large, taps = shapes
    blur = rng.random(taps) if nodes is None else KernelField(rng.random((*nodes, *taps)), large)
    return Degradation(blur, (large[0] / small[0], large[1] / small[1]), **members)


def band_limited(rng, shape):
    series = rng.standard_normal(shape)
    series[int(0.75 * shape[0]) + 1 :] = series[:, int(0.75 * shape[1]) + 1 :] = 0
    return fft.idctn(series, norm="ortho")


@pytest.mark.parametrize("sharpening", [0, 0.7])
@pytest.mark.parametrize("nodes", NODES, ids=str)
@pytest.mark.parametrize("shapes", WHOLE_PIXELS + BETWEEN_PIXELS, ids=str)
def test_the_dot_test(shapes, nodes, sharpening, rng):
    degradation = drawn(rng, shapes, nodes, sharpening=sharpening)
    small, large = (rng.standard_normal(shape) for shape in shapes[:2])
    forward, adjoint = degradation.forward(large), degradation.adjoint(small)
    assert (forward.shape, adjoint.shape, forward.dtype, adjoint.dtype) == (*shapes[:2], np.float32, np.float32)
    size = np.linalg.norm(forward) * np.linalg.norm(small)
    assert np.vdot(forward, small) == pytest.approx(np.vdot(large, adjoint), abs=2e-6 * size)


@pytest.mark.parametrize("nodes", NODES, ids=str)
@pytest.mark.parametrize("shapes", WHOLE_PIXELS + BETWEEN_PIXELS, ids=str)
def test_forward_is_the_direct_sum(shapes, nodes, rng):
    degradation, (small, large, _) = drawn(rng, shapes, nodes), shapes
    plane = rng.standard_normal(large) if shapes in WHOLE_PIXELS else band_limited(rng, large)
    kernel_at = degradation.field.at if nodes else lambda row, col: degradation.kernel
    expected = observe(plane, kernel_at, small, np.divide(large, small))
    assert_allclose(degradation.forward(plane), expected, atol=1e-6 if shapes in WHOLE_PIXELS else 5e-5)


@pytest.mark.parametrize("scale", [1, 2, (3, 2)], ids=str)
def test_its_sharpening_is_an_unsharp_mask_of_one_input_pixel(scale, rng):
    large = ndimage.gaussian_filter(rng.standard_normal((90, 84)), 3)
    plain, sharp = (Degradation(KERNEL, scale, sharpening=amount).forward(large) for amount in (0, 0.8))
    detail = plain - ndimage.gaussian_filter(plain, 1)
    assert np.abs(sharp - plain - 0.8 * detail).max() < 0.1 * np.abs(detail).max()


def test_threads_change_no_bit(rng):
    degradation, large = drawn(rng, ((150, 160), (300, 320), (7, 7)), (3, 3)), rng.random((300, 320))
    small = degradation.forward(large, threads=1)
    assert_array_equal(degradation.forward(large, threads=3), small)
    assert_array_equal(degradation.adjoint(small, threads=3), degradation.adjoint(small, threads=1))


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"blur": -KERNEL}, "sum"),
        ({"scale": 0.5}, "scale must be from 1 to 8"),
        ({"scale": (2, 2, 2)}, "scale must be a number"),
        ({"tone": "log"}, "tone must be one of"),
        ({"sharpening": -1}, "sharpening"),
        ({"noise": np.nan}, "noise"),
        ({"confidence": 1.5}, "confidence"),
    ],
)
def test_a_bad_member_is_named(members, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        Degradation(**{"blur": KERNEL, "scale": 2} | members)


@pytest.mark.parametrize(
    ("blur", "plane", "cause"),
    [
        (KERNEL, COLOUR8, "one plane"),
        (KERNEL, np.full((4, 4), np.nan), "NaN"),
        (KERNEL, np.ones((1, 4)), "less than one pixel"),
        ([KERNEL, KERNEL], GREY8, "one of its `channels`"),
        (KernelField([[KERNEL]], (10, 12)), GREY8, "10 × 12, and this one is 64 × 80"),
    ],
)
def test_a_bad_plane_is_named(blur, plane, cause):
    with pytest.raises(ValueError, match=cause):
        Degradation(blur, 2).forward(plane)


def test_it_takes_a_fields_tone_unless_it_has_its_own():
    field = KernelField([[KERNEL]], (10, 12), "srgb")
    assert [Degradation(field, 2).tone, Degradation(field, 2, tone="linear").tone] == ["srgb", "linear"]


FULL = {"tone": "srgb", "sharpening": 0.5, "noise": 1.25, "loss": 0.3, "confidence": 0.4, "share": 0.64}


@pytest.mark.parametrize("scale", [2, 1.5, (1.25, 3.0)], ids=str)
@pytest.mark.parametrize("blur", [KERNEL, [[1]], [KERNEL, KERNEL.T], KernelField([[KERNEL] * 2], (9, 9), "srgb")])
def test_its_file_and_its_pickle_keep_everything(blur, scale, tmp_path):
    saved = Degradation(blur, scale, **FULL)
    saved.save(tmp_path / "camera.npz")
    for loaded in (Degradation.load(tmp_path / "camera.npz"), pickle.loads(pickle.dumps(saved))):
        assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(saved))
    bare = fastsr.read_kernel(tmp_path / "camera.npz")
    assert type(bare) is type(saved.blur)
    assert_equal(*(vars(each) if saved.field else each for each in (bare, saved.blur)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fastsr_degradation": 4}, "version 4, and this fastsr reads 3"),
        ({"tone": None}, "lacks its tone"),
        ({"channels": 2}, "lacks its"),
        ({"scale": 40}, "scale must be from 1 to 8"),
        ({"kernel": np.array([{}])}, "damaged"),
        ({"fastsr_degradation": None}, "holds no degradation"),
    ],
)
def test_a_later_or_damaged_file_is_refused(change, cause, tmp_path):
    Degradation(KERNEL, 2).save(path := tmp_path / "camera.npz")
    arrays = dict(np.load(path)) | change
    np.savez(path, **{name: value for name, value in arrays.items() if value is not None})
    with pytest.raises(FileError, match=cause):
        Degradation.load(path)


def test_a_noise_model_is_saved_and_a_file_from_before_those_opens(tmp_path):
    model = fastsr.NoiseModel(2.5, 100, 3)
    Degradation(KERNEL, 2, noise=4, noise_model=model).save(path := tmp_path / "camera.npz")
    assert Degradation.load(path).noise_model == model
    arrays = dict(np.load(path)) | {"fastsr_degradation": 1}
    np.savez(path, **{name: value for name, value in arrays.items() if name != "noise_model"})
    assert (Degradation.load(path).noise, Degradation.load(path).noise_model) == (4, None)


def test_saving_replaces_nothing_unasked(tmp_path):
    Degradation(KERNEL, 2).save(path := tmp_path / "camera.npz")
    with pytest.raises(FileError, match="already exists"):
        Degradation(KERNEL, 3).save(path)
    with pytest.raises(FileError, match=r"saved as \.npz"):
        Degradation(KERNEL, 3).save(tmp_path / "camera.npy")
    with pytest.raises(FileError, match="no such file"):
        Degradation.load(tmp_path / "absent.npz")
    assert (Degradation.load(path).scale, list(tmp_path.iterdir())) == (2, [path])
