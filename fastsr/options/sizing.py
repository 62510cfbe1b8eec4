"""How large the output is asked to be: by a factor, or by its rows and columns."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fastsr.checks import MAX_SCALE, check_real, check_whole

Size = tuple[int | None, int | None]


@dataclass(frozen=True)
class Sizing:
    """Either a `scale`, or a `size` in which a side that is None keeps the image's proportions."""

    scale: float | None = None
    size: Size | None = None

    def __post_init__(self) -> None:
        if (self.scale is None) == (self.size is None):
            raise TypeError("give either a scale or a size" + ", not both" * (self.size is not None))
        if self.size is None:
            scale = check_real("scale", self.scale, 1, MAX_SCALE)
            object.__setattr__(self, "scale", int(scale) if scale.is_integer() else scale)
        else:
            object.__setattr__(self, "size", _check_size(self.size))

    @property
    def whole_scale(self) -> int | None:
        """The scale, if it is a whole number whatever the image."""
        return self.scale if isinstance(self.scale, int) else None

    def enlarged(self, shape: Sequence[int]) -> tuple[int, int]:
        """The output's rows and columns, for an image whose shape starts with its own."""
        given = list(zip(self.size or (None, None), shape, strict=False))
        factors = [self.scale] if self.scale else [wanted / side for wanted, side in given if wanted]
        rows, cols = (wanted or max(1, round(side * factors[0])) for wanted, side in given)
        if not 1 <= min(factors) <= max(factors) <= MAX_SCALE:
            change = f"{rows} rows and {cols} columns from {shape[0]} and {shape[1]}"
            raise ValueError(f"size asks for {change}, and each side can only grow by a factor from 1 to {MAX_SCALE}")
        return rows, cols


def parse_size(text: str) -> Size:
    """(rows, cols) from text that has the width first."""
    match = re.fullmatch(r"(\d*) *[xX×] *(\d*)", text.strip())
    if match is None or not any(match.groups()):
        raise ValueError(f"must be WIDTHxHEIGHT, WIDTHx or xHEIGHT, such as 300x200, not {text!r}")
    cols, rows = (int(side) if side else None for side in match.groups())
    return rows, cols


def _check_size(size: Any) -> tuple[int | None, ...]:
    if isinstance(size, str | bytes) or not hasattr(size, "__len__") or len(size) != 2:
        raise TypeError(f"size must be (rows, cols), not {size!r}")
    if all(side is None for side in size):
        raise ValueError("size must give the rows, the columns or both")
    return tuple(
        None if side is None else check_whole(f"size's {name}", side, 1, math.inf)
        for name, side in zip(("rows", "columns"), size, strict=True)
    )
