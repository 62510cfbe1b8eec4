"""What a file's colour metadata says of how its values relate to light."""

from __future__ import annotations

import struct
from contextlib import suppress

import numpy as np

from fastsr.imaging.tone import Tone
from fastsr.io.metadata.record import Metadata

_LINEAR_TRANSFER, _UNSPECIFIED_TRANSFER = 8, 2  # in ITU-T H.273, which cICP follows
_SRGB_PRIMARIES, _SRGB_TRANSFERS, _HDR_TRANSFERS = (1, 2), (1, 2, 6, 13), (16, 18)  # as viewers take them
_SRGB_CHUNKS = {b"gAMA": (45455,), b"cHRM": (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)}
_NEARLY_SRGB = 100  # in those chunks' units
_NEARLY_LINEAR = 0.05  # of the exponent


def stated_tone(metadata: Metadata) -> Tone | None:
    """Whether values are in proportion to light or have a display's curve, if the metadata says."""
    chunks = metadata.png_colour
    if metadata.cicp and metadata.cicp[1] != _UNSPECIFIED_TRANSFER:
        return "linear" if metadata.cicp[1] == _LINEAR_TRANSFER else "srgb"
    exponent = metadata.icc and _exponent(metadata.icc)
    if not exponent and b"sRGB" in chunks:
        return "srgb"
    exponent = exponent or int.from_bytes(chunks.get(b"gAMA", b"")) / 100_000
    return None if not exponent else "linear" if abs(exponent - 1) < _NEARLY_LINEAR else "srgb"


def has_own_chunks(metadata: Metadata) -> bool:
    """Whether PNG's gamma and primaries alone say that the colours are other than sRGB."""
    chunks = metadata.png_colour
    if metadata.icc or metadata.cicp or b"sRGB" in chunks:
        return False
    return any(
        np.abs(np.frombuffer(chunks[name], ">u4") - np.array(usual)).max() > _NEARLY_SRGB
        for name, usual in _SRGB_CHUNKS.items()
        if len(chunks.get(name, b"")) == 4 * len(usual)
    )


def has_own_cicp(metadata: Metadata) -> bool:
    """Whether the code points say that the colours are other than sRGB, in a way that the profile does not."""
    if metadata.cicp is None:
        return False
    primaries, transfer = metadata.cicp
    if metadata.icc:
        return transfer in _HDR_TRANSFERS
    return primaries not in _SRGB_PRIMARIES or transfer not in _SRGB_TRANSFERS


def is_defined(cicp: tuple[int, int] | None) -> bool:
    """Whether these are code points that ITU-T H.273 gives a meaning. Encoders of video refuse the rest."""
    return cicp is not None and cicp[0] in (1, 2, *range(4, 13), 22) and cicp[1] in (1, 2, *range(4, 19))


def _exponent(profile: bytes) -> float | None:
    """The power that is nearest to an ICC profile's curve for green or grey."""
    with suppress(struct.error, ValueError):
        (count,) = struct.unpack_from(">I", profile, 128)
        starts = {name: start for name, start, _ in struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])}
        start = starts.get(b"gTRC") or starts.get(b"kTRC")
        if start is None:
            return 2.2 if b"A2B0" in starts else None  # tables describe inks and displays
        kind, points = struct.unpack_from(">4s4xI", profile, start)
        if kind == b"para":
            return struct.unpack_from(">i", profile, start + 12)[0] / 65536
        curve = np.frombuffer(profile, ">u2", points, start + 12)
        if points < 2:
            return float(curve[0]) / 256 if points else 1
        middle = np.interp(0.5, np.linspace(0, 1, points), curve) / 65535
        return float(-np.log2(max(middle, 1e-6)))
    return None
