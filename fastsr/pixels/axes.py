"""What each axis of an array is, as a letter: Y and X, S for the channels of a plane, and any other for a stack's."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

from fastsr.errors import warn

MOST_LIKELY_BANDS = 16  # a last axis longer than this is more likely columns, unless it is said to be channels
_NAMES = {
    "Y": ("y", "row", "rows", "lat", "latitude", "height"),
    "X": ("x", "col", "cols", "column", "lon", "longitude", "width"),
    "Z": ("z",),
    "T": ("t", "time"),
    "C": ("c", "ch", "channel", "channels"),
    "S": ("s", "rgb", "rgba", "band", "bands"),
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names}


def named_letters(names: Sequence[Any]) -> str | None:
    """The letters for names of dimensions, with Q for an unknown one, if the names say which are rows and columns."""
    letters = "".join(_LETTERS.get(str(name).lower(), "Q") for name in names)
    return letters if letters.count("Y") == letters.count("X") == 1 and letters.count("S") <= 1 else None


def stated_letters(axes: Any, shape: Sequence[int]) -> str:
    """The caller's `axes`, checked against the image."""
    if not isinstance(axes, str):
        raise TypeError(f"axes must be a letter for each axis, such as 'TYX', not {axes!r}")
    letters = axes.upper()
    if not (letters.isascii() and letters.isalpha() and len(set(letters)) == len(letters) and {"Y", "X"} <= {*letters}):
        raise ValueError(f"axes must be letters that differ, with Y for the rows and X for the columns, not {axes!r}")
    if len(letters) != len(shape):
        raise ValueError(f"axes {axes!r} names {len(letters)} axes, and the image has shape {tuple(shape)}")
    return letters


def guessed_letters(shape: Sequence[int], channel_axis: Any) -> str:
    """For an image whose axes have no names. Its channels are last, unless `channel_axis` says otherwise."""
    if len(shape) not in (2, 3):
        hint = "; axes= names those of a stack, as in 'ZCYX'" if len(shape) > 3 else ""
        raise ValueError(f"the image must be (rows, cols) or (rows, cols, channels), not of shape {shape}{hint}")
    if channel_axis is not None:
        if isinstance(channel_axis, bool) or not isinstance(channel_axis, numbers.Integral):
            raise TypeError(f"channel_axis must be a whole number, not {channel_axis!r}")
        if len(shape) == 2 or not -3 <= int(channel_axis) < 3:
            raise ValueError(
                f"channel_axis {channel_axis} is not a channel axis of an image with {len(shape)} dimensions"
            )
        return ("SYX", "YSX", "YXS")[int(channel_axis)]
    if len(shape) == 2:
        return "YX"
    rows, cols, count = shape
    if count > MOST_LIKELY_BANDS and rows <= 4:
        raise ValueError(f"an image of shape {shape} may have its channels first: give axes or channel_axis")
    if count > 4 and 2 * count > min(rows, cols):
        warn(
            f"an array of shape {shape} is taken for {rows} × {cols} pixels with {count} channels: give axes='YXC' if"
            " it is, or else such as 'CYX' or 'TYX'"
        )
    return "YXS"


def with_channels_placed(letters: str, channels: str | None) -> str:
    """C becomes S, unless it comes before the rows and columns of a hyperstack. There each channel has its own blur."""
    if "S" in letters or "C" not in letters:
        return letters
    apart = len(letters) > 3 and not letters.endswith("C") and channels in (None, "separate")
    return letters if apart else letters.replace("C", "S", 1)
