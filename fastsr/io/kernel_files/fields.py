"""The file of a field of kernels: a NumPy archive with a format version. docs/kernel-files.md lists its arrays."""

from __future__ import annotations

import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from fastsr.errors import FileError
from fastsr.imaging.field import KernelField
from fastsr.io.kernel_files.binary import MOST_TAPS

VERSION = 1
MARK = "fastsr_field"
_ARRAYS = ("kernels", "shape", "tone", "losses")


def is_field(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return f"{MARK}.npy" in archive.namelist()


def read_field(path: Path) -> KernelField:
    with np.load(path, allow_pickle=False) as arrays:
        if sum(member.file_size for member in arrays.zip.infolist()) > 8 * MOST_TAPS:
            raise FileError(path, "the field is too large to be one that fastsr wrote")
        if (version := arrays[MARK].tolist()) != VERSION:
            raise FileError(
                path, f"the field has format version {version}, and this fastsr reads {VERSION}: upgrade it"
            )
        if lacking := [name for name in _ARRAYS if name not in arrays]:
            raise FileError(path, f"the field lacks its {lacking[0]}")
        kernels, shape, tone, losses = (arrays[name] for name in _ARRAYS)
    try:
        return KernelField(kernels, shape.tolist(), tone.tolist(), losses)
    except (TypeError, ValueError) as error:
        raise FileError(path, str(error)) from None


def write_field(file: IO[bytes], field: KernelField) -> None:
    arrays = {MARK: VERSION} | {name: getattr(field, name) for name in _ARRAYS}
    np.savez_compressed(file, allow_pickle=False, **arrays)
