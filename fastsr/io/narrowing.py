"""Fitting an image into a format for photos, which holds less than TIFF, and saying what that drops."""

from __future__ import annotations

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PIL import Image

from fastsr.errors import FileError
from fastsr.io.maps import geotiff, pam
from fastsr.io.maps.sides import AUXILIARY
from fastsr.io.metadata import colour, exif_record, rule
from fastsr.io.metadata.record import Metadata
from fastsr.io.png import chunks
from fastsr.io.target import Span, Target

JPEG_SEGMENT = 65_500  # the room for one record in a JPEG


_EXIF = ("exif", "maker_note", "thumbnail")
_PHOTO = ("icc", *_EXIF, "xmp", "resolution")


@dataclass(frozen=True)
class _Room:
    side: int
    holds: tuple[str, ...]  # fields of `Metadata`; with "timing", it holds an animation
    dtypes: tuple[str, ...] = ("u1",)
    alpha: bool = True
    cmyk: bool = False
    grey: bool = True
    bands: bool = False
    records: float = np.inf  # the longest EXIF, XMP, IPTC or description


_LONGEST = 2**31 - 1
_ROOMS = {
    "PNG": _Room(
        _LONGEST, (*_PHOTO, "description", "text", "png_colour", "cicp", "png_chunks", "timing"), ("u1", "u2")
    ),
    "JPEG": _Room(65_500, (*_PHOTO, "iptc", "description"), alpha=False, cmyk=True, records=JPEG_SEGMENT),
    "WebP": _Room(16_383, (*_PHOTO, "timing"), grey=False),
    "BMP": _Room(_LONGEST, ("resolution",)),
    "GIF": _Room(65_535, ("description", "timing")),
    "AVIF": _Room(16_384, (*_PHOTO, "cicp", "timing"), ("u1", "u2")),
    "HEIC": _Room(16_384, (*_PHOTO, "cicp"), ("u1", "u2")),
    "JPEG XL": _Room(1 << 30, (*_EXIF, "xmp", "resolution")),
    "JPEG 2000": _Room(_LONGEST, (*_PHOTO, "geo"), ("u1", "i2", "u2"), bands=True),
}
_CODESTREAM = _Room(_LONGEST, (), ("u1", "i2", "u2"), bands=True)
CODESTREAM_SUFFIXES = (".j2k", ".j2c")  # JPEG 2000 without the boxes that hold its metadata
_CODED = ("HEIC", "AVIF")  # by a codec for video


class Narrowing:
    """Called on pixels, it returns `channels` of `dtype`, which the format holds. So it does `metadata`."""

    def __init__(self, target: Target) -> None:
        source, kind = target.source, target.kind
        room = _CODESTREAM if target.path.suffix.lower() in CODESTREAM_SUFFIXES else _ROOMS[kind]
        self._alpha, self._given = target.alpha, target.channels
        colours = target.channels - self._alpha
        _refuse_misfits(target, room, colours)
        self._flatten, self._inks = self._alpha and not room.alpha, source.cmyk and not room.cmyk
        self._paper = 0 if source.cmyk else 255
        self._transform = _to_srgb(target.metadata.icc) if self._inks else None
        own = target.dtype.str[1:]
        shallow = self._inks or target.dtype.itemsize == 1 or (kind == "AVIF" and len(source.planes) > 1)
        self.dtype = np.dtype("u1" if shallow else own if own in room.dtypes else room.dtypes[-1])
        self.channels = target.channels - self._flatten - self._inks
        given = np.dtype(source.planes[0].dtype)
        widened = given.itemsize < self.dtype.itemsize
        # Where the format can't say that white is below the top of the dtype, the picture would be dark.
        short = source.layout.limits not in (None, (0, np.iinfo(self.dtype).max))
        dim = widened or (short and self.dtype.itemsize == given.itemsize)
        self._stretch = self.dtype != target.dtype or (dim and not room.bands)
        whole = next((each for each in (target.dtype, given) if each.kind in "iu"), None)
        self._opaque = None if whole is None else np.iinfo(whole).max
        depth = f"{8 * self.dtype.itemsize} bits" + (", with any NaN as black" if target.dtype.kind == "f" else "")
        changes = {
            f"its {given.name if widened else target.dtype.name} values are rescaled to {depth}": self._stretch,
            "its values are rounded to 10 bits": kind in _CODED and self.dtype == "u2",
            "its colours are reduced to 256": kind == "GIF" and self.channels > 1,
            "its alpha is rounded to clear or opaque": kind == "GIF" and self._alpha,
            "its mask becomes an alpha channel": source.mask_is_alpha and not target.mask_apart,
            "its CMYK is converted to RGB": self._inks,
            "its alpha is dropped, by laying the image on white": self._flatten,
            "its three bands are marked as RGB": colours == 3 and source.layout.channels != "rgb" and not room.bands,
        }
        profile = not self._inks and (colours != 1 or room.grey)
        self.metadata, losses = _kept(target, room, profile=profile, same_values=not self._stretch)
        self.notes = [f"as {kind}, {change}" for change, applies in changes.items() if applies] + losses

    def __call__(self, pixels: np.ndarray, span: Span) -> np.ndarray:
        pixels = pixels[..., : self._given]
        if self._stretch:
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
        if self._alpha:
            shares[..., -1] = pixels[..., -1] / (self._opaque or (255 if span[1] == 255 else 1))
        return np.rint(np.nan_to_num(shares).clip(0, 1) * np.iinfo(self.dtype).max).astype(self.dtype)


