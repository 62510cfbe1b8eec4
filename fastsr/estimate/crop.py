"""What both estimators fit a kernel to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Crop:
    """A piece of the small image (o), its guide (ũ), and which of its pixels were measured rather than filled in."""

    observed: np.ndarray
    guide: np.ndarray
    measured: np.ndarray
