"""Opening the first image of a FITS file, leaving the pixels on disk unless they are compressed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastsr.errors import FileError, decoding
from fastsr.imaging.tiles import Box
from fastsr.io.fits.cards import is_bottom_up, is_mosaic, sound_cards, third_axis
from fastsr.io.fits.samples import BLOCK, STORAGE_CARDS, STORED, other_sign, with_other_sign
from fastsr.io.formats import require_extra
from fastsr.io.limits import check_loadable, check_size
from fastsr.io.metadata.record import Metadata, listed
from fastsr.io.source import Source
from fastsr.io.views import Converted
from fastsr.pixels.raster import Layout, Raster


@dataclass(frozen=True)
class _Unit:
    """A header, and where its data starts."""

    index: int
    header: Any
    start: int
    damaged: tuple[str, ...]  # the keywords of the cards that could not be read

    @property
    def compressed(self) -> bool:
        return self.header.get("ZIMAGE") is True

    @property
    def shape(self) -> tuple[int, ...]:
        """Of its image, which a table does not have."""
        if not self.compressed and (self.header.get("XTENSION", "IMAGE") != "IMAGE" or self.header.get("GROUPS")):
            return ()
        return _sides(self.header, "ZNAXIS" if self.compressed else "NAXIS")


def count_pixels(path: Path, kind: str) -> int:
    return math.prod(_first_image(path, list(_units(path))).shape)


def read(path: Path, kind: str, max_memory: int) -> Source:
    """The image's true values, with its rows in the order of the file."""
    units = list(_units(path))
    image = _first_image(path, units)
    *stack, rows, cols = image.shape
    check_size(path, rows, cols, planes=math.prod(stack))
    bare_primary = image.index > 0 and not units[0].header["NAXIS"]
    own = [units[0], image] if bare_primary else [image]
    said = {**own[0].header, **image.header}
    channels = third_axis(said, stack)
    if channels is None and is_mosaic(said):
        raise FileError(path, "it is a raw colour mosaic: debayer it first")
    header, planes = _unpacked(path, image, max_memory) if image.compressed else _on_disk(path, image)
    held = math.prod(image.shape) * planes[0].dtype.itemsize if image.compressed else 0
    planes, nodata = _true_values(header, planes)
    if channels is not None:
        stack, planes = stack[:-1], [_Channels(planes[at : at + 3]) for at in range(0, len(planes), 3)]
    texts = tuple(map(_descriptive, (units[0].header, header) if bare_primary else (header,)))
    others = [unit for unit in units[bare_primary:] if unit is not image]
    lost = (
        listed("other HDUs", (unit.header.get("EXTNAME", unit.index) for unit in others)),
        listed("damaged FITS cards", (keyword for unit in own for keyword in unit.damaged)),
    )
    return Source(
        path,
        planes,
        Layout(channels or "bands", nodata=nodata, tone="linear"),
        stack=tuple(stack),
        axes="Q" * len(stack),
        metadata=Metadata(fits=texts if any(text[:8].strip() != "END" for text in texts) else (), lost=lost),
        planar=channels == "bands",
        bottom_up=is_bottom_up(said),
        notes=_notes(header),
        reading_bytes=lambda side: held + 16 * side * side * planes[0].shape[2],
    )


def _units(path: Path) -> Iterator[_Unit]:
    require_extra("astropy", path)
    from astropy.io import fits

    with path.open("rb") as file:
        index, position, length = 0, 0, path.stat().st_size
        while file.read(8) in (b"SIMPLE  ", b"XTENSION"):
            file.seek(position)
            header, damaged = sound_cards(fits.Header.fromfile(file))
            sides = _sides(header, "NAXIS")
            size = abs(header["BITPIX"]) // 8 * (header.get("PCOUNT", 0) + math.prod(sides or [0]))
            if size < 0 or file.tell() + size > length:
                raise ValueError("the file ends early")
            yield _Unit(index, header, file.tell(), damaged)
            index, position = index + 1, file.seek(file.tell() + size + -size % BLOCK)


def _sides(header: Any, name: str) -> tuple[int, ...]:
    return tuple(header[f"{name}{axis}"] for axis in range(header[name], 0, -1))


