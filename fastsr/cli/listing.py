"""Which files a command line names, and where the results of each go."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from fastsr.io.errors import FileError, describe
from fastsr.io.folders import images_in
from fastsr.io.reading import recognise
from fastsr.io.target import FORMATS
from fastsr.io.zarr.paths import is_zarr

_SUFFIXES = {"PNG": ".png", "JPEG": ".jpg", "TIFF": ".tif", "WebP": ".webp", "BMP": ".bmp"}


def wants_folder(inputs: Sequence[str], output: str) -> bool:
    """Whether the output is a folder for the results, and not the result itself."""
    many = len(inputs) > 1 or _is_folder(Path(inputs[0]))
    return many or _is_folder(Path(output)) or (output.endswith(("/", os.sep)) and not is_zarr(output))


def list_inputs(inputs: Sequence[str]) -> list[Path]:
    """The files named, and the images directly inside the folders named, each once."""
    listed = [path for name in map(Path, inputs) for path in (images_in(name) if _is_folder(name) else [name])]
    return list(dict.fromkeys(listed))


def make_folder(folder: Path) -> None:
    """Make the output folder, unless it looks as if the user left it out."""
    if not _is_folder(folder) and (os.path.lexists(folder) or folder.suffix.lower() in FORMATS):
        raise FileError(folder, "is not a folder, which the output of several images must be")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(folder, f"cannot be made: {describe(error)}") from error


def output_name(source: Path, form: str | None) -> str:
    """The input's name, with the suffix of `form` if given, or of its content if its own names no format."""
    if source.suffix.lower() in FORMATS:
        return f"{source.stem}.{form}" if form else source.name
    if form or is_zarr(source):
        return f"{source.name}.{form or 'zarr'}"
    return source.name + _SUFFIXES[recognise(source)]


def named_for(source: Path, pattern: str | None) -> Path | None:
    """`pattern` with the input's name, less its suffix, in place of {name}."""
    return None if pattern is None else Path(pattern.replace("{name}", source.stem))


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_zarr(path)  # noqa: PTH112 - unlike Path.is_dir, it never raises
