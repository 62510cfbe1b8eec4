"""Writing FITS. Every row has its place in the file beforehand, so blocks are stored as they come."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from fastsr.io.fits.samples import BLOCK, other_sign, with_other_sign
from fastsr.io.formats import require_extra
from fastsr.io.metadata import rule
from fastsr.io.target import Span, Target


class FitsWriter:
    """A `Writer` whose blocks are the squares that arrive. A plane's channels become the third axis."""

    def __init__(self, target: Target) -> None:
        require_extra("astropy", target.path)
        self.target, dtype = target, target.dtype
        self._plain = np.dtype({"b1": "u1", "f2": "f4"}.get(dtype.str[1:], dtype.str[1:]))
        self._moved = self._plain.kind == ("i" if dtype.itemsize == 1 else "u")  # FITS has no such integers
        self._stored, offset = other_sign(self._plain) if self._moved else (self._plain, 0)
        marked = {"marking as CMYK": target.source.cmyk, "marking of its last channel as alpha": target.alpha}
        also = [name for name, applies in marked.items() if applies]
        self.metadata, self.notes = rule.fit(target.metadata, "FITS", ("fits", "sides"), also)
        self._zero = -offset
        self._header = self._headers(())

    def add_history(self, lines: Sequence[str]) -> None:
        """Say what was done to the image, after any history that it came with. Call this before `start`."""
        self._header = self._headers(lines)

    def block(self, side: int) -> tuple[int, int]:
        return side, side

    def held_bytes(self, side: int) -> int:
        return 0

    def convert(self, pixels: np.ndarray, span: Span) -> np.ndarray:
        pixels, nodata = pixels[..., : self.target.channels], self.target.nodata
        if self._plain.kind == "f" and nodata is not None:  # among floats, FITS has only NaN for that
            pixels = np.where(pixels == float(nodata), np.nan, pixels)
        return with_other_sign(pixels) if self._moved else pixels

    def encode(self, pixels: np.ndarray, block: tuple[int, int]) -> np.ndarray:
        return np.ascontiguousarray(pixels.transpose(2, 0, 1), self._stored.newbyteorder(">"))

    def start(self, file: IO[bytes], block: tuple[int, int]) -> None:
        self._block = block
        file.write(self._header)

    def write(self, file: IO[bytes], plane: int, index: int, encoded: np.ndarray) -> None:
        rows, cols = self.target.rows, self.target.cols
        top, left = np.multiply(divmod(index, math.ceil(cols / self._block[1])), self._block).tolist()
        for channel, row in np.ndindex(encoded.shape[:2]):
            before = ((plane * len(encoded) + channel) * rows + top + row) * cols + left
            file.seek(len(self._header) + before * encoded.itemsize)
            file.write(encoded[channel, row].tobytes())

    def finish(self, file: IO[bytes]) -> None:
        file.write(bytes(-file.seek(0, 2) % BLOCK))

    def _headers(self, history: Sequence[str]) -> bytes:
        from astropy.io import fits

        target, bits = self.target, 8 * self._stored.itemsize * (-1 if self._stored.kind == "f" else 1)
        zero = self._zero
        sides = [target.cols, target.rows, *([target.channels] if target.channels > 1 else [])]
        sides += target.source.stack[::-1]
        cards: dict[str, Any] = {"BITPIX": bits, "NAXIS": len(sides)}
        cards |= {f"NAXIS{axis}": side for axis, side in enumerate(sides, 1)}
        if len(self.metadata.fits) > 1:
            primary = {"SIMPLE": True, "BITPIX": 8, "NAXIS": 0, "EXTEND": True}
            starts = [primary, cards := {"XTENSION": "IMAGE", **cards, "PCOUNT": 0, "GCOUNT": 1}]
        else:
            starts = [cards := {"SIMPLE": True, **cards}]
        if zero:
            cards |= {"BSCALE": 1, "BZERO": zero}
        if bits > 0 and target.nodata is not None and float(target.nodata).is_integer():
            cards["BLANK"] = int(target.nodata) - zero
        if target.source.kind != "FITS":  # other formats start at the top, and astronomers' viewers at the bottom
            cards["ROWORDER"] = "TOP-DOWN"
            if target.channels == 3 and target.source.layout.channels == "rgb":
                cards["CTYPE3"] = "RGB"
        headers = [
            fits.Header([*start.items(), *fits.Header.fromstring(rest).cards])
            for start, rest in zip(starts, self.metadata.fits or ("",), strict=True)
        ]
        for line in history:
            headers[-1].add_history(line.encode("unicode_escape").decode())  # a header takes only printable ASCII
        return "".join(header.tostring() for header in headers).encode("ascii", "replace")
