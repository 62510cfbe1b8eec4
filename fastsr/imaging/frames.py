"""How one scene became each of several frames."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.imaging.degradation import Degradation


@dataclass(frozen=True, eq=False)
class Frame:
    """What `fuse` found of one frame. One that was left out has a `weight` of 0, and None for what is not known.

    Attributes
    ----------
    degradation : Degradation or None
        Its blur on the output grid, its tone and its noise.
    motion : ndarray or None
        A 3 × 3 homography that takes (row, column, 1) of its pixels to those of the reference frame, up to a factor.
    exposure : (gain, offset) or None
        Its stored values are about `gain` times the reference frame's, plus `offset`.
    weight : float
        Its share of the result's detail. The frames' weights sum to 1.
    """

    degradation: Degradation | None
    motion: np.ndarray | None
    exposure: tuple[float, float] | None
    weight: float

    @property
    def kernel(self) -> np.ndarray | None:
        """Its blur on the output grid."""
        return self.degradation.kernel if self.degradation else None
