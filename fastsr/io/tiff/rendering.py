"""The rare kinds of TIFF that only libtiff decodes, whole and to 8-bit RGB: subsampled YCbCr, LogLuv, old codecs."""

from __future__ import annotations

import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from tifffile import PHOTOMETRIC

from fastsr.errors import FileError
from fastsr.io.limits import check_loadable
from fastsr.io.metadata import exif
from fastsr.io.metadata.record import Metadata
from fastsr.io.photo.decoded import photo_source
from fastsr.io.source import Source
from fastsr.io.tiff.colour import is_converted
from fastsr.io.tiff.series import Stack
from fastsr.io.views import upright

_DECODER_BYTES = 12  # for each pixel


def rendered(path: Path, stack: Stack, metadata: Metadata, max_memory: int, reason: str) -> Source:
    """The file's one plane as libtiff shows it, or else `FileError` for the `reason` that it needed libtiff."""
    page = stack.header
    if (
        page.photometric in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.CFA)
        or stack.shape != page.shape
        or page.extrasamples
        or page.dtype is None
        or page.dtype.kind == "c"
    ):
        raise FileError(path, reason)
    rows, cols = page.imagelength, page.imagewidth
    check_loadable(
        path, "this kind of TIFF", rows, cols, rows * cols * _DECODER_BYTES + path.stat().st_size, max_memory
    )
    data, form = bytearray(path.read_bytes()), page.parent.tiff
    struct.pack_into(form.offsetformat, data, form.offsetsize, page.offset)  # make it the first: a SubIFD has no index
    try:
        shown = imagecodecs.tiff_decode(data, index=0, asrgb=True)
    except (RuntimeError, ValueError, IndexError):
        raise FileError(path, reason) from None
    # libtiff makes the flips of an orientation, but does not swap the axes.
    stored = upright(shown, (exif.orientation(metadata.exif) - 1) % 4 + 1)[:, :]
    grey = page.samplesperpixel == 1 and page.colormap is None
    notes = (f"its {page.photometric.name} colours are converted to 8-bit RGB",) if is_converted(page) else ()
    return replace(photo_source(path, [np.ascontiguousarray(stored[..., : 1 if grey else 3])], metadata), notes=notes)
