"""What a blind call found can be given again: it repeats that result, and serves other images."""

import dataclasses

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

import fastsr
from naive.camera import shot
from naive.scenes import gaussian
from samples.arrays import COLOUR8, GREY8, KERNEL

pytestmark = pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")

PHOTO = data.camera()[40:296, 130:386] / 255
SHAKEN, SHARPENED, LENS = (shot(kind, 0, PHOTO) for kind in ("shake", "sharpened", "lens"))
BLANK = np.full((40, 40), 9, np.uint8)

# The image, the options that only finding takes, the others, and what makes the case worth having.
CASES = {
    "tone": (SHAKEN.stored, {}, {"scale": 1}, lambda found: found.tone == "srgb"),
    "in focus": (SHARPENED.stored, {}, {"scale": 2}, lambda found: found.kernel.max() > 0.4),
    "field": (LENS.stored, {"blur": "varying"}, {"scale": 1}, lambda found: found.field),
    "resampled field": (LENS.stored[:150, :171], {"blur": "varying"}, {"scale": 1.5}, lambda found: found.field),
    "size": (COLOUR8, {}, {"size": (70, 200)}, lambda found: found.scale == (70 / 64, 2.5)),
    "separate": (COLOUR8, {}, {"scale": 1.5, "channels": "separate"}, lambda found: len(found.channels) == 3),
    "no evidence": (BLANK, {}, {"scale": 3}, lambda found: found.confidence < 0.5),
    "paper": (GREY8, {"preset": "paper", "kernel_size": 9}, {"scale": 2, "method": "tv"}, lambda found: found.loss),
    "wide crops": (data.camera()[:360, :360], {"kernel_size": 101}, {"scale": 2}, lambda found: found.loss),
}


@pytest.mark.parametrize("case", CASES)
def test_it_gives_the_blind_calls_very_pixels(case, tmp_path):
    image, finding, options, is_special = CASES[case]
    blind = fastsr.super_resolve(image, **finding, **options)
    assert is_special(blind.degradation)
    blind.degradation.save(path := tmp_path / "camera.npz")
    assert_array_equal(fastsr.reconstruct(image, blind.degradation, **options), blind.image, strict=True)
    again = fastsr.super_resolve(image, kernel=fastsr.Degradation.load(path), **options)
    for name in ("image", "kernel", "noise", "confidence"):
        assert_array_equal(getattr(again, name), getattr(blind, name), strict=True)
    bare = fastsr.read_kernel(path)
    assert_array_equal(*((bare.kernels, blind.field.kernels) if blind.field else (bare, blind.kernel)))


@pytest.mark.parametrize("scale", [2, 1.5])
def test_forward_gives_the_input_back(scale):
    kernel = gaussian(7, (0.4 * scale,) * 2)
    result = fastsr.super_resolve(SHARPENED.stored, scale, kernel=fastsr.Degradation(kernel, scale, sharpening=1.0))
    whole, kernel_alone = (
        (each.forward(result.image) - SHARPENED.stored).std()
        for each in (result.degradation, fastsr.Degradation(result.kernel, scale))
    )
    assert whole < min(3 * result.noise, kernel_alone / 2)


def test_another_image_keeps_the_camera_and_has_its_own_noise(rng):
    found = fastsr.super_resolve(SHAKEN.stored, 1).degradation
    other = shot("shake", 0, data.coins()[:200, :300] / 255)
    whole, bare = (other.gain(fastsr.reconstruct(other.stored, each, 1)) for each in (found, found.kernel))
    assert whole > max(bare + 1, 4)
    noisy = fastsr.super_resolve((other.stored + rng.normal(0, 6, (200, 300))).clip(0, 255) / 255, 1, kernel=found)
    assert noisy.noise == noisy.degradation.noise == pytest.approx(6 / 255, rel=0.2)
    assert (noisy.degradation.tone, noisy.degradation.loss) == (found.tone, found.loss)


def test_a_tone_that_is_given_replaces_its_own():
    given = fastsr.Degradation(KERNEL, 2, tone="srgb")
    for tone, meant in (("auto", "srgb"), ("linear", "linear")):
        assert_array_equal(*(fastsr.reconstruct(GREY8, k, 2, tone=t) for k, t in ((given, tone), (KERNEL, meant))))
    with pytest.raises(ValueError, match="give tone='linear'"):
        fastsr.reconstruct(GREY8 - 300.0, given, 2)


