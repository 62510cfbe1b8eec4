"""Telling a Zarr store by its path, without importing Zarr, which is optional."""

from __future__ import annotations

import importlib.util
import os
from pathlib import Path

from fastsr.io.errors import FileError


def is_zarr(path: str | os.PathLike[str]) -> bool:
    """Whether the path is a Zarr store, or is named as one."""
    return Path(path).suffix.lower() == ".zarr" or has_zarr_metadata(path)


def has_zarr_metadata(path: str | os.PathLike[str]) -> bool:
    """Whether the path is a folder that holds a Zarr array or group, in either format."""
    return any(os.path.lexists(Path(path, name)) for name in ("zarr.json", ".zarray", ".zgroup"))


def require_extra(package: str, path: str | os.PathLike[str]) -> None:
    """Refuse `path` unless a package of the cluster extra is installed."""
    if importlib.util.find_spec(package) is None:
        raise FileError(path, f"needs the package {package}: install fastsr with its [cluster] extra")
