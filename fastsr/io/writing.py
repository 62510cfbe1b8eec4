"""Choosing the writer for an output, before any long work."""

from __future__ import annotations

from pathlib import Path

from fastsr.io.metadata.scaling import enlarged
from fastsr.io.metadata.zoom import Zoom
from fastsr.io.source import Source
from fastsr.io.target import Target, Writer, format_of


def choose_writer(
    path: Path, source: Source, size: tuple[int, int], nodata: float | None, quality: int | None = None
) -> Writer:
    """The writer for `source` enlarged to `size` (rows, cols), or `FileError` if the format has no room for it.

    `quality`, from 1 to 100, is for formats that can be lossy. Without it, each is written at its best usual setting.
    """
    kind = format_of(path)
    metadata = enlarged(source.metadata, Zoom.between(source.planes[0].shape, size))
    target = Target(path, source, *size, metadata, nodata, quality)
    if kind == "TIFF":  # each writer is imported only when it is needed, which shortens start-up
        from fastsr.io.tiff.writer import TiffWriter

        return TiffWriter(target)
    if kind == "PNG":
        from fastsr.io.png.writer import PngWriter

        return PngWriter(target)
    from fastsr.io.photo.writer import WholeWriter

    return WholeWriter(target, kind)
