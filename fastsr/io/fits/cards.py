"""What the cards of a FITS header say of the picture: its colours, and which way is up."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from fastsr.io.fits.samples import STORAGE_CARDS

_NO_PATTERN = ("", "NONE", "NO", "N/A", "NA", "MONO", "INVALID", "FALSE", "F", "0")
_COLOUR_CARDS = ("CTYPE3", "COLORSPC", "CSPACE")


def sound_cards(header: Any) -> tuple[Any, tuple[str, ...]]:
    """The header with the cards that astropy can read or mend, and the keywords of the rest."""
    from astropy.io import fits

    sound, damaged = [], []
    for card in header.cards:
        try:
            card.verify("silentfix+exception")
            sound.append(fits.Card.fromstring(card.image))
        except (fits.VerifyError, ValueError):
            if re.fullmatch(STORAGE_CARDS, card.keyword):
                raise ValueError(f"its {card.keyword} card can't be read") from None
            damaged.append(card.keyword)
    return fits.Header(sound), tuple(damaged)


def third_axis(said: Mapping[str, Any], stack: Sequence[int]) -> Literal["rgb", "bands"] | None:
    """What the third axis holds, if not planes of a stack. Three planes that have no name may be colours or not."""
    if not stack or stack[-1] != 3:
        return None
    if any("RGB" in _word(said, keyword) for keyword in _COLOUR_CARDS):
        return "rgb"
    return "bands" if len(stack) == 1 and not _word(said, "CTYPE3") else None


def is_mosaic(said: Mapping[str, Any]) -> bool:
    """Whether the sensor had colour filters. A program that debayers may leave these cards in."""
    return _word(said, "BAYERPAT") not in _NO_PATTERN or bool(re.fullmatch("[RGBCMY]{4,}", _word(said, "COLORTYP")))


def is_bottom_up(said: Mapping[str, Any]) -> bool:
    return _word(said, "ROWORDER").startswith("BOTTOM")


def _word(said: Mapping[str, Any], keyword: str) -> str:
    return str(said.get(keyword) or "").strip().upper()
