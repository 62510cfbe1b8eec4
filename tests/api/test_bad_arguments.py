"""A bad argument is named before any work starts."""

import numpy as np
import pytest

import fastsr
from samples.arrays import COLOUR8, GREY8, KERNEL

SHARED = np.zeros((128, 160), np.uint8)
CASES = [
    (ValueError, "scale must be from 1 to 8", [{"scale": value} for value in (0, 0.99, 8.01, np.nan)]),
    (TypeError, "either a scale or a size", [{"scale": None}, {"size": (128, 160)}]),
    (TypeError, "size", [{"scale": None, "size": size} for size in (128, "12", (128, 160, 3), ("128", 160))]),
    (ValueError, "size", [{"scale": None, "size": size} for size in ((None, None), (0, 160), (128.5, 160))]),
    (ValueError, "from 1 to 8", [{"scale": None, "size": size} for size in ((63, 160), (None, 641), (128, 79))]),
    (TypeError, "scale", [{"scale": value} for value in ("2", None, True, (2, 2))]),
    (ValueError, "shape", [{"image": np.zeros(shape)} for shape in ((), (9,), (0, 9), (9, 9, 0), (2, 9, 9, 3))]),
    (TypeError, "real numbers", [{"image": value} for value in (None, GREY8 * 1j, GREY8.astype(str))]),
    (TypeError, "upscale_file", [{"image": "photo.png"}]),
    (TypeError, "mask", [{"image": np.ma.masked_less(GREY8, 99)}]),
    (ValueError, "channel_axis", [{"channel_axis": 0}, {"image": COLOUR8, "channel_axis": 3}, {"image": COLOUR8.T}]),
    (ValueError, "axes", [{"axes": value} for value in ("TYX", "HW", "YY", "Y X", "")] + [{"image": np.ones([3] * 4)}]),
    (TypeError, "axes", [{"axes": ("Y", "X")}, {"image": COLOUR8, "axes": "YXC", "channel_axis": 2}]),
    (ValueError, "channels", [{"channels": "rgb"}, {"channels": "cmyk"}]),
    (ValueError, "all zero", [{"kernel": 0 * KERNEL}]),
    (ValueError, "NaN", [{"kernel": np.nan * KERNEL}]),
    (ValueError, "sum", [{"kernel": -KERNEL}, {"kernel": [[1, -1]]}]),
    (ValueError, "rows and columns", [{"kernel": [1, 2, 1]}, {"kernel": np.ones((0, 3))}]),
    (ValueError, "limit of 511", [{"kernel": np.ones((1, 512))}]),
    (ValueError, "2 kernels for 1 channel", [{"kernel": [KERNEL] * 2}]),
    (ValueError, "separate", [{"image": COLOUR8, "kernel": [KERNEL] * 3}]),
    (TypeError, "read_kernel", [{"kernel": "kernel.npy"}]),
    (ValueError, "kernel_size", [{"kernel_size": 2}, {"kernel_size": 102}]),
    (ValueError, "must be one of", [{"preset": "best"}, {"guide": "gan"}, {"method": "TV"}]),
    (TypeError, "preset", [{"preset": {"levels": 3}}]),
    (ValueError, "noise", [{"noise": -1}, {"noise": np.inf}]),
    (ValueError, "strength", [{"strength": 0}, {"strength": np.nan}]),
    (ValueError, "exponent", [{"exponent": 0}, {"exponent": 1.5}]),
    (ValueError, "region", [{"region": (60, 0, 32, 32)}, {"region": (-1, 0, 32, 32)}, {"region": (0, 0, 0, 9)}]),
    (TypeError, "region", [{"region": (0, 32)}]),
    (ValueError, "dtype must be one of", [{"dtype": value} for value in (bool, "complex64", "float33", 3)]),
    (ValueError, "cannot hold the no-data", [{"dtype": "u1", "nodata": value} for value in (-1, 0.5, np.nan)]),
    (ValueError, "has no NaN", [{"image": np.where(GREY8 > 99, np.nan, GREY8), "dtype": "u1"}]),
    (ValueError, "tile", [{"tile": 8}]),
    (ValueError, "threads", [{"threads": 0}, {"threads": -1}]),
    (TypeError, "nodata", [{"nodata": "0"}]),
    (TypeError, "progress", [{"progress": True}]),
    (TypeError, "model", [{"model": 3}]),
    (fastsr.FileError, "missing.npz", [{"model": "missing.npz"}]),
    (TypeError, "out must be a NumPy array", [{"out": []}]),
    (ValueError, r"uint8 of shape \(128, 160\)", [{"out": SHARED[1:]}, {"out": SHARED.astype(float)}]),
    (ValueError, "read-only", [{"out": np.broadcast_to(np.uint8(0), SHARED.shape)}]),
    (ValueError, "overlaps", [{"image": SHARED[::2, ::2], "out": SHARED}]),
]


@pytest.mark.parametrize(("error", "cause", "calls"), CASES, ids=[case[1] for case in CASES])
def test_it_is_refused_by_name(error, cause, calls):
    for arguments in calls:
        with pytest.raises(error, match=cause):
            fastsr.super_resolve(
                **{"image": GREY8, "scale": 2, "progress": lambda *_: pytest.fail("began")} | arguments
            )


def test_prepare_checks_its_arguments_too():
    for error, cause, calls in CASES:
        if "out" not in calls[0]:
            with pytest.raises(error, match=cause):
                fastsr.prepare(**{"image": GREY8, "scale": 2, "progress": lambda *_: pytest.fail("began")} | calls[0])


def test_reconstruct_needs_a_kernel():
    with pytest.raises(TypeError, match="super_resolve estimates one"):
        fastsr.reconstruct(GREY8, None, 2)


def test_numpy_scalars_and_lists_are_good_arguments():
    plain = fastsr.reconstruct(GREY8 / 255, KERNEL, 2, noise=0.5, tile=32)
    numbers = {"noise": np.float32(0.5), "tile": np.uint8(32), "threads": np.int64(2)}
    np.testing.assert_array_equal(fastsr.reconstruct((GREY8 / 255).tolist(), KERNEL.tolist(), 2.0, **numbers), plain)
