"""A field of kernels that is given: its file, its seams, and every way to run a job with it."""

import dask.array
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import signal
from skimage import data

import fastsr
from naive.scenes import gaussian, psnr

TRUTH = data.camera()[:360, 40:460].astype(np.float32) / 255
FIELD = fastsr.KernelField([[gaussian(20, (1 + y, 1 + 0.7 * x)) for x in range(4)] for y in range(3)], TRUTH.shape)


def blurred(large):
    """Each small pixel under the kernel at its place, which is bilinear in the nodes' kernels. Outside is black."""
    down, across = (
        np.maximum(1 - np.abs((np.arange(0, side, 2) + 0.5) * (count - 1) / (side - 1) - np.c_[:count]), 0)
        for side, count in zip(large.shape, FIELD.kernels.shape, strict=False)
    )
    each = [[signal.fftconvolve(np.pad(large, 9), k, "valid")[::2, ::2] for k in row] for row in FIELD.kernels]
    return np.einsum("ay,bx,abyx->yx", down, across, each)


SMALL = np.rint(255 * blurred(TRUTH) / blurred(np.ones_like(TRUTH))).astype(np.uint8)


@pytest.fixture(scope="module")
def whole():
    return fastsr.reconstruct(SMALL, FIELD, 2)


def test_it_beats_its_centre_and_gives_the_input_back(whole):
    assert psnr(whole / 255, TRUTH) > psnr(fastsr.reconstruct(SMALL, FIELD.centre, 2) / 255, TRUTH) + 1
    assert (blurred(whole.astype(np.float32)) - SMALL)[6:-6, 6:-6].std() < 1


def test_a_field_of_one_kernel_leaves_no_seam():
    same = fastsr.KernelField(np.broadcast_to(FIELD.kernels[0, 1], FIELD.kernels.shape), FIELD.shape)
    windowed, plain = (fastsr.reconstruct(SMALL, blur, 2).astype(int) for blur in (same, same.centre))
    difference = np.abs(windowed - plain)[8:-8, 8:-8]
    assert max(difference.mean(0).max(), difference.mean(1).max()) < 0.25


def test_tiles_files_and_dask_give_the_same_pixels(whole, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", SMALL)
    tiled = fastsr.reconstruct(SMALL, FIELD, 2, tile=48)
    assert np.abs(tiled.astype(int) - whole).max() <= 1
    fastsr.upscale_file(tmp_path / "in.tif", tmp_path / "out.tif", 2, kernel=FIELD, tile=48, max_memory="1G")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), tiled)
    np.testing.assert_array_equal(fastsr.reconstruct(dask.array.from_array(SMALL, 64), FIELD, 2, tile=48), tiled)


def test_a_zarr_job_takes_a_field(whole, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", SMALL)
    summary = fastsr.upscale_file(tmp_path / "in.tif", tmp_path / "out.zarr", 2, kernel=FIELD)
    assert summary.field is FIELD
    assert summary.shape == whole.shape


def test_the_command_applies_a_saved_field_and_draws_it(whole, command, tmp_path):
    Image.fromarray(SMALL).save(tmp_path / "in.png")
    fastsr.write_kernel(tmp_path / "lens.npz", FIELD)
    flags = "--kernel", tmp_path / "lens.npz", "--report", tmp_path / "report.png", "--save-kernel", tmp_path / "k.npy"
    run = command("upscale", tmp_path / "in.png", tmp_path / "out.png", "--scale", 2, *flags)
    assert run.status == 0
    assert any("holds only the centre's" in line for line in run.err)
    np.testing.assert_array_equal(Image.open(tmp_path / "out.png"), whole)
    red, _, blue = np.asarray(Image.open(tmp_path / "report.png"), int).T
    assert (red - blue > 100).sum() > 12 * 50


def test_its_file_keeps_everything(tmp_path):
    field = fastsr.KernelField(FIELD.kernels, (30, 40), "srgb", np.arange(12).reshape(3, 4))
    fastsr.write_kernel(tmp_path / "field.npz", field)
    np.testing.assert_equal(vars(fastsr.read_kernel(tmp_path / "field.npz")), vars(field))
    with pytest.raises(fastsr.FileError, match=r"saved as \.npz"):
        fastsr.write_kernel(tmp_path / "field.npy", field)


@pytest.mark.parametrize(("change", "cause"), [({"fastsr_field": 2}, "version 2"), ({"losses": [1]}, "losses")])
def test_a_later_or_damaged_file_is_refused(change, cause, tmp_path):
    np.savez(tmp_path / "field.npz", **{"fastsr_field": 1, **vars(FIELD), **change})
    with pytest.raises(fastsr.FileError, match=cause):
        fastsr.read_kernel(tmp_path / "field.npz")


@pytest.mark.parametrize("moved", [np.s_[:, :], np.s_[2, 3]])
def test_it_gets_a_kernel_s_warning_if_it_is_off_centre_anywhere(moved):
    kernels = FIELD.kernels.copy()
    kernels[moved] = np.roll(gaussian(20, (1, 1)), (3, -2), (0, 1))
    with pytest.warns(fastsr.FastsrWarning, match=r"off centre by \+3.0 pixels down and -2.0 right"):
        fastsr.prepare(SMALL, 2, kernel=fastsr.KernelField(kernels, FIELD.shape))


@pytest.mark.filterwarnings("error::fastsr.FastsrWarning")
def test_it_serves_a_fractional_scale_but_not_another_size():
    field = fastsr.KernelField(FIELD.kernels[..., 4:-4, 4:-4], (270, 315))
    assert fastsr.super_resolve(SMALL, 1.5, kernel=field).field is field
    with pytest.raises(ValueError, match="270 × 315, and this one is 360 × 420"):
        fastsr.reconstruct(SMALL, field, 2)
