"""Reading JPEG, WebP and BMP with Pillow."""

from __future__ import annotations

import importlib
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np
from PIL import Image

from fastsr.io.errors import FileError
from fastsr.io.limits import check_loadable
from fastsr.io.photo.decoded import photo_source
from fastsr.io.source import IPTC_RESOURCE, Metadata, Source

# Each format's name in Pillow, and the bytes for each pixel that its decoder holds besides our array.
_DECODERS = {"JPEG": ("Jpeg", 4), "BMP": ("Bmp", 4), "WebP": ("WebP", 16)}
_BAND_ROWS = 128


def opened(file: IO[bytes], kind: str) -> Image.Image:
    """`Image.open` without Pillow's limit on pixels, a global setting that belongs to the host program."""
    name = _DECODERS[kind][0]
    try:
        return getattr(importlib.import_module(f"PIL.{name}ImagePlugin"), f"{name}ImageFile")(file)
    except SyntaxError as error:
        if "-bit layers" in str(error):
            raise FileError(file.name, "a JPEG of more than 8 bits is not supported, except inside a TIFF") from error
        raise


def read_with_pillow(path: Path, kind: str, max_memory: int) -> Source:
    """Decode the whole file, if its header says that it fits."""
    decoder_bytes = _DECODERS[kind][1]
    with path.open("rb") as file, opened(file, kind) as image:
        mode = _plain_mode(image)
        channels = Image.getmodebands(mode)
        if image.info.get("progressive"):
            decoder_bytes += 2 * channels  # every coefficient is held until the last scan
        cols, rows = image.size
        check_loadable(path, kind, rows, cols, rows * cols * (channels + decoder_bytes), max_memory)
        pixels = np.empty((rows, cols, channels), np.uint8)
        for top in range(0, rows, _BAND_ROWS):  # converting the whole image at once would make two more copies
            band = image.crop((0, top, cols, min(rows, top + _BAND_ROWS))).convert(mode)
            pixels[top : top + _BAND_ROWS] = np.atleast_3d(np.asarray(band))
        frames = getattr(image, "n_frames", 1)
        return photo_source(
            path, pixels, _metadata(image), cmyk=mode == "CMYK", frames=frames, tone=None if kind == "BMP" else "srgb"
        )


def _plain_mode(image: Image.Image) -> str:
    if image.mode == "P" and image.palette is not None:
        entry_bytes = len(image.palette.rawmode or "RGB")
        colours = np.frombuffer(bytes(image.palette.palette), np.uint8).reshape(-1, entry_bytes)[:, :3]
        return "L" if (colours == colours[:, :1]).all() else "RGB"
    return {"1": "L", "RGBX": "RGB"}.get(image.mode, image.mode)


def _metadata(image: Image.Image) -> Metadata:
    info = image.info
    comment = info.get("comment", b"").decode(errors="replace").strip("\0")
    metadata = Metadata(
        icc=info.get("icc_profile") or None,
        exif=info.get("exif") or None,
        xmp=info.get("xmp") or None,
        iptc=info.get("photoshop", {}).get(IPTC_RESOURCE),
        text={"Description": comment} if comment else {},
    )
    stated = image.format == "BMP" or info.get("jfif_unit") in (1, 2)  # otherwise Pillow makes up 72 dpi
    if stated and min(info.get("dpi", (0, 0))) > 0:
        return replace(metadata, resolution=info["dpi"], resolution_unit="inch")
    return metadata
