"""A blur that changes across the frame, as users get and give it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsr.checks import check_choice, check_kernels, check_whole
from fastsr.imaging.tone import TONES

MOST_NODES = 64  # along a side


@dataclass(frozen=True, eq=False)
class KernelField:
    """Kernels on an even grid that runs from corner to corner of a frame. Between them, the blur is their blend.

    It may be given wherever a kernel may, for any image whose output has its `shape`.

    Attributes
    ----------
    kernels : ndarray
        Of shape (grid rows, grid cols, taps, taps), on the output grid. Each sums to 1.
    shape : (rows, cols)
        The output's size.
    tone : {"linear", "srgb"}
        Whether the kernels act on the stored values, or on the light that those encode.
    losses : ndarray, optional
        For each kernel, the dB that its error is expected to cost. The solver does less where this is high.

    Examples
    --------
    >>> import numpy as np, fastsr
    >>> sharp, soft = np.pad([[1.0]], 1), np.ones((3, 3))
    >>> field = fastsr.KernelField([[sharp, soft]], (100, 201))
    >>> field.cols.tolist(), round(float(field.at(0, 100)[1, 1]), 3)
    ([0.0, 200.0], 0.556)
    """

    kernels: np.ndarray
    shape: tuple[int, int]
    tone: str = "linear"
    losses: Any = None

    def __post_init__(self) -> None:
        taps = np.asarray(self.kernels)
        if taps.ndim != 4 or not taps.size or max(taps.shape[:2]) > MOST_NODES:
            raise ValueError(f"a field's kernels must be a grid of up to {MOST_NODES} a side, not shape {taps.shape}")
        if np.shape(self.shape) != (2,):
            raise TypeError(f"a field's shape must be (rows, cols), not {self.shape!r}")
        sides = zip(self.shape, taps.shape[:2], strict=True)
        shape = tuple(check_whole("a side of the field's shape", side, nodes, np.inf) for side, nodes in sides)
        losses = np.zeros(taps.shape[:2], np.float32) if self.losses is None else np.array(self.losses, np.float32)
        if losses.shape != taps.shape[:2] or not (np.isfinite(losses) & (losses >= 0)).all():
            raise ValueError("a field's losses must be one number for each kernel, finite and not negative")
        check_choice("a field's tone", self.tone, TONES)
        kernels = np.array([[check_kernels(kernel) for kernel in row] for row in taps])
        for name, value in (("kernels", kernels), ("shape", shape), ("losses", losses)):
            object.__setattr__(self, name, value)

    @property
    def rows(self) -> np.ndarray:
        """The output row of each row of kernels."""
        return node_places(self.shape[0], self.kernels.shape[0])

    @property
    def cols(self) -> np.ndarray:
        """The output column of each column of kernels."""
        return node_places(self.shape[1], self.kernels.shape[1])

    @property
    def centre(self) -> np.ndarray:
        """The kernel in the middle of the frame."""
        return self.at((self.shape[0] - 1) / 2, (self.shape[1] - 1) / 2)

    def at(self, row: float, col: float) -> np.ndarray:
        """The kernel at an output pixel."""
        down, across = node_shares(self.rows, np.array([row])), node_shares(self.cols, np.array([col]))
        return np.einsum("i,j,ijyx->yx", down[:, 0], across[:, 0], self.kernels)

    def _check_shape(self, shape: Sequence[int]) -> None:
        """Raise unless it is for an output of this size."""
        if self.shape != tuple(shape):
            own, other = (" × ".join(map(str, sides)) for sides in (self.shape, shape))
            raise ValueError(f"the field of kernels is for an output of {own}, and this one is {other}")


def node_places(side: int, count: int) -> np.ndarray:
    return np.linspace(0, side - 1, count) if count > 1 else np.array([(side - 1) / 2])


def node_shares(places: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """For each node, its share of each pixel: linear interpolation, so the shares of a pixel sum to 1."""
    return np.array([np.interp(pixels, places, unit) for unit in np.eye(len(places))], np.float32)
