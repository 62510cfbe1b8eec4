"""What the solvers need to know about an image, wherever it is stored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from fastsr.imaging.tiles import Box
from fastsr.imaging.tone import Tone


class Raster(Protocol):
    """Pixels of shape (rows, cols, channels) that can be read a window at a time, from several threads at once."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> Any: ...

    def __getitem__(self, window: Box, /) -> Any: ...


@dataclass(frozen=True)
class Layout:
    """What a raster's channels and values mean.

    Attributes
    ----------
    channels
        "rgb": the first three are colour, and the kernel comes from their luma. "bands": any number, with one
        kernel. "separate": any number, each with its own kernel.
    alpha
        The last channel is straight (not premultiplied) opacity.
    nodata
        A value that marks missing pixels, besides NaN and infinity.
    limits
        The range of the result, where the file declares one. Otherwise it follows the dtype and the data.
    tone
        How the file says that its values relate to light: "linear" in proportion, or "srgb" encoded for a display.
    """

    channels: Literal["rgb", "bands", "separate"] = "bands"
    alpha: bool = False
    nodata: float | None = None
    limits: tuple[float, float] | None = None
    tone: Tone | None = None

    def groups(self, count: int) -> list[int]:
        """How many of `count` channels are restored together, in order: the three colours, and others alone."""
        return [3, *[1] * (count - 3)] if self.channels == "rgb" else [1] * count


class Stack(Protocol):
    """Rasters of one shape and dtype, in C order over the axes that come before their rows and columns."""

    @property
    def planes(self) -> Sequence[Raster]: ...

    @property
    def layout(self) -> Layout: ...

    @property
    def stack(self) -> tuple[int, ...]:
        """The sizes of those axes."""

    @property
    def axes(self) -> str:
        """A letter for each of them. Along C lie channels that each have their own blur."""
