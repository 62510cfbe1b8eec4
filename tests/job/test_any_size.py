"""Any scale or size: true geometry, and the same pixels however the job is run."""

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import fastsr
from fastsr.imaging.geometry import centroid, tap_offsets
from fastsr.job.sizing.grid import Grid
from fastsr.job.sizing.regridding import output_degradation, solver_options
from fastsr.job.sizing.resampling import resample
from fastsr.options import Options
from fastsr.options.sizing import Sizing, parse_size
from samples.files import decoded, saved, scene
from samples.zarr import KERNEL, local, save_ome, upscale

SIZINGS = [{"scale": 1.5}, {"scale": None, "size": (53, 150)}]


def bell(sigmas, side):
    down, across = (np.exp(-0.5 * (tap_offsets(side) / sigma) ** 2) for sigma in sigmas)
    return np.outer(down, across) / down.sum() / across.sum()


def spread(kernel):
    """The standard deviation down and across."""
    return [np.sqrt(kernel.sum(1 - axis) @ tap_offsets(kernel.shape[axis]) ** 2) for axis in (0, 1)]


def under_centres(mask, shape):
    rows, cols = (((np.arange(n) + 0.5) * side / n).astype(int) for side, n in zip(mask.shape, shape, strict=True))
    return mask[np.ix_(rows, cols)]


@pytest.mark.parametrize(
    ("sizing", "large", "scale"),
    [
        (Sizing(1.5), (144, 180), 2),
        (Sizing(2.26), (217, 271), 3),
        (Sizing(1.001), (96, 120), 1),
        (Sizing(size=parse_size("300x")), (240, 300), 3),
        (Sizing(size=parse_size("x100")), (100, 125), 2),
        (Sizing(size=parse_size("960X96")), (96, 960), 8),
    ],
)
def test_the_size_of_the_output(sizing, large, scale):
    grid = Grid.of((96, 120), sizing)
    assert (grid.large, grid.scale) == (large, scale)


def test_a_size_that_is_a_whole_scale_is_that_scale():
    assert_array_equal(local(scene(), None, size=(72, None)), local(scene(), 2))


@pytest.mark.parametrize("size", [(60, 72), (47, 131), (40, 96)])
def test_a_scene_comes_back_in_its_place(size):
    """Waves under a lopsided blur, in closed form, with the kernel on the output's grid."""
    kernel = np.outer([1, 4, 2, 1], [0, 1, 3, 3, 1]) / 64

    def waves(down, across):
        return 0.5 + 0.2 * np.sin(2 * np.pi * 5 * down)[:, None] + 0.2 * np.cos(2 * np.pi * 6 * across)

    (down, across), fine = ([(np.arange(n) + 0.5) / n for n in shape] for shape in ((40, 48), size))
    moves = [tap_offsets(taps) / n for taps, n in zip(kernel.shape, size, strict=True)]
    small = sum(weight * waves(down - moves[0][y], across - moves[1][x]) for (y, x), weight in np.ndenumerate(kernel))
    result = fastsr.super_resolve(small, size=size, kernel=kernel, method="tv", noise=1e-3, tile=32)
    for axis, cycles in enumerate((5, 6)):
        probe = np.exp(2j * np.pi * cycles * fine[axis])
        response = (result.image.mean(1 - axis) @ probe) / (waves(*fine).mean(1 - axis) @ probe)
        shift = np.angle(response) * size[axis] / (2 * np.pi * cycles)
        assert abs(response) == pytest.approx(1, abs=0.03)
        assert abs(shift) < 0.03  # output pixels
    assert_array_equal(result.kernel, kernel)


def test_detail_too_fine_for_the_output_does_not_alias():
    grid, stripes = Grid((8, 100), (9, 110), 2), np.sin(2 * np.pi * 0.42 * np.arange(200))
    shrunk = resample(np.tile(stripes, (16, 1))[..., None], *grid.taps((slice(0, 9), slice(0, 110))))
    assert np.abs(shrunk[:, 5:-5]).max() < 0.03


def test_kernels_keep_their_width_between_the_grids():
    grid = Grid((40, 40), (48, 70), 2)
    fine = solver_options(Options(1, bell((1.2, 2), 15)), grid).kernel.kernel
    assert_allclose(spread(fine), [2, 2 * 2 / 1.75], rtol=0.02)
    coarse = output_degradation([fastsr.Degradation(bell((2, 2), 17), grid.scale)], Options(1), grid).kernel
    assert_allclose(spread(coarse), [1.2, 1.75], rtol=0.03)


@pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")
@pytest.mark.parametrize("side", [None, 6])
def test_an_estimate_is_non_negative_with_unit_sum_and_centred(side):
    kernel = fastsr.estimate_kernel(scene(48, 48), 1.3, kernel_size=side)
    assert (kernel.dtype, kernel.shape, kernel.min() >= 0) == (np.float32, (side or len(kernel),) * 2, True)
    assert_allclose([kernel.sum(), *centroid(kernel)], [1, 0, 0], atol=1e-4)


@pytest.mark.parametrize("sizing", SIZINGS, ids=str)
def test_arrays_files_and_dask_give_the_same_pixels(tmp_path, sizing):
    pixels = scene(50, 70, 3)
    expected, source = local(pixels, **sizing), saved(tmp_path / "in.tif", pixels)
    assert_array_equal(local(da.from_array(pixels, 20), **sizing).compute(), expected, strict=True)
    for name in ("out.tif", "out.png", "out.zarr"):
        summary = upscale(source, out := tmp_path / name, report=tmp_path / f"{name}.png", **sizing)
        assert_array_equal(zarr.open_array(out)[:] if out.is_dir() else decoded(out), expected, strict=True)
        assert summary.shape == expected.shape
    assert np.abs(local(pixels, tile=128, **sizing).astype(int) - expected).max() <= 2


@pytest.mark.parametrize(("dtype", "gap"), [(np.float32, np.nan), (np.float64, -9999), (np.uint16, 0), (np.int64, 7)])
@pytest.mark.parametrize("sizing", SIZINGS, ids=str)
def test_gaps_stay_gaps_and_do_not_ring(sizing, dtype, gap):
    holes = np.random.default_rng(0).random((37, 41)) < 0.05
    holes[10:20, 12:30] = True
    pixels = np.where(holes, gap, 1000 + np.arange(41) * 4).astype(dtype)
    large = local(pixels, nodata=gap, **sizing)
    found = np.isnan(large) | (large == gap)
    assert_array_equal(found, under_centres(holes, large.shape))
    ramp = 1000 + ((np.arange(large.shape[1]) + 0.5) * 41 / large.shape[1] - 0.5) * 4
    assert np.abs(large - ramp)[~found].max() < 12


def test_ranges_bars_and_opacity_hold():
    pixels = np.float32(scene(40, 48, 4) > 128)
    pixels[..., 3], pixels[:6, :, :3] = 1, 0.25
    large = local(pixels, 1.5)
    assert (large.min(), large.max()) == (0, 1)
    assert (large[..., 3] == 1).all()
    assert (large[:9, :, :3] == 0.25).all()
    assert local(pixels[..., 0] > 0.5, 1.5).dtype == bool


def test_pixel_sizes_and_map_positions_follow(tmp_path):
    place = [(33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, 500, 4000, 0))]
    upscale(saved(tmp_path / "in.tif", scene(40, 48), extratags=place), tmp_path / "out.tif", None, size=(50, 120))
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert_allclose([*tiff.pages[0].tags[33550].value, *tiff.pages[0].tags[33922].value], [4, 8, 0, *place[1][3]])
    upscale(save_ome(tmp_path / "in.zarr", scene(40, 48), "yx"), tmp_path / "out.zarr", None, size=(50, 120))
    (level,) = zarr.open_group(tmp_path / "out.zarr").attrs["ome"]["multiscales"][0]["datasets"]
    assert_allclose([move[move["type"]] for move in level["coordinateTransformations"]], [[0.8, 0.4], [-0.1, -0.3]])


def test_the_command(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("k.npy", KERNEL)
    given = "upscale", saved(tmp_path / "in.png", scene()), "--kernel", "k.npy", "--overwrite"
    for flags, shape in [(("--scale", 1.5), (54, 66)), (("--size", "60x40"), (40, 60)), (("--size", "55x"), (45, 55))]:
        assert command(*given[:2], "out.png", *given[2:], *flags).status == 0
        assert decoded(tmp_path / "out.png").shape == shape
    for flags, status, cause in [
        (("--size", "300"), 2, "WIDTHxHEIGHT"),
        (("--size", "60x40", "--scale", 2), 2, "not allowed with"),
        (("--scale", 1.5, "--kernel-convention", "usrnet"), 2, "whole number"),
        (("--scale", 2, "--quality", 0), 2, "quality must be"),
        (("--size", "20x"), 1, "in.png: size asks for 16 rows and 20 columns from 36 and 44"),
    ]:
        run = command(*given[:2], "out.png", *given[2:], *flags)
        assert (run.status, cause in run.err[0]) == (status, True)


def test_quality_reaches_the_encoder(tmp_path):
    source = saved(tmp_path / "in.png", scene())
    for quality in (20, 90):
        upscale(source, tmp_path / f"{quality}.jpg", quality=quality)
    errors = [np.abs(decoded(tmp_path / f"{quality}.jpg") - np.int16(local(scene()))).mean() for quality in (20, 90)]
    assert errors[0] > 2 * errors[1]
