"""Telling a camera's raw file from a TIFF. Most begin as one, with a preview where the picture would be."""

from __future__ import annotations

from collections.abc import Container
from pathlib import Path
from typing import IO

import numpy as np
from PIL.ExifTags import Base

from fastsr.io.metadata.exif import number
from fastsr.io.metadata.record import Tags
from fastsr.io.tiff.directory import read_directory

_CFA, _LINEAR_RAW = 32803, 34892  # TIFF's interpretations of a sensor's values
_MAKERS_CODECS = (32767, 32769, 32770, 32772, 34713, 65535)  # of Sony, Samsung, Nikon and Pentax
_SIGNS = (
    *(Base.NewSubfileType, Base.Compression, Base.PhotometricInterpretation, Base.SamplesPerPixel),
    *(Base.CFARepeatPatternDim, Base.DNGVersion),
)
_SUFFIXES = ("3fr", "arw", "dcr", "erf", "fff", "iiq", "k25", "kdc", "mef", "mos", "nef", "nrw", "sr2", "srf", "srw")
_MOST_SUBDIRECTORIES = 16


def is_raw_tiff(path: Path) -> bool:
    """Some makers mark the sensor's values only in their private tags. Then the name is the only sign."""
    with path.open("rb") as file:
        pages = first_directories(file, _SIGNS)
    is_dngs_preview = Base.DNGVersion in pages[0] and number(pages[0], Base.NewSubfileType) == 1
    return is_dngs_preview or any(map(_is_sensors, pages)) or path.suffix[1:].lower() in _SUFFIXES


def _is_sensors(page: Tags) -> bool:
    has_pattern = Base.CFARepeatPatternDim in page and number(page, Base.SamplesPerPixel) <= 1
    is_marked = number(page, Base.PhotometricInterpretation) in (_CFA, _LINEAR_RAW)
    return has_pattern or is_marked or number(page, Base.Compression) in _MAKERS_CODECS


def first_directories(file: IO[bytes], codes: Container[int]) -> list[Tags]:
    """These tags of a TIFF's first directory, and of each that lies under it."""
    offset, order, bigtiff = first_place(file)
    below = read_directory(file, offset, order, bigtiff=bigtiff, codes=(Base.SubIFDs,)).get(Base.SubIFDs)
    offsets = np.frombuffer(below[2], f"<u{len(below[2]) // below[1]}")[:_MOST_SUBDIRECTORIES].tolist() if below else []
    return [read_directory(file, at, order, bigtiff=bigtiff, codes=codes) for at in (offset, *offsets)]


def first_place(file: IO[bytes]) -> tuple[int, str, bool]:
    """The offset of the first directory, the byte order, and whether it is a BigTIFF."""
    file.seek(0)
    start = file.read(16)
    little, bigtiff = start[:2] == b"II", b"+" in start[2:4]
    offset = int.from_bytes(start[8:] if bigtiff else start[4:8], "little" if little else "big")
    return offset, "<" if little else ">", bigtiff
