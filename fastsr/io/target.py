"""What every writer is told, and what every writer offers."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from fastsr.errors import FileError
from fastsr.io.formats import FILE_FORMATS, SUFFIXES
from fastsr.io.metadata.record import Metadata
from fastsr.io.source import Source

FORMATS = {suffix: kind for kind, form in FILE_FORMATS.items() for suffix in form.suffixes} | {".zarr": "Zarr"}
Span = tuple[float, float]


def format_of(path: str | os.PathLike[str]) -> str:
    """The format that an output's name asks for."""
    if (kind := FORMATS.get(Path(path).suffix.lower())) is None:
        raise FileError(path, f"the name must end in one of {' '.join(SUFFIXES.values())}, to choose the format")
    return kind


def is_named_ome(path: Path) -> bool:
    """Whether the name asks for OME's metadata, as .ome.tif and .ome.zarr do."""
    return path.stem.lower().endswith(".ome")


@dataclass(frozen=True)
class Target:
    """The file to write: `source` with planes of `rows` × `cols` pixels, and the metadata that is true of them."""

    path: Path
    kind: str
    source: Source
    rows: int
    cols: int
    metadata: Metadata
    nodata: float | None
    chosen_dtype: str | None = None  # in place of the source's
    quality: int | None = None
    mask_apart: bool = False  # the source's mask is stored as a mask, and so not as a channel

    @property
    def channels(self) -> int:
        return self.source.planes[0].shape[2] - (self.mask_apart and self.source.mask_is_alpha)

    @property
    def alpha(self) -> bool:
        return self.source.layout.alpha and not (self.mask_apart and self.source.mask_is_alpha)

    @property
    def flipped(self) -> bool:
        """Whether the source's last row comes first. Only FITS can say that its rows run upward."""
        return self.source.bottom_up and self.kind != "FITS"

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.chosen_dtype or self.source.planes[0].dtype)

    @property
    def limits(self) -> tuple[float, float] | None:
        """The range that the source declares, unless a chosen dtype lets the result pass it."""
        return None if self.chosen_dtype else self.source.layout.limits


class Writer(Protocol):
    """Stores an image as a grid of blocks. `convert` and `encode` run on many threads, and the rest on one."""

    target: Target
    metadata: Metadata  # what the format holds of the target's
    notes: list[str]  # warnings that name the rest

    def block(self, side: int) -> tuple[int, int]:
        """The height and width of a block, when pixels arrive in squares of this side."""

    def held_bytes(self, side: int) -> int:
        """The memory taken by blocks that those squares have only partly filled."""

    def convert(self, pixels: np.ndarray, span: Span) -> np.ndarray:
        """The pixels as the format holds them. `span` is black and white, where their dtype does not say."""

    def encode(self, pixels: np.ndarray, block: tuple[int, int]) -> Any:
        """Compress one block. Those at the bottom and right are smaller than `block`."""

    def start(self, file: IO[bytes], block: tuple[int, int]) -> None: ...

    def write(self, file: IO[bytes], plane: int, index: int, encoded: Any) -> None:
        """Store block `index`, counted row by row. Each comes after the one above it and the one to its left."""

    def finish(self, file: IO[bytes]) -> None: ...
