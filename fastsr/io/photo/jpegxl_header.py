"""The bit fields at the start of a JPEG XL codestream: SizeHeader and ImageMetadata of ISO/IEC 18181-1."""

from __future__ import annotations

from dataclasses import dataclass

Choice = tuple[int, int]  # an offset, and the bits to add to it

_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_ALPHA, _SPOT_COLOUR, _MOSAIC = 0, 2, 5
_GREY, _D65, _CUSTOM = 1, 1, 2
_PRIMARIES = {(_D65, 1): 1, (_D65, 9): 9, (_D65, 11): 12, (11, 11): 11}  # with their white, as ITU-T H.273 has them


@dataclass
class Header:
    """`unknown_colour` names what the file says of its colours that `cicp` can't."""

    rows: int
    cols: int
    orientation: int = 1
    animated: bool = False
    bits: int = 8
    extra_channels: int = 0
    alpha: bool = False
    premultiplied: bool = False
    cicp: tuple[int, int] | None = None
    unknown_colour: str = ""
    decodes_to_light: bool = False  # libjxl gives linear sRGB for a lossy image that has a profile
    depth_at: int = 0  # the bit of the codestream at which `bits` is stated


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest, self._count, self.taken = int.from_bytes(data, "little"), 8 * len(data), 0

    def take(self, count: int) -> int:
        if self.taken + count > self._count:
            raise ValueError("its header ends early")
        value, self._rest, self.taken = self._rest & (1 << count) - 1, self._rest >> count, self.taken + count
        return value

    def choose(self, *choices: Choice) -> int:
        offset, count = choices[self.take(2)]
        return offset + self.take(count)

    def code(self) -> int:
        return self.choose((0, 0), (1, 0), (2, 4), (18, 6))


def read_header(codestream: bytes) -> Header:
    bits = _Bits(codestream)
    bits.take(16)  # the signature
    header = Header(*_size(bits))
    if bits.take(1):  # all else is as usual
        return header
    if bits.take(1):
        _read_display(bits, header)
    header.depth_at = bits.taken
    header.bits = _depth(bits)
    bits.take(1)
    header.extra_channels = bits.choose((0, 0), (1, 0), (2, 4), (1, 12))
    for _ in range(header.extra_channels):
        _read_extra_channel(bits, header)
    _read_colour(bits, header)
    return header


def state_twelve_bits(codestream: bytearray, header: Header) -> None:
    """Change a header that states 8 bits. A lossy image is coded in the same way at any depth."""
    byte, bit = divmod(header.depth_at + 2, 8)  # past the flag for floats, the upper bit of the choice
    codestream[byte] |= 1 << bit


def _size(bits: _Bits) -> tuple[int, int]:
    small = bits.take(1)

    def side() -> int:
        return 8 * (bits.take(5) + 1) if small else bits.choose((1, 9), (1, 13), (1, 18), (1, 30))

    rows, ratio = side(), bits.take(3)
    return rows, rows * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1] if ratio else side()


def _read_display(bits: _Bits, header: Header) -> None:
    header.orientation = 1 + bits.take(3)
    if bits.take(1):  # a size to show it at
        _size(bits)
    if bits.take(1):  # a preview
        sides = ((16, 0), (32, 0), (1, 5), (33, 9)) if bits.take(1) else ((1, 6), (65, 8), (321, 10), (1345, 12))
        bits.choose(*sides)
        if not bits.take(3):
            bits.choose(*sides)
    header.animated = bool(bits.take(1))
    if header.animated:  # its ticks a second, its loops, and whether it has time codes
        for counts in ((0, 0, 10, 30), (0, 0, 8, 10), (0, 3, 16, 32)):
            bits.take(counts[bits.take(2)])
        bits.take(1)


def _depth(bits: _Bits) -> int:
    if not bits.take(1):
        return bits.choose((8, 0), (10, 0), (12, 0), (1, 6))
    depth = bits.choose((32, 0), (16, 0), (24, 0), (1, 6))
    bits.take(4)  # of the exponent
    return depth


def _read_extra_channel(bits: _Bits, header: Header) -> None:
    if bits.take(1):
        header.alpha = True
        return
    kind = bits.code()
    _depth(bits)
    bits.choose((0, 0), (3, 0), (4, 0), (1, 3))  # its subsampling
    bits.take(8 * bits.choose((0, 0), (0, 4), (16, 5), (48, 10)))  # its name
    if kind == _ALPHA:
        header.alpha, header.premultiplied = True, bool(bits.take(1))
    elif kind == _SPOT_COLOUR:
        bits.take(64)
    elif kind == _MOSAIC:
        bits.choose((1, 0), (0, 2), (3, 4), (19, 8))


def _read_colour(bits: _Bits, header: Header) -> None:
    perceptual = bits.take(1)
    if bits.take(1):  # sRGB
        return
    has_profile, space = bits.take(1), bits.code()
    if has_profile:
        header.unknown_colour, header.decodes_to_light = "ICC profile", bool(perceptual)
        return
    white = bits.code()
    primaries = _CUSTOM if white == _CUSTOM else 1 if space == _GREY else bits.code()
    if (white, primaries) not in _PRIMARIES or bits.take(1):
        header.unknown_colour = "gamma and colour primaries"
    elif (codes := (_PRIMARIES[white, primaries], bits.code())) != (1, 13):
        header.cicp = codes