def is_thin_for_heic(rows: int, cols: int) -> bool:
    """Whether libheif would choose blocks of 16, which HEVC forbids at this length. Only colour's can be overruled."""
    return min(rows, cols) < 32 and max(rows, cols) > 4216


def _refuse_misfits(target: Target, room: _Room, colours: int) -> None:
    planes, size = len(target.source.planes), f"{target.cols} × {target.rows} pixels"
    animated, kind = target.metadata.timing is not None, target.kind
    is_thin = kind == "HEIC" and is_thin_for_heic(target.rows, target.cols)
    causes = {
        f"an animation of {planes} frames; GIF, PNG, WebP, AVIF and": animated and "timing" not in room.holds,
        f"{planes} planes;": planes > 1 and not animated,
        f"{colours} bands;": colours not in ((4,) if target.source.cmyk else (1, 3)) and not room.bands,
        f"{size};": max(target.rows, target.cols) > room.side or (kind == "BMP" and target.rows * target.cols > 1e9),
        f"alpha on a strip as thin as {size};": is_thin and target.alpha,
    }
    for cause, applies in causes.items():
        if applies:
            raise FileError(target.path, f"{kind} can't hold {cause} TIFF can")


def _kept(target: Target, room: _Room, *, profile: bool, same_values: bool) -> tuple[Metadata, list[str]]:
    """The metadata that the format has room for, and warnings that name the rest."""
    given, held = target.metadata, {*room.holds, "sides"} - (set() if profile else {"icc"})
    records = {"xmp": given.xmp, "iptc": given.iptc, "description": given.description.encode()}
    held -= {field for field, record in records.items() if len(record or b"") > room.records}
    trial, blank = given, Metadata()
    for field in reversed(_EXIF):
        if len(exif_record.write(trial) or b"") > room.records:
            trial, held = replace(trial, **{field: getattr(blank, field)}), held - {field}
    if not given.per_metre and (target.kind == "BMP" or (target.kind == "PNG" and given.dpi)):
        held.discard("resolution")
    if target.kind in _CODED and not colour.is_defined(given.cicp):
        held.discard("cicp")
    elif target.kind == "HEIC" and colour.has_own_cicp(given):  # libheif would write only the profile
        held.discard("icc")
    kept, untrue = (given.png_chunks, []) if same_values else chunks.retyped(given.png_chunks)
    given = replace(given, png_chunks=kept)
    auxiliary = given.sides.get(AUXILIARY)
    if auxiliary and not same_values:
        given = replace(given, sides={**given.sides, AUXILIARY: pam.without_bands(auxiliary)})
    declared = auxiliary and same_values and pam.nodata(auxiliary)
    others = {
        "no-data value": target.nodata is not None and not declared,
        "metadata of bands": auxiliary != given.sides.get(AUXILIARY),
        "GDAL metadata": "geo" in held and geotiff.GDAL_METADATA in given.geo,
        "loop count": target.kind == "AVIF" and given.timing and given.timing.plays,
        **dict.fromkeys(untrue, True),
    }
    return rule.fit(given, target.kind, held, [name for name, applies in others.items() if applies])


def _to_srgb(profile: bytes | None) -> Any:
    """The transform from inks to sRGB, if there is a usable profile."""
    if profile:
        from PIL import ImageCms

        with suppress(ImageCms.PyCMSError, OSError):
            inks = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            return ImageCms.buildTransform(inks, ImageCms.createProfile("sRGB"), "CMYK", "RGB")
    return None
