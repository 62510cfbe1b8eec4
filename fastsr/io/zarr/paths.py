"""Telling a Zarr store by its path, without importing Zarr, which is optional."""

from __future__ import annotations

import os
from pathlib import Path


def is_zarr(path: str | os.PathLike[str]) -> bool:
    """Whether the path is a Zarr store, or is named as one."""
    return Path(path).suffix.lower() == ".zarr" or has_zarr_metadata(path)


def has_zarr_metadata(path: str | os.PathLike[str]) -> bool:
    """Whether the path is a folder that holds a Zarr array or group, in either format."""
    return any(os.path.lexists(Path(path, name)) for name in ("zarr.json", ".zarray", ".zgroup"))
