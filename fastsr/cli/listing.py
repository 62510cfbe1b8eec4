"""Which files a command line names, and where the results of each go."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from fastsr.cli.console import Console
from fastsr.cli.ledger import LEDGER_NAME
from fastsr.errors import FileError, describe
from fastsr.io.folders import contents_of, is_folder
from fastsr.io.reading import recognise
from fastsr.io.target import FORMATS
from fastsr.io.zarr.paths import is_zarr


class Listing:
    """The files named and the images in the folders named, each once. Whatever else is there is named to the user.

    `sources` has each with its subfolder, which the output mirrors. `unreadable` has subfolders that can't be listed.
    """

    def __init__(self, inputs: Sequence[str], output: Path, console: Console, *, recursive: bool) -> None:
        self._output, self._console, self._recursive = os.path.realpath(output), console, recursive
        self._named = set(map(Path, inputs))
        self.sources: dict[Path, Path] = {}
        self.unreadable: list[FileError] = []
        self.passed_over = 0
        for path in dict.fromkeys(map(Path, inputs)):
            if not is_folder(path):
                self.sources.setdefault(path, Path())
            elif not self._enter(path, Path(), ()) and not self._named.intersection(path.iterdir()):
                raise FileError(path, "the folder holds no images")

    def _enter(self, folder: Path, inside: Path, above: tuple[str, ...]) -> int:
        """List a folder, and return how many images it gave. `above` are the folders that led to it."""
        found, above = contents_of(folder), (*above, os.path.realpath(folder))
        for path in found.images:
            self.sources.setdefault(path, inside)
        for path in found.hidden:
            if path.name != LEDGER_NAME:
                self._pass_over(path, "it is hidden", expected=True)
        for path, image in found.sidecars.items():
            self._pass_over(path, f"it belongs to {image.name}", expected=True)
        for path, reason in found.others.items():
            self._pass_over(path, reason)
        return len(found.images) + sum(self._descend(path, inside / path.name, above) for path in found.folders)

    def _descend(self, folder: Path, inside: Path, above: tuple[str, ...]) -> int:
        if (real := os.path.realpath(folder)) == self._output:
            self._pass_over(folder, "it is the output folder", expected=True)
        elif not self._recursive:
            self._pass_over(folder, "it is a subfolder (--recursive enters it)")
        elif real in above:
            self._pass_over(folder, "it links to a folder that holds it")
        elif folder not in self._named:
            try:
                if count := self._enter(folder, inside, above):
                    return count
                self._pass_over(folder, "it holds no images", expected=True)
            except FileError as error:
                self.unreadable.append(error)
        return 0

    def _pass_over(self, path: Path, reason: str, *, expected: bool = False) -> None:
        if path not in self._named:
            self.passed_over += 1
            (self._console.remark if expected else self._console.warning)(f"{path}: passed over: {reason}")


def wants_folder(inputs: Sequence[str], output: str) -> bool:
    """Whether the output is a folder for the results, and not the result itself."""
    many = len(inputs) > 1 or is_folder(Path(inputs[0]))
    return many or is_folder(Path(output)) or (output.endswith(("/", os.sep)) and not is_zarr(output))


def check_output_folder(folder: Path) -> None:
    """Refuse what looks as if the user left the output folder out."""
    if not is_folder(folder) and (os.path.lexists(folder) or folder.suffix.lower() in FORMATS):
        raise FileError(folder, "is not a folder, which the output of several images must be")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(folder, f"cannot be made: {describe(error)}") from error


def output_name(source: Path, form: str | None) -> str:
    """The input's name, with the suffix of `form` if given, or of its content if its own names no format to write."""
    if source.suffix.lower() in FORMATS:
        return f"{source.stem}.{form}" if form else source.name
    if form or is_zarr(source):
        return f"{source.name}.{form or 'zarr'}"
    kind = recognise(source)
    return source.name + next((suffix for suffix, written in FORMATS.items() if written == kind), ".tif")


def named_for(source: Path, pattern: str | None, inside: Path = Path()) -> Path | None:
    """`pattern` with the input's name, less its suffix and after its subfolder, in place of {name}."""
    return None if pattern is None else Path(pattern.replace("{name}", str(inside / source.stem)))
