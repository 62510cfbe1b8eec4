"""Write `files/a8e3760/` with the release of that commit, which must be the fastsr that Python imports.

python tests/release/write_a8e3760.py
"""

import contextlib
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from write_a232c31 import KERNEL, drawing, write_interface

import fastsr
from fastsr.cli import main

FILES = Path(__file__).with_name("files") / "a8e3760"
FIELD = fastsr.KernelField([[KERNEL, KERNEL.T], [KERNEL[::-1], KERNEL]], (64, 64), "srgb", [[0.1, 0.2], [0.3, 0.4]])
JOB = {"kernel": FIELD, "tile": 16, "threads": 1}
MODIFIED = 1_700_000_000 * 10**9  # records know a file by its time, which git does not keep


def set_time(path):
    os.utime(path, ns=(MODIFIED, MODIFIED))


def batch(folder):
    """The command that made `batch/out/`."""
    return ["upscale", f"{folder}/in", f"{folder}/out", "--scale", "2", "--kernel", f"{FILES}/field.npz"]


def write_result():
    result = fastsr.super_resolve(drawing(32), 2, kernel=FIELD)
    (FILES / "result.pickle").write_bytes(pickle.dumps(result))
    np.save(FILES / "image.npy", result.image)


def write_batch():
    from fastsr.cli import ledger

    (FILES / "batch/in").mkdir(parents=True)
    Image.fromarray(drawing(32)).save(FILES / "batch/in/a.png")
    stamp = ledger.stamp

    def stamp_at_a_known_time(paths):
        set_time(*paths)
        return stamp(paths)

    ledger.stamp = stamp_at_a_known_time
    assert main(batch(FILES / "batch")) == 0


def write_unfinished_job():
    source = FILES / "job/in.tif"
    source.parent.mkdir()
    tifffile.imwrite(source, drawing(32))
    set_time(source)
    with contextlib.suppress(fastsr.Cancelled):
        fastsr.upscale_file(source, source.with_name("out.zarr"), 2, progress=lambda _, done, total: done < 2, **JOB)


if __name__ == "__main__":
    assert not hasattr(fastsr, "Degradation"), "this is a later fastsr"
    shutil.rmtree(FILES, ignore_errors=True)
    FILES.mkdir()
    fastsr.write_kernel(FILES / "field.npz", FIELD)
    fastsr.write_kernel(FILES / "kernel.npz", KERNEL)
    write_result()
    write_batch()
    write_unfinished_job()
    write_interface(FILES)
