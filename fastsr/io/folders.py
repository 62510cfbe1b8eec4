"""What a folder holds: images, subfolders, and the rest, each with the reason that it is not an image."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

from fastsr.errors import FileError, describe
from fastsr.io.maps.sides import side_files
from fastsr.io.reading import recognise
from fastsr.io.target import FORMATS
from fastsr.io.zarr.paths import is_zarr


@dataclass
class Contents:
    """Every entry of a folder is in one of these, in the order of their names."""

    images: list[Path] = field(default_factory=list)
    folders: list[Path] = field(default_factory=list)
    hidden: list[Path] = field(default_factory=list)
    sidecars: dict[Path, Path] = field(default_factory=dict)  # with the image that each describes
    others: dict[Path, str] = field(default_factory=dict)  # with why each is not an image


def contents_of(folder: Path) -> Contents:
    """A file is an image by its content, and also by its name, so that a damaged one fails and is not passed over."""
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise FileError(folder, describe(error)) from error
    found = Contents()
    for path in entries:
        if path.name.startswith("."):
            found.hidden.append(path)
        elif is_folder(path):
            found.folders.append(path)
        elif reason := _not_an_image(path):
            found.others[path] = reason
        else:
            found.images.append(path)
    found.sidecars = {sidecar: image for image in found.images for sidecar in side_files(image)}
    found.images = [path for path in found.images if path not in found.sidecars]
    found.others = {path: reason for path, reason in found.others.items() if path not in found.sidecars}
    return found


def images_in(folder: Path) -> list[Path]:
    """Those directly inside it. There must be one."""
    if not (images := contents_of(folder).images):
        raise FileError(folder, "the folder holds no images")
    return images


def is_folder(path: Path) -> bool:
    """Whether it is a folder that is not itself an image."""
    return os.path.isdir(path) and not is_zarr(path)  # noqa: PTH112 - unlike Path.is_dir, it never raises


def _not_an_image(path: Path) -> str | None:
    if path.suffix.lower() not in FORMATS and not is_zarr(path):
        try:
            recognise(path)
        except FileError as error:
            return error.cause
    return None
