"""The images in a folder."""

from __future__ import annotations

from pathlib import Path

from fastsr.io.errors import FileError, describe
from fastsr.io.reading import recognise
from fastsr.io.target import FORMATS
from fastsr.io.zarr.paths import is_zarr


def images_in(folder: Path) -> list[Path]:
    """Those directly inside it, by name, less the hidden ones."""
    try:
        found = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".") and _is_image(path)]
    except OSError as error:
        raise FileError(folder, describe(error)) from error
    if not found:
        raise FileError(folder, "the folder holds no images")
    return found


def _is_image(path: Path) -> bool:
    """A file counts by its content, and also by its name, so that a damaged image is reported and not passed over."""
    if path.is_dir():
        return is_zarr(path)
    try:
        return path.suffix.lower() in FORMATS or bool(recognise(path))
    except FileError:
        return False
