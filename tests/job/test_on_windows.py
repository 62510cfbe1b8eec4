"""What differs on Windows, by mocks."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from fastsr import FileError
from fastsr.io import limits
from fastsr.io.zarr.stage import staging
from samples.files import names

HELPER = """
import os, time
from fastsr_kernels.precompile import _leave_with_caller

_leave_with_caller()
print(os.path.samestat(os.fstat(0), os.stat(os.devnull)), flush=True)
time.sleep(100)
"""


def test_a_compiling_helper_leaves_standard_input_free_and_still_ends_with_its_caller():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HELPER], **pipes) as helper:
        assert helper.stdout.readline() == "True\n"
        assert helper.poll() is None
        helper.stdin.close()
        assert helper.wait(60) == 0


def test_the_default_memory_limit_needs_no_sysconf(monkeypatch):
    memory = psutil.virtual_memory()._replace(total=3 << 30)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(limits, "memory_limit", lambda: None)
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert limits.allowed_memory(None) == 3 << 30


def test_a_stage_is_removed_although_an_open_file_cannot_be(tmp_path, monkeypatch):
    def unlink(path, *, dir_fd=None, real=os.unlink):
        if any(Path(file.path).name == Path(path).name for file in psutil.Process().open_files()):
            raise PermissionError(13, "The file is being used by another process")
        real(path, dir_fd=dir_fd)

    with staging(tmp_path / "out.zarr"):  # imports what it needs, for this platform
        pass
    monkeypatch.setattr(os, "unlink", unlink)
    monkeypatch.setattr(sys, "platform", "win32")
    with staging(tmp_path / "out.zarr") as stage:
        with pytest.raises(FileError, match="another run is writing"), staging(tmp_path / "out.zarr"):
            pass
        assert (stage.folder / "lock").exists()
    assert names(tmp_path) == []