def test_a_new_blur_is_not_hidden_by_the_one_that_was_solved_with():
    found = fastsr.super_resolve(GREY8, 1.5, kernel=KERNEL).degradation
    changed = dataclasses.replace(found, blur=KERNEL.T)
    assert_array_equal(fastsr.reconstruct(GREY8, changed, 1.5), fastsr.reconstruct(GREY8, KERNEL.T, 1.5))


def test_a_doubt_is_warned_of_again_and_mixes_in_a_resize():
    doubted = fastsr.Degradation(KERNEL, 2, confidence=0.2, share=0.25)
    with pytest.warns(fastsr.FastsrWarning, match=r"in doubt .* 0\.20"):
        mixed = fastsr.reconstruct(GREY8, doubted, 2)
    plain = np.asarray(Image.fromarray(GREY8).resize((160, 128), Image.Resampling.BICUBIC))
    assert np.abs(0.25 * fastsr.reconstruct(GREY8, KERNEL, 2) + 0.75 * plain - mixed)[4:-4, 4:-4].max() < 2


def test_it_serves_the_sizes_that_are_solved_at_its_scale():
    given = fastsr.Degradation(KERNEL, 2)
    assert fastsr.super_resolve(GREY8, 1.5, kernel=given).degradation.scale == 1.5
    with pytest.raises(ValueError, match="is for scale 2, and this job's is 3"):
        fastsr.reconstruct(GREY8, given, 3)


def test_the_kernel_functions_take_one(tmp_path):
    given = fastsr.Degradation(KERNEL, 2, sharpening=0.5)
    for name in ("all.npz", "kernel.csv"):
        fastsr.write_kernel(tmp_path / name, given)
        assert_array_equal(fastsr.read_kernel(tmp_path / name), given.kernel)
    assert fastsr.Degradation.load(tmp_path / "all.npz").sharpening == 0.5
    assert_array_equal(*(fastsr.convert_kernel(each, 2, target="usrnet") for each in (given, KERNEL)))


@pytest.mark.parametrize("image", [SHARPENED.stored, np.moveaxis(COLOUR8[..., ::2], -1, 0)], ids=["photo", "stains"])
def test_estimate_and_then_upscale_is_the_blind_job(image, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("in.tif", image, imagej=True, metadata={"axes": "CYX"[-image.ndim :]})
    assert command("upscale", "in.tif", "blind.tif", "-s", 2, "--save-kernel", "saved.npz").status == 0
    assert command("estimate", "in.tif", "estimated.npz", "-s", 2).status == 0
    for name in ("saved.npz", "estimated.npz"):
        assert command("upscale", "in.tif", "again.tif", "-s", 2, "--kernel", name, "--overwrite").status == 0
        assert_array_equal(tifffile.imread("again.tif"), tifffile.imread("blind.tif"))


def test_a_file_of_another_scale_gives_its_bare_kernel_with_a_warning(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", GREY8)
    fastsr.Degradation(KERNEL, 2, tone="srgb").save(tmp_path / "camera.npz")
    with pytest.warns(fastsr.FastsrWarning, match="made at scale 2, and this job's is 3"):
        fastsr.upscale_file(tmp_path / "in.tif", tmp_path / "out.tif", 3, kernel=tmp_path / "camera.npz")
    assert_array_equal(tifffile.imread(tmp_path / "out.tif"), fastsr.reconstruct(GREY8, KERNEL, 3))


def test_a_batch_knows_one_degradation_from_another(command, tmp_path):
    Image.fromarray(GREY8).save(tmp_path / "in.png")
    runs = []
    for tone in ("linear", "linear", "srgb"):
        fastsr.Degradation(KERNEL, 2, tone=tone).save(path := tmp_path / "k.npz", overwrite=True)
        runs.append(command("upscale", tmp_path / "in.png", f"{tmp_path}/out/", "-s", 2, "--kernel", path))
    assert "already done" in runs[1].out[0]
    assert "another kernel" in runs[2].err[0]
