"""Kernels in NumPy, MATLAB and image files, and kernels that are saved and read back."""

import io
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image

from fastsr import FastsrWarning, FileError, read_kernel, reconstruct, upscale_file, write_kernel
from fastsr.io.kernel_files import check_kernel_destination

COUNTS = np.array([[0, 10, 20, 0], [30, 250, 90, 5], [0, 60, 15, 20]], np.uint8)
TAPS = (COUNTS / COUNTS.sum()).astype(np.float32)
SUFFIXES = [".npy", ".txt", ".csv", ".tif", ".TIFF", ".mat"]


def assert_taps(path, expected=TAPS):
    np.testing.assert_allclose(read_kernel(path), expected, atol=1e-7, strict=True)


def refused(path, cause):
    with pytest.raises(FileError, match=cause) as caught:
        read_kernel(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (4, 1), (3, 3), (6, 19), (3, 5, 5), (2, 4, 3)], ids=str)
def test_a_saved_kernel_comes_back_unchanged(tmp_path, rng, suffix, shape):
    taps = rng.random(shape) ** 12 - 1e-9 * (rng.random(shape) < 0.3)
    kernel = (taps / taps.sum((-2, -1), keepdims=True)).astype(np.float32)
    path = tmp_path / f"noyau flou é{suffix}"
    write_kernel(path, kernel)
    np.testing.assert_array_equal(read_kernel(path), kernel, strict=True)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("suffix", "load"),
    [
        (".npy", np.load),
        (".txt", np.loadtxt),
        (".csv", lambda path: np.loadtxt(path, delimiter=",")),
        (".tif", tifffile.imread),
        (".mat", lambda path: scipy.io.loadmat(path)["Kernel"]),
    ],
)
def test_other_programs_read_what_is_saved(tmp_path, suffix, load):
    write_kernel(tmp_path / f"k{suffix}", COUNTS)
    np.testing.assert_array_equal(load(tmp_path / f"k{suffix}").astype(np.float32), TAPS)


def test_saving_refuses_before_it_harms(tmp_path):
    path = tmp_path / "k.npy"
    write_kernel(path, TAPS)
    with pytest.raises(FileError, match="already exists"):
        write_kernel(path, TAPS.T)
    with pytest.raises(ValueError, match="all zero"):
        write_kernel(path, 0 * TAPS, overwrite=True)
    with pytest.raises(FileError, match=r"k\.jpg: a kernel is saved as"):
        check_kernel_destination(tmp_path / "k.jpg", overwrite=False)
    with pytest.raises(FileError, match="same file as the input"):
        check_kernel_destination(path, overwrite=True, source=path)
    assert_taps(path)
    write_kernel(path, TAPS.T, overwrite=True)
    assert_taps(path, TAPS.T)


@pytest.mark.parametrize(
    "array", [COUNTS, np.asfortranarray(TAPS), COUNTS.astype(">f8"), TAPS[None, None]], ids=["u1", "F", "big", "tensor"]
)
def test_numpy_files_whatever_their_name(tmp_path, array):
    with (tmp_path / "k.dat").open("wb") as file:
        np.save(file, array)
    assert_taps(tmp_path / "k.dat")


def test_archives_are_searched_for_the_kernel(tmp_path):
    np.savez_compressed(tmp_path / "one.npz", blur=TAPS, sigma=2.0, sizes=[3, 4])
    np.savez(tmp_path / "named.npz", image=np.ones((9, 9)), PSF=TAPS)
    np.savez(tmp_path / "two.npz", first=TAPS, second=TAPS)
    assert_taps(tmp_path / "one.npz")
    assert_taps(tmp_path / "named.npz")
    refused(tmp_path / "two.npz", r"several arrays \(first, second\)")


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"Kernel": TAPS}, {}),
        ({"blur": COUNTS, "scale": 2, "note": "measured"}, {"do_compression": True}),
        ({"x": np.ones((600, 600)), "y": np.ones((9, 9)), "f": TAPS}, {}),
        ({"blur": scipy.sparse.csc_array(TAPS.astype(float))}, {}),
        ({"blur": TAPS.astype(float)}, {"format": "4"}),
    ],
    ids=["kernelgan", "compressed", "beside images", "sparse", "level 4"],
)
def test_matlab_files(tmp_path, variables, options):
    scipy.io.savemat(tmp_path / "k.mat", variables, **options)
    assert_taps(tmp_path / "k.mat")


def test_matlab_cells_are_a_stack(tmp_path):
    cells = np.empty((1, 2), object)
    cells[0, 0], cells[0, 1] = TAPS, TAPS[::-1]
    scipy.io.savemat(tmp_path / "k.mat", {"kernels": cells})
    assert_taps(tmp_path / "k.mat", np.stack([TAPS, TAPS[::-1]]))


