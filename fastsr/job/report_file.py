"""The report as a file."""

from __future__ import annotations

from pathlib import Path

from fastsr.io.atomic import check_destination, staged
from fastsr.io.errors import FileError
from fastsr.io.target import FORMATS
from fastsr.pipeline.recipe import Recipe
from fastsr.pixels.raster import Raster


def check_report_destination(path: Path, *, overwrite: bool, source: Path | None = None) -> None:
    """Raise `FileError` now if `write_report` would refuse this path after the long work."""
    check_destination(path, overwrite=overwrite, source=source)
    if FORMATS.get(path.suffix.lower(), "Zarr") == "Zarr":
        raise FileError(path, "the name must end in .png, .jpg, .tif, .webp or .bmp, to choose the format")


def write_report(path: Path, raster: Raster, recipe: Recipe, *, overwrite: bool) -> None:
    """Draw what `recipe` does to `raster`."""
    from fastsr.job.report import render_report  # its fonts would slow every start

    picture = render_report(raster, recipe.layout, recipe)
    with staged(path, overwrite=overwrite) as partial:
        picture.save(partial, FORMATS[path.suffix.lower()])
