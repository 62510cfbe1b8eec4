"""How FITS stores numbers: big-endian, signed but for bytes, and with BZERO to make up the other kinds."""

from __future__ import annotations

import numpy as np

STORED = {8: ">u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}  # by BITPIX
STORAGE_CARDS = r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|NEXTEND|PCOUNT|GCOUNT|BZERO|BSCALE|BLANK"
BLOCK = 2880  # bytes, of which a header or its data fills a whole number


def other_sign(dtype: np.dtype) -> tuple[np.dtype, int]:
    """The integers of the same size and the other sign, and what is added to a value to give its place among them."""
    half = 1 << 8 * dtype.itemsize - 1
    return (np.dtype(f"i{dtype.itemsize}"), -half) if dtype.kind == "u" else (np.dtype(f"u{dtype.itemsize}"), half)


def with_other_sign(pixels: np.ndarray) -> np.ndarray:
    """The values moved by `other_sign`'s offset, exactly."""
    unsigned = pixels.astype(pixels.dtype.newbyteorder("=")).view(f"u{pixels.itemsize}")
    return (unsigned ^ unsigned.dtype.type(1 << 8 * pixels.itemsize - 1)).view(other_sign(pixels.dtype)[0])
