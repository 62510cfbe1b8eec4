"""What a finished job tells its caller."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.imaging.degradation import Degradation
from fastsr.imaging.field import KernelField


@dataclass(frozen=True, eq=False)
class Summary:
    """What `upscale_file` found and wrote.

    Attributes
    ----------
    shape : tuple of int
        The output's stack axes if it has any, its rows and columns, and its channels if it has more than one.
    kernel : ndarray
        The blur on the output grid, or a stack of one for each fluorescence channel.
    noise : float
        The standard deviation of the input's noise, in its own units.
    confidence : float
        The chance that the result is good. It is 1 for a bare kernel that was given.
    field : KernelField or None
        The kernels across the frame, where the blur varies. A fluorescence stack gives its first channel's.
    degradation : Degradation
        All that was found of how the image was formed. Given as the `kernel` of a later call, it repeats this result.
    """

    shape: tuple[int, ...]
    kernel: np.ndarray
    noise: float
    confidence: float
    field: KernelField | None = None
    degradation: Degradation = None  # type: ignore[assignment]  # None only in a pickle of release 0.1
