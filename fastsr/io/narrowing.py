"""Fitting an image into PNG, JPEG, WebP or BMP, which hold less than TIFF, and saying what that drops."""

from __future__ import annotations

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PIL import Image

from fastsr.io.errors import FileError
from fastsr.io.source import Metadata
from fastsr.io.target import Span, Target

JPEG_SEGMENT = 65_500  # the room for one record in a JPEG


@dataclass(frozen=True)
class _Room:
    side: int
    bits: int = 8
    alpha: bool = False
    cmyk: bool = False
    grey: bool = True
    records: float = np.inf  # the longest EXIF or XMP
    text: tuple[str, ...] | None = ()  # the keywords that have a place, or None for all


_ROOMS = {
    "PNG": _Room(2**31 - 1, bits=16, alpha=True, text=None),
    "JPEG": _Room(65_500, cmyk=True, records=JPEG_SEGMENT, text=("Description",)),
    "WebP": _Room(16_383, alpha=True, grey=False),
    "BMP": _Room(2**31 - 1, alpha=True, records=0),
}


class Narrowing:
    """Called on pixels, it returns `channels` of `dtype`, which the format holds. So it does `metadata`."""

    def __init__(self, target: Target, kind: str) -> None:
        source, room = target.source, _ROOMS[kind]
        self._alpha = source.layout.alpha
        colours = target.channels - self._alpha
        _refuse_misfits(target, kind, room, colours)
        self._flatten, self._inks = self._alpha and not room.alpha, source.cmyk and not room.cmyk
        self._paper = 0 if source.cmyk else 255
        self._transform = _to_srgb(target.metadata.icc) if self._inks else None
        self.dtype = np.dtype("u2" if target.dtype.itemsize > 1 and room.bits == 16 and not self._inks else "u1")
        self.channels = target.channels - self._flatten - self._inks
        unfit = self._inks or (colours == 1 and not room.grey) or kind == "BMP"
        self.metadata, dropped = _kept(target, kind, room, profile=not unfit)
        depth = f"{8 * self.dtype.itemsize} bits" + (", with any NaN as black" if target.dtype.kind == "f" else "")
        changes = {
            f"its {target.dtype.name} values are rescaled to {depth}": target.dtype.str[1:] != self.dtype.str[1:],
            "its CMYK is converted to RGB": self._inks,
            "its alpha is dropped, by laying the image on white": self._flatten,
            "its three bands are marked as RGB": colours == 3 and source.layout.channels != "rgb",
            f"it loses its {', '.join(dropped)}": bool(dropped),
        }
        self.notes = [f"as {kind}, {change}" for change, applies in changes.items() if applies]

    def __call__(self, pixels: np.ndarray, span: Span) -> np.ndarray:
        if pixels.dtype != self.dtype:
            pixels = self._rescaled(pixels, span)
        if self._flatten:
            opacity = pixels[..., -1:] / np.float32(255)
            pixels = np.rint(pixels[..., :-1] * opacity + self._paper * (1 - opacity)).astype(np.uint8)
        if self._inks:
            inks = Image.frombytes("CMYK", pixels.shape[1::-1], pixels[..., :4].tobytes())
            light = inks.convert("RGB") if self._transform is None else self._transform.apply(inks)
            pixels = np.concatenate([np.asarray(light), pixels[..., 4:]], axis=2)
        return pixels

    def _rescaled(self, pixels: np.ndarray, span: Span) -> np.ndarray:
        shares = (pixels.astype(np.float64) - span[0]) / (span[1] - span[0])
        if self._alpha and pixels.dtype.kind in "iu":
            shares[..., -1] = pixels[..., -1] / np.iinfo(pixels.dtype).max
        elif self._alpha:
            shares[..., -1] = pixels[..., -1] / (255 if span[1] == 255 else 1)
        return np.rint(np.nan_to_num(shares).clip(0, 1) * np.iinfo(self.dtype).max).astype(self.dtype)


def _refuse_misfits(target: Target, kind: str, room: _Room, colours: int) -> None:
    planes, size = len(target.source.planes), f"{target.cols} × {target.rows} pixels"
    causes = {
        f"{planes} planes": planes > 1,
        f"{colours} bands": colours not in ((4,) if target.source.cmyk else (1, 3)),
        size: max(target.rows, target.cols) > room.side or (kind == "BMP" and target.rows * target.cols > 1e9),
    }
    for cause, applies in causes.items():
        if applies:
            raise FileError(target.path, f"{kind} can't hold {cause}; TIFF can")


def _kept(target: Target, kind: str, room: _Room, *, profile: bool) -> tuple[Metadata, list[str]]:
    """The metadata that the format has room for, and the names of the rest."""
    given = target.metadata
    text = {
        keyword: words
        for keyword, words in given.text.items()
        if room.text is None or (keyword in room.text and len(words.encode()) <= room.records)
    }
    kept = replace(
        given,
        icc=given.icc if profile else None,
        exif=given.exif if len(given.exif or b"") <= room.records else None,
        xmp=given.xmp if len(given.xmp or b"") <= room.records else None,
        iptc=given.iptc if kind == "JPEG" and len(given.iptc or b"") <= room.records else None,
        text=text,
    )
    lost = {
        "ICC profile": given.icc != kept.icc,
        "EXIF": given.exif != kept.exif,
        "XMP": given.xmp != kept.xmp,
        "IPTC": given.iptc != kept.iptc,
        "text": len(text) < len(given.text),
        "gamma and primaries": kind != "PNG" and given.has_own_colour,
        "georeferencing": given.geo,
        "no-data value": target.nodata is not None,
        "OME metadata": given.ome,
        "ImageJ metadata": given.imagej,
        "pixel size": (given.spacing and not given.dpi),
        "colour table": given.colour_table is not None,
    }
    return kept, [name for name, applies in lost.items() if applies]


def _to_srgb(profile: bytes | None) -> Any:
    """The transform from inks to sRGB, if there is a usable profile."""
    if profile:
        from PIL import ImageCms

        with suppress(ImageCms.PyCMSError, OSError):
            inks = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            return ImageCms.buildTransform(inks, ImageCms.createProfile("sRGB"), "CMYK", "RGB")
    return None
