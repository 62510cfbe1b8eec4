"""The `.npz` files of fields and degradations. docs/kernel-files.md lists their arrays. Nothing is unpickled."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fastsr.checks import MOST_TAPS
from fastsr.errors import FileError, decoding
from fastsr.imaging.field import KernelField
from fastsr.storage.atomic import staged

VERSIONS = {"field": 1, "degradation": 3}  # each is stored as the array "fastsr_" + its name
_FIELD_ARRAYS = ("kernels", "shape", "tone", "losses")

Arrays = Mapping[str, Any]


def is_archive_name(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".npz"


def kind_of(path: str | os.PathLike[str]) -> str | None:
    """What a NumPy archive holds: "degradation", "field", or None for plain arrays."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    return next((kind for kind in ("degradation", "field") if f"fastsr_{kind}.npy" in names), None)


def write(path: str | os.PathLike[str], kind: str, arrays: Arrays, *, overwrite: bool) -> None:
    if not is_archive_name(path):
        raise FileError(path, f"a {kind} is saved as .npz")
    with staged(path, overwrite=overwrite) as partial, partial.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **{f"fastsr_{kind}": VERSIONS[kind], **arrays})


@contextmanager
def reading(path: str | os.PathLike[str], kind: str) -> Iterator[Arrays]:
    """The arrays of a file of this kind. If the block finds one missing or wrong, the file is blamed."""
    with decoding(path, ".npz file"):
        if kind_of(path) != kind:
            raise FileError(path, f"holds no {kind}: fastsr.read_kernel reads a bare kernel or field")
        with np.load(path, allow_pickle=False) as file:
            if sum(member.file_size for member in file.zip.infolist()) > 8 * MOST_TAPS:
                raise FileError(path, f"the {kind} is too large to be one that fastsr wrote")
            arrays = dict(file)
    if (version := arrays[f"fastsr_{kind}"].tolist()) not in range(1, VERSIONS[kind] + 1):
        cause = f"the {kind} has format version {version}, and this fastsr reads {VERSIONS[kind]}: upgrade it"
        raise FileError(path, cause)
    try:
        yield arrays
    except KeyError as error:
        raise FileError(path, f"the {kind} lacks its {error.args[0]}") from None
    except (TypeError, ValueError) as error:
        raise FileError(path, str(error)) from None


def blur_arrays(blur: np.ndarray | KernelField) -> dict[str, Any]:
    """The arrays of a kernel or a field, as a file of its own has them."""
    if isinstance(blur, KernelField):
        return {"fastsr_field": VERSIONS["field"]} | {name: getattr(blur, name) for name in _FIELD_ARRAYS}
    return {"kernel": blur}


def blur_from(arrays: Arrays) -> np.ndarray | KernelField:
    """Undo `blur_arrays`."""
    if "fastsr_field" not in arrays:
        return arrays["kernel"]
    kernels, shape, tone, losses = (arrays[name] for name in _FIELD_ARRAYS)
    return KernelField(kernels, shape.tolist(), tone.tolist(), losses)


def into(folder: str, arrays: Arrays) -> dict[str, Any]:
    return {f"{folder}/{name}": value for name, value in arrays.items()}


def out_of(folder: str, arrays: Arrays) -> dict[str, Any]:
    """Undo `into`."""
    return {name.removeprefix(f"{folder}/"): value for name, value in arrays.items() if name.startswith(f"{folder}/")}
