"""Developing a raw file into 16-bit sRGB, with the camera's white balance and no change to its light."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL.ExifTags import Base

from fastsr.errors import FileError
from fastsr.io.formats import require_extra
from fastsr.io.limits import check_loadable
from fastsr.io.metadata import exif
from fastsr.io.photo.decoded import photo_source
from fastsr.io.raw.recognition import first_directories
from fastsr.io.source import Source

_DECODER_BYTES = 24  # for each pixel
_SRGB_CURVE = (2.4, 12.92)  # its power, and its slope at black
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # EXIF's, for each of LibRaw's


def count_pixels(path: Path, kind: str) -> int:
    with _opened(path) as raw:
        return raw.sizes.height * raw.sizes.width


def read(path: Path, kind: str, max_memory: int) -> Source:
    """Develop the whole file, if its header says that it fits."""
    with _opened(path) as raw:
        from fastsr.io.raw.tags import read_metadata

        sizes, is_dng = raw.sizes, _is_dng(path)
        peak = sizes.raw_height * sizes.raw_width * _DECODER_BYTES + path.stat().st_size
        check_loadable(path, kind, sizes.height, sizes.width, peak, max_memory)
        has_colours = raw.num_colors == 1 or raw.color_matrix.any() or raw.rgb_xyz_matrix.any()
        has_balance = raw.num_colors == 1 or raw.camera_whitebalance[0] > 0
        if is_dng and not has_colours:
            raise FileError(path, "this raw DNG lacks the ColorMatrix that says what its colours are")
        notes = {
            "LibRaw has no colour matrix for this camera, so its colours may be wrong": not has_colours,
            "it states no white balance, so that of daylight is used": not has_balance,
        }
        pixels = _cropped(_developed(raw, as_shot=has_balance, is_dng=is_dng), sizes)
        metadata = read_metadata(path, raw)
    tags = exif.with_orientation(metadata.exif, _ORIENTATIONS[sizes.flip & 7])
    profile = _srgb_profile() if pixels.shape[2] == 3 else None
    source = photo_source(path, [pixels], replace(metadata, exif=tags, icc=profile), tone="srgb")
    return replace(
        source,
        layout=replace(source.layout, limits=(0, np.iinfo(pixels.dtype).max)),  # however dark it is
        blurred_in_light=True,
        notes=tuple(note for note, applies in notes.items() if applies),
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    require_extra("rawpy", path)
    import rawpy

    try:
        # rawpy can't encode every name, but given an open file it reads all of it at once.
        with path.open("rb") as file, rawpy.imread(str(path) if str(path).isascii() else file) as raw:
            yield raw
    except rawpy.LibRawError as error:
        said = error.args[0].decode() if isinstance(error.args[0], bytes) else error
        raise FileError(path, f"this raw file is damaged, or of a kind that LibRaw does not know ({said})") from error


def _srgb_profile() -> bytes:
    """With a fixed date in place of today's, so that the same input gives the same bytes."""
    profile = imagecodecs.cms_profile("srgb")
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


def _is_dng(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) in (b"II", b"MM") and Base.DNGVersion in first_directories(file, (Base.DNGVersion,))[0]


def _developed(raw: Any, *, as_shot: bool, is_dng: bool) -> np.ndarray:
    """A DNG states its white. Other sensors may clip below LibRaw's figure, so there it goes by the brightest pixel."""
    white = {"adjust_maximum_thr": 0} if is_dng else {}
    return raw.postprocess(
        use_camera_wb=as_shot, no_auto_bright=True, gamma=_SRGB_CURVE, output_bps=16, user_flip=0, **white
    )


def _cropped(pixels: np.ndarray, sizes: Any) -> np.ndarray:
    """The frame that the camera names, without the rim that serves only to demosaic it."""
    top, left = max(sizes.crop_top_margin - sizes.top_margin, 0), max(sizes.crop_left_margin - sizes.left_margin, 0)
    frame = pixels[top : top + sizes.crop_height, left : left + sizes.crop_width]
    is_sensors_grid = pixels.shape[:2] == (sizes.height, sizes.width)  # LibRaw resamples oblong and slanted pixels
    is_sound = frame.size and frame.shape[:2] == (sizes.crop_height, sizes.crop_width)
    return np.array(frame if is_sensors_grid and is_sound else pixels)
