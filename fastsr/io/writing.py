"""Choosing the writer for an output, before any long work."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fastsr.io.formats import writer_of
from fastsr.io.metadata import rule, sizes
from fastsr.io.metadata.zoom import Zoom
from fastsr.io.source import Source
from fastsr.io.target import Target, Writer, format_of, is_named_ome

_MASK_APART = ("TIFF", "JPEG", "JPEG 2000", "FITS")  # in the others a mask is best seen as alpha


def choose_writer(
    path: Path, source: Source, size: tuple[int, int], nodata: float | None, dtype: str | None, quality: int | None
) -> Writer:
    """The writer for `source` enlarged to `size` (rows, cols), or `FileError` if the format has no room for it.

    `dtype` replaces the source's. `quality`, from 1 to 100, is for formats that can be lossy. Without it,
    each is written at its best usual setting.
    """
    kind = format_of(path)
    given = sizes.with_spacing(source.metadata) if kind == "TIFF" and is_named_ome(path) else source.metadata
    metadata = rule.enlarged(given, Zoom.between(source.planes[0].shape, size))
    if dtype is not None:
        metadata = rule.retyped(metadata, np.dtype(source.planes[0].dtype), np.dtype(dtype))
    apart = source.mask is not None and (kind in (*_MASK_APART, source.kind) or not source.mask_is_alpha)
    return writer_of(kind)(Target(path, kind, source, *size, metadata, nodata, dtype, quality, apart))
