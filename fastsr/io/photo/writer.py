"""Writing JPEG, WebP and BMP, whose encoders need the whole image at once."""

from __future__ import annotations

import io
import struct
from typing import IO, Any

import imagecodecs
import numpy as np
from PIL import Image

from fastsr.io.metadata import exif
from fastsr.io.narrowing import Narrowing
from fastsr.io.source import IPTC_RESOURCE, Metadata
from fastsr.io.target import Target

_SETTINGS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WebP": {"lossless": True, "exact": True, "method": 1, "quality": 10},
}
_ENCODER_BYTES = {"JPEG": 4, "WebP": 28, "BMP": 8}  # for each pixel, besides our array and the encoded file
_BMP_RESOLUTION = 38  # where the header has it
_MOST_JFIF_DPI = 65_535


class WholeWriter:
    """A `Writer` whose one block is the image."""

    def __init__(self, target: Target, kind: str) -> None:
        self._target, self._kind = target, kind
        self.convert = self._narrowing = Narrowing(target, kind)
        self.notes = self._narrowing.notes

    def block(self, side: int) -> tuple[int, int]:
        return self._target.rows, self._target.cols

    def held_bytes(self, side: int) -> int:
        return self._target.rows * self._target.cols * (2 * self._narrowing.channels + _ENCODER_BYTES[self._kind])

    def encode(self, pixels: np.ndarray, block: tuple[int, int]) -> memoryview:
        pixels, metadata = np.ascontiguousarray(pixels), self._narrowing.metadata
        if self._kind == "BMP":
            return _bmp(pixels, metadata)
        mode = ("L", "LA", "RGB", "CMYK" if self._kind == "JPEG" else "RGBA")[pixels.shape[2] - 1]
        image, encoded = Image.frombuffer(mode, pixels.shape[1::-1], pixels, "raw", mode, 0, 1), io.BytesIO()
        image.save(encoded, self._kind, **self._settings(), **_described(metadata, self._kind))
        return encoded.getbuffer()

    def _settings(self) -> dict[str, Any]:
        if (quality := self._target.quality) is None:
            return _SETTINGS[self._kind]
        return (_SETTINGS["JPEG"] if self._kind == "JPEG" else {}) | {"quality": quality}

    def start(self, file: IO[bytes], block: tuple[int, int]) -> None:
        pass

    def write(self, file: IO[bytes], plane: int, index: int, encoded: memoryview) -> None:
        file.write(encoded)

    def finish(self, file: IO[bytes]) -> None:
        pass


def _described(metadata: Metadata, kind: str) -> dict[str, Any]:
    """The metadata as arguments to Pillow's `save`."""
    record, dpi = metadata.exif, metadata.dpi
    if kind == "WebP" or not (dpi and 1 <= min(dpi) <= max(dpi) <= _MOST_JFIF_DPI):
        dpi = None
        if metadata.resolution:  # only EXIF has room for it
            stated = exif.resolution_tags(metadata.resolution, metadata.resolution_unit)
            record = exif.serialise(exif.parse(record) | stated)
    fields = {
        "icc_profile": metadata.icc,
        "exif": record and b"Exif\0\0" + record,
        "xmp": metadata.xmp,
        "dpi": dpi,
        "comment": metadata.text.get("Description"),
        "extra": metadata.iptc and _photoshop_segment(metadata.iptc),
    }
    return {name: value for name, value in fields.items() if value}


def _photoshop_segment(iptc: bytes) -> bytes:
    """JPEG keeps IPTC as one of Photoshop's resources."""
    heading = struct.pack(">14s4sHHI", b"Photoshop 3.0", b"8BIM", IPTC_RESOURCE, 0, len(iptc))
    body = heading + iptc + bytes(len(iptc) % 2)
    return b"\xff\xed" + struct.pack(">H", 2 + len(body)) + body


def _bmp(pixels: np.ndarray, metadata: Metadata) -> memoryview:
    """Pillow's own BMP does not declare its alpha, so readers ignore it."""
    pixels = pixels[..., 0] if pixels.shape[2] == 1 else pixels[..., [0, 0, 0, 1]] if pixels.shape[2] == 2 else pixels
    encoded = bytearray(imagecodecs.bmp_encode(np.ascontiguousarray(pixels)))
    struct.pack_into("<II", encoded, _BMP_RESOLUTION, *(metadata.per_metre or (0, 0)))
    return memoryview(encoded)