def test_octave_saves_text_under_the_same_name(tmp_path):
    np.savetxt(tmp_path / "k.mat", COUNTS, header="name: k\ntype: matrix\nrows: 3\ncolumns: 4")
    assert_taps(tmp_path / "k.mat")


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("grey.png", COUNTS),
        ("deep.png", COUNTS.astype(np.uint16) * 200),
        ("rgb.bmp", np.dstack([COUNTS] * 3)),
        ("alpha.png", np.dstack([np.where(COUNTS, COUNTS, 255), np.where(COUNTS, 255, 0)]).astype(np.uint8)),
        ("float.tif", 7 * TAPS),
    ],
)
def test_image_files(tmp_path, name, pixels):
    Image.fromarray(pixels).save(tmp_path / name)
    assert_taps(tmp_path / name)


def test_pictures_of_kernels_are_not_taken_quietly(tmp_path):
    Image.fromarray(np.dstack([COUNTS, COUNTS, 255 - COUNTS])).save(tmp_path / "mapped.png")
    refused(tmp_path / "mapped.png", "colour map")
    Image.fromarray(255 - np.pad(COUNTS, 1)).save(tmp_path / "inked.png")
    with pytest.warns(FastsrWarning, match="dark on white"):
        read_kernel(tmp_path / "inked.png")


def test_a_3d_psf_is_refused_as_such(tmp_path):
    volume = np.stack([COUNTS // 2, COUNTS, COUNTS // 2]).astype(np.float32)
    tifffile.imwrite(tmp_path / "slices.tif", volume, imagej=True, metadata={"axes": "ZYX"})
    refused(tmp_path / "slices.tif", "3 slices in depth, and a 3-D PSF is not supported")
    np.save(tmp_path / "padded.npy", np.pad(volume, 1))
    refused(tmp_path / "padded.npy", "all zero, in a stack of 5; a 3-D PSF")
    np.save(tmp_path / "stains.npy", np.stack([volume, volume]))
    refused(tmp_path / "stains.npy", "a 3-D PSF")

    np.save(tmp_path / "bare.npy", volume)
    tifffile.imwrite(tmp_path / "in.tif", np.zeros((3, 20, 20), np.uint8), imagej=True, metadata={"axes": "ZYX"})
    with pytest.raises(ValueError, match="3 kernels for 1 channel; a 3-D PSF"):
        upscale_file(tmp_path / "in.tif", tmp_path / "out.tif", 2, kernel=tmp_path / "bare.npy")
    with pytest.raises(ValueError, match="3 kernels for 1 channel; a 3-D PSF"):
        reconstruct(np.zeros((20, 20)), volume, 2)


def test_the_channels_of_an_imagej_file_are_a_stack(tmp_path):
    stack = np.stack([TAPS, TAPS[::-1]]).astype(np.float32)
    tifffile.imwrite(tmp_path / "k.tif", stack, imagej=True, metadata={"axes": "CYX"})
    assert_taps(tmp_path / "k.tif", stack)


class Toucher:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Toucher(tmp_path / "touched")] * 2)
    np.save(tmp_path / "k.npy", objects)
    np.savez(tmp_path / "k.npz", kernel=objects)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(objects))
    refused(tmp_path / "k.npy", "pickled")
    refused(tmp_path / "k.npz", "pickled")
    refused(tmp_path / "pickle.npy", "not a kernel")
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize("suffix", [".npy", ".tif", ".mat"])
def test_truncated_files(tmp_path, suffix):
    path = tmp_path / f"k{suffix}"
    write_kernel(path, np.ones((31, 31)))
    path.write_bytes(path.read_bytes()[:2000])
    refused(path, "truncated or damaged")


def test_sizes_are_refused_from_the_header(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"shape": (90_000, 90_000), "fortran_order": False, "descr": "<f8"})
    (tmp_path / "k.npy").write_bytes(header.getvalue())
    refused(tmp_path / "k.npy", "90000 × 90000, past the limit of 511")
    Image.new("L", (600, 20), 1).save(tmp_path / "photo.png")
    refused(tmp_path / "photo.png", "past the limit of 511")


def test_files_that_are_no_kernel(tmp_path):
    refused(tmp_path / "missing.npy", "no such file")
    refused(tmp_path, "is a folder")
    for name, content, cause in [
        ("empty.txt", b"", "empty"),
        ("new.mat", b"MATLAB 7.3 MAT-file".ljust(600), "-v7"),
        ("noise.npy", bytes(range(256)), "not a kernel"),
    ]:
        (tmp_path / name).write_bytes(content)
        refused(tmp_path / name, cause)
    with zipfile.ZipFile(tmp_path / "k.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "<workbook/>")
    refused(tmp_path / "k.xlsx", "as CSV")
    for array, cause in [(0 * TAPS, "all zero"), (TAPS * 1j, "real numbers"), (TAPS[0], "rows and columns")]:
        np.save(tmp_path / "k.npy", array)
        refused(tmp_path / "k.npy", cause)
