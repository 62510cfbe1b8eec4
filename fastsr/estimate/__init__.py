"""Kernel estimation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastsr.estimate.level import Crop
from fastsr.estimate.paper import estimate_paper
from fastsr.geometry import resize
from fastsr.noise import Statistics
from fastsr.options import Options
from fastsr.planes import filled
from fastsr.presets import PaperPreset


@dataclass(frozen=True, eq=False)
class Estimate:
    """A kernel, how far it is trusted from 0 to 1, and what to warn the user of."""

    kernel: np.ndarray
    confidence: float
    doubt: str = ""
    given: bool = False


def crop_side(options: Options) -> int:
    return 256


def estimate(
    planes: list[np.ndarray], statistics: Statistics, options: Options, tick: Callable[[int, int], None]
) -> Estimate:
    planes = [filled(plane, 0.5) for plane in planes[:2]]
    crops = [Crop(plane, resize(plane, options.scale, sharp=True), np.isfinite(plane)) for plane in planes]
    preset = (
        options.parameters if isinstance(options.parameters, PaperPreset) else PaperPreset(alternations=3, splits=3)
    )
    return Estimate(estimate_paper(crops, options.scale, options.kernel_size or 19, preset, tick), 0.5)
