"""Choosing the writer for an output, before any long work."""

from __future__ import annotations

from pathlib import Path

from fastsr.io.metadata.scaling import enlarged
from fastsr.io.source import Source
from fastsr.io.target import Target, Writer, format_of


def choose_writer(path: Path, source: Source, scale: int, nodata: float | None) -> Writer:
    """The writer for `source` enlarged, or `FileError` if the format that `path` names has no room for it."""
    kind = format_of(path)
    rows, cols = (side * scale for side in source.planes[0].shape[:2])
    target = Target(path, source, rows, cols, enlarged(source.metadata, scale, rows, cols), nodata)
    if kind == "TIFF":  # each writer is imported only when it is needed, which shortens start-up
        from fastsr.io.tiff.writer import TiffWriter

        return TiffWriter(target)
    if kind == "PNG":
        from fastsr.io.png.writer import PngWriter

        return PngWriter(target)
    from fastsr.io.photo.writer import WholeWriter

    return WholeWriter(target, kind)
