"""A stack of planes, seen as volumes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsr.imaging.volumes import Block, Volume
from fastsr.io.zarr.planes import ZarrPlane
from fastsr.pixels.raster import Raster, Stack


@dataclass(frozen=True)
class Planes:
    """A `Volume` that reads its planes one by one."""

    planes: Sequence[Raster]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.planes), *self.planes[0].shape

    @property
    def dtype(self) -> Any:
        return self.planes[0].dtype

    def __getitem__(self, block: Block, /) -> np.ndarray:
        return np.stack([plane[block[1], block[2]] for plane in self.planes[block[0]]])


@dataclass(frozen=True)
class Column:
    """One volume of a stack: the indices of its planes there, and those of its channels among all the stack's."""

    volume: Volume
    planes: Sequence[int]
    channels: range


def depth_axis(stack: Stack) -> int:
    """The axis Z, or else the innermost one that has no name."""
    for letters in ("Z", "QI"):
        if found := [axis for axis, letter in enumerate(stack.axes) if letter in letters]:
            return found[-1]
    stacked = f"its planes lie along {stack.axes}, and not along Z" if len(stack.planes) > 1 else "it has one plane"
    raise ValueError(f"it is no volume: {stacked}")


def columns(stack: Stack) -> list[Column]:
    """Every volume, in C order over the other axes."""
    depth, within, channel = depth_axis(stack), stack.planes[0].shape[2], stack.axes.find("C")
    indices = np.moveaxis(np.arange(math.prod(stack.stack)).reshape(stack.stack), depth, -1)
    found = []
    for planes in indices.reshape(-1, stack.stack[depth]).tolist():
        first = within * int(np.unravel_index(planes[0], stack.stack)[channel]) if channel >= 0 else 0
        top = stack.planes[planes[0]]
        volume = top.volume(depth) if isinstance(top, ZarrPlane) else Planes([stack.planes[at] for at in planes])
        found.append(Column(volume, planes, range(first, first + within)))
    return found