def _first_image(path: Path, units: list[_Unit]) -> _Unit:
    image = next((unit for unit in units if len(unit.shape) > 1), None)
    if image is None:
        raise FileError(path, "it holds no image, only tables or spectra")
    return image


def _on_disk(path: Path, image: _Unit) -> tuple[Any, list[Raster]]:
    (*stack, rows, cols), stored = image.shape, np.dtype(STORED[image.header["BITPIX"]])
    starts = (image.start + index * rows * cols * stored.itemsize for index in range(math.prod(stack)))
    return image.header, [_Plane(path.resolve(), start, (rows, cols, 1), stored) for start in starts]


def _unpacked(path: Path, image: _Unit, max_memory: int) -> tuple[Any, list[Raster]]:
    from astropy.io import fits

    rows, cols = image.shape[-2:]
    peak = math.prod(image.shape) * abs(image.header["ZBITPIX"]) // 4 + path.stat().st_size
    check_loadable(path, "a compressed FITS", rows, cols, peak, max_memory)
    with fits.open(path, memmap=False, do_not_scale_image_data=True) as units:
        header, pixels = sound_cards(units[image.index].header)[0], units[image.index].data
    return header, list(pixels.astype(pixels.dtype.newbyteorder("="), copy=False).reshape(-1, rows, cols, 1))


def _true_values(header: Any, planes: list[Raster]) -> tuple[list[Raster], float | None]:
    """The planes with BSCALE and BZERO applied, and the value that BLANK has among them."""
    stored, scale, zero = planes[0].dtype, header.get("BSCALE", 1), header.get("BZERO", 0)
    blank = header.get("BLANK") if stored.kind != "f" and isinstance(header.get("BLANK"), int) else None
    if (scale, zero) == (1, 0):
        return planes, blank
    if stored.kind != "f" and (scale, zero) == (1, other_sign(stored)[1]):
        return [Converted(plane, with_other_sign) for plane in planes], None if blank is None else blank + int(zero)
    return [Converted(plane, partial(_scaled, scale, zero, blank)) for plane in planes], None


def _scaled(scale: float, zero: float, blank: int | None, pixels: np.ndarray) -> np.ndarray:
    values = (pixels * np.float64(scale) + zero).astype(np.result_type(pixels, np.float32))
    return values if blank is None else np.where(pixels == blank, values.dtype.type(np.nan), values)


def _descriptive(header: Any) -> str:
    """The header less the cards that say how its data is stored."""
    return type(header)([card for card in header.cards if not re.fullmatch(STORAGE_CARDS, card.keyword)]).tostring()


def _notes(header: Any) -> tuple[str, ...]:
    unit = str(header.get("BUNIT", ""))
    return (
        (f"its values keep their level, so {unit} still means a pixel of the input",) if "pix" in unit.lower() else ()
    )


class _Channels:
    """Planes of one channel as the channels of one plane."""

    def __init__(self, planes: Sequence[Raster]) -> None:
        self._planes = planes
        self.shape, self.dtype = (*planes[0].shape[:2], len(planes)), planes[0].dtype

    def __getitem__(self, window: Box, /) -> np.ndarray:
        return np.concatenate([plane[window] for plane in self._planes], axis=2)


class _Plane:
    """A plane in the file, of which a window reads only its own part of each row."""

    def __init__(self, path: Path, start: int, shape: tuple[int, int, int], stored: np.dtype) -> None:
        self._path, self._start, self._stored = path, start, stored
        self.shape, self.dtype = shape, stored.newbyteorder("=")

    def __getitem__(self, window: Box, /) -> np.ndarray:
        rows, cols = (range(*span.indices(side)) for span, side in zip(window, self.shape, strict=False))
        pixels = np.empty((len(rows), len(cols), 1), self.dtype)
        with decoding(self._path, "FITS"), self._path.open("rb", buffering=0) as file:
            for line, row in zip(pixels, rows, strict=True):
                file.seek(self._start + (row * self.shape[1] + cols.start) * self.dtype.itemsize)
                line[:, 0] = np.frombuffer(file.read(line.nbytes), self._stored, len(cols))
        return pixels
