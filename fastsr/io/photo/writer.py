"""Writing the formats whose encoders need the whole image at once."""

from __future__ import annotations

import io
import struct
from dataclasses import replace
from typing import IO, Any

import imagecodecs
import numpy as np
from PIL import Image
from PIL.ExifTags import Base

from fastsr.io.metadata import exif, exif_record
from fastsr.io.metadata.record import Metadata
from fastsr.io.narrowing import Narrowing
from fastsr.io.photo import avif_encoding
from fastsr.io.photo.segments import photoshop_segment
from fastsr.io.target import Target

_SETTINGS: dict[str, dict[str, Any]] = {
    "WebP": {"lossless": True, "exact": True, "method": 1, "quality": 10},
    "AVIF": {"quality": 90, "subsampling": "4:4:4", "speed": 8, "max_threads": 1},
    "GIF": {"disposal": 2},
}
# For each pixel, besides our array and the encoded file.
_ENCODER_BYTES = {"WebP": 28, "BMP": 8, "GIF": 24, "AVIF": 120, "HEIC": 120, "JPEG XL": 60, "JPEG 2000": 40}
_BMP_RESOLUTION = 38  # where the header has it
_MOST_JFIF_DPI = 65_535


class WholeWriter:
    """A `Writer` whose one block is the image. It encodes once it has every frame."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.convert = self._narrowing = Narrowing(target)
        self.metadata, self.notes = self._narrowing.metadata, self._narrowing.notes
        self._frames: list[np.ndarray] = []

    def block(self, side: int) -> tuple[int, int]:
        return self.target.rows, self.target.cols

    def held_bytes(self, side: int) -> int:
        frames, pixel_bytes = len(self.target.source.planes), self._narrowing.channels * self._narrowing.dtype.itemsize
        held = 2 * pixel_bytes + (frames - 1) * (2 * pixel_bytes + 8)
        return self.target.rows * self.target.cols * (held + _ENCODER_BYTES[self.target.kind])

    def encode(self, pixels: np.ndarray, block: tuple[int, int]) -> np.ndarray:
        return np.ascontiguousarray(pixels)

    def start(self, file: IO[bytes], block: tuple[int, int]) -> None:
        pass

    def write(self, file: IO[bytes], plane: int, index: int, encoded: np.ndarray) -> None:
        self._frames.append(encoded)

    def finish(self, file: IO[bytes]) -> None:
        kind, quality, pixels = self.target.kind, self.target.quality, self._frames[0]
        metadata = _with_resolution(self.metadata, kind)
        if kind == "BMP":
            file.write(_bmp(pixels, metadata))
        elif kind == "HEIC":
            from fastsr.io.photo.heif import encode_heic

            file.write(encode_heic(pixels, metadata, quality))
        elif kind == "AVIF" and pixels.itemsize > 1:
            usual = _SETTINGS[kind]
            file.write(avif_encoding.encode_deep(pixels, metadata, quality or usual["quality"], usual["speed"]))
        elif kind == "JPEG XL":
            from fastsr.io.photo.jpegxl import encode_jpegxl

            file.write(encode_jpegxl(pixels, metadata, quality))
        elif kind == "JPEG 2000":
            from fastsr.io.photo.jpeg2000 import encode_jpeg2000

            file.write(encode_jpeg2000(pixels, metadata, self.target))
        else:
            file.write(encode_with_pillow(self._frames, self.metadata, kind, quality))


def _with_resolution(metadata: Metadata, kind: str) -> Metadata:
    """`metadata` with its resolution in its EXIF, if the format has no other place for it."""
    if not metadata.resolution or kind == "BMP" or _has_own_resolution(kind, metadata):
        return metadata
    return replace(metadata, exif=metadata.exif | exif.resolution_tags(metadata.resolution, metadata.resolution_unit))


def _has_own_resolution(kind: str, metadata: Metadata) -> bool:
    """Whether the format has a place for this resolution other than EXIF."""
    if metadata.dpi is None:
        return False
    whole = all(1 <= dots <= _MOST_JFIF_DPI and abs(round(dots) / dots - 1) < 0.005 for dots in metadata.dpi)
    return kind == "JPEG 2000" or (kind == "JPEG" and whole)


def encode_with_pillow(frames: list[np.ndarray], metadata: Metadata, kind: str, quality: int | None) -> memoryview:
    """A whole JPEG, WebP, AVIF or GIF file."""
    mode = ("L", "LA", "RGB", "CMYK" if kind == "JPEG" else "RGBA")[frames[0].shape[2] - 1]
    images = [Image.frombuffer(mode, frame.shape[1::-1], frame, "raw", mode, 0, 1) for frame in frames]
    if kind == "GIF" and mode.endswith("A"):
        images = list(map(_with_clear_colour, images))
    settings, encoded = _SETTINGS.get(kind, {}) | _described(_with_resolution(metadata, kind), kind), io.BytesIO()
    if quality is not None:
        settings |= {"quality": quality} | ({"lossless": False, "method": 4} if kind == "WebP" else {})
    if kind == "AVIF" and mode == "L":
        settings["subsampling"] = "4:0:0"
    if timing := metadata.timing:
        settings |= {"save_all": True, "append_images": images[1:], "duration": list(map(round, timing.milliseconds))}
        if kind != "GIF" or timing.plays != 1:  # GIF counts the repeats
            settings["loop"] = min(max(timing.plays - (kind == "GIF"), 0), 65_535)
    if metadata.cicp:  # these reach AVIF's stream, but not its container
        settings["advanced"] = {
            "color-primaries": str(metadata.cicp[0]),
            "transfer-characteristics": str(metadata.cicp[1]),
        }
    images[0].save(encoded, kind, **settings)
    return avif_encoding.relabelled(encoded.getbuffer(), metadata.cicp) if metadata.cicp else encoded.getbuffer()


def _with_clear_colour(image: Image.Image) -> Image.Image:
    """255 colours, and one more for the pixels that are more clear than opaque."""
    indexed = image.convert("RGB").quantize(255)
    indexed.putpalette(bytes(indexed.getpalette() or ()).ljust(3 * 256, b"\0"))
    indexed.paste(255, mask=image.getchannel("A").point(lambda alpha: 255 * (alpha < 128)))
    indexed.info["transparency"] = 255
    return indexed


def _described(metadata: Metadata, kind: str) -> dict[str, Any]:
    """The metadata as arguments to Pillow's `save`."""
    if kind == "AVIF" and exif.orientation(metadata.exif) == 1:  # to take that out, Pillow would move the maker note
        metadata = replace(
            metadata, exif={code: tag for code, tag in metadata.exif.items() if code != Base.Orientation}
        )
    record = exif_record.write(metadata)
    fields = {
        "icc_profile": metadata.icc,
        "exif": record and exif_record.PREFIX + record,
        "xmp": metadata.xmp,
        "dpi": _has_own_resolution(kind, metadata) and metadata.dpi,
        "comment": metadata.description,
        "extra": metadata.iptc and photoshop_segment(metadata.iptc),
    }
    return {name: value for name, value in fields.items() if value}


def _bmp(pixels: np.ndarray, metadata: Metadata) -> memoryview:
    """Pillow's own BMP does not declare its alpha, so readers ignore it."""
    pixels = pixels[..., 0] if pixels.shape[2] == 1 else pixels[..., [0, 0, 0, 1]] if pixels.shape[2] == 2 else pixels
    encoded = bytearray(imagecodecs.bmp_encode(np.ascontiguousarray(pixels)))
    struct.pack_into("<II", encoded, _BMP_RESOLUTION, *(metadata.per_metre or (0, 0)))
    return memoryview(encoded)
