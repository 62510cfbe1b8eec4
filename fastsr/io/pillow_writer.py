"""Writing JPEG, WebP and BMP with Pillow, which needs the whole image at once."""

from __future__ import annotations

import io
from typing import IO, Any

import numpy as np
from PIL import Image

from fastsr.io import exif
from fastsr.io.narrowing import Narrowing
from fastsr.io.target import Target

# The arguments to `save`, and the bytes for each pixel that the encoder holds besides our array and its own output.
_ENCODERS: dict[str, tuple[dict[str, Any], int]] = {
    "JPEG": ({"quality": 95, "subsampling": 0}, 4),
    "WebP": ({"lossless": True, "exact": True, "method": 1, "quality": 10}, 28),
    "BMP": ({"dpi": (0, 0)}, 4),
}
_MOST_JFIF_DPI = 65_535


class PillowWriter:
    """A `Writer` whose one block is the image."""

    def __init__(self, target: Target, kind: str) -> None:
        self._target, self._kind = target, kind
        self.convert = self._narrowing = Narrowing(target, kind)
        self.notes = self._narrowing.notes

    def block(self, side: int) -> tuple[int, int]:
        return self._target.rows, self._target.cols

    def held_bytes(self, side: int) -> int:
        return self._target.rows * self._target.cols * (2 * self._narrowing.channels + _ENCODERS[self._kind][1])

    def encode(self, pixels: np.ndarray, block: tuple[int, int]) -> memoryview:
        mode = (
            "CMYK" if self._kind == "JPEG" and pixels.shape[2] == 4 else ("L", "LA", "RGB", "RGBA")[pixels.shape[2] - 1]
        )
        image = Image.frombuffer(mode, pixels.shape[1::-1], np.ascontiguousarray(pixels), "raw", mode, 0, 1)
        encoded = io.BytesIO()
        image.save(encoded, self._kind, **_ENCODERS[self._kind][0] | self._described())
        return encoded.getbuffer()

    def start(self, file: IO[bytes], block: tuple[int, int]) -> None:
        pass

    def write(self, file: IO[bytes], plane: int, index: int, encoded: memoryview) -> None:
        file.write(encoded)

    def finish(self, file: IO[bytes]) -> None:
        pass

    def _described(self) -> dict[str, Any]:
        metadata = self._narrowing.metadata
        record, dpi = metadata.exif, metadata.dpi
        if self._kind == "WebP" or (self._kind == "JPEG" and not (dpi and 1 <= min(dpi) <= max(dpi) <= _MOST_JFIF_DPI)):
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
        }
        return {name: value for name, value in fields.items() if value}
