"""How the output's pixels lie on the input's: both cover the same frame, edge to edge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Zoom:
    """An output of `rows` × `cols` pixels, with `down` × `across` of them to each pixel of the input."""

    rows: int
    cols: int
    down: float
    across: float

    @classmethod
    def between(cls, small: Sequence[int], large: Sequence[int]) -> Zoom:
        """From two shapes that start with rows and columns."""
        return cls(large[0], large[1], large[0] / small[0], large[1] / small[1])

    @property
    def xy(self) -> tuple[float, float]:
        """The factors in the order that most formats use."""
        return self.across, self.down

    def along(self, axis: str) -> float:
        """The factor of the axis with this letter, which is 1 for all but X and Y."""
        return {"X": self.across, "Y": self.down}.get(axis, 1)

    def centre(self, axis: str, position: float, first: float = 0) -> float:
        """Where a position falls in the output, if `first` is the coordinate of the first pixel's centre."""
        return (position - first + 0.5) * self.along(axis) - 0.5 + first
