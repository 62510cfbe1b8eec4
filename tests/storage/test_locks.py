"""Outputs on a network file system, with locks and without."""

import errno
import os
import sys

import pytest

from fastsr import FileError
from fastsr.storage.atomic import partial_of, staged
from samples.files import names
from samples.zarr import save, scene, upscale

IMAGE = scene((32, 64))


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
@pytest.mark.parametrize("has_locks", [True, False])
def test_outputs_on_nfs(tmp_path, monkeypatch, has_locks):
    import fcntl

    def flock(descriptor, operation, real=fcntl.flock):
        if not has_locks:
            raise OSError(errno.ENOLCK, "No locks available")
        if operation & fcntl.LOCK_EX and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        real(descriptor, operation)

    monkeypatch.setattr(fcntl, "flock", flock)
    source = save(tmp_path / "in.zarr", IMAGE)
    if has_locks:
        with staged(tmp_path / "out.tif", overwrite=False), pytest.raises(FileError, match="another run is writing"):
            upscale(source, tmp_path / "out.tif")
    partial_of(tmp_path / "out.tif").write_bytes(b"left by a killed run")
    for name in ("out.tif", "out.zarr"):
        upscale(source, tmp_path / name, overwrite=True)
    assert names(tmp_path) == ["in.zarr", "out.tif", "out.zarr"]
