"""Algorithm 1 of Shao and Elad."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.paper.image_step import image_step
from fastsr.estimate.paper.kernel_step import kernel_step
from fastsr.estimate.paper.level import PaperLevel, reblurred
from fastsr.estimate.shaping import centred, regridded
from fastsr.presets import PaperPreset
from fastsr_kernels.runtime import parallel_map


def estimate_paper(
    crops: Sequence[Crop], scale: int, size: int, preset: PaperPreset, tick: Callable[[int, int], None]
) -> np.ndarray:
    """Alternate eqs. 11 and 12 from the coarsest level to the finest, and return the kernel."""
    crops, kernel = [reblurred(crop, scale) for crop in crops], np.ones((1, 1), np.float32)
    for done, halvings in enumerate(reversed(range(preset.levels))):
        kernel = regridded(kernel, 2 if done else 1, (size >> halvings) | 1)
        with ExitStack() as stack:
            levels = [PaperLevel(stack, crop, scale, 0.5**halvings, kernel) for crop in crops]
            for step in range(preset.alternations):
                tick(done * preset.alternations + step, preset.levels * preset.alternations)
                parallel_map(partial(image_step, kernel=kernel, step=step, preset=preset), levels)
                kernel = kernel_step(levels, kernel, step, preset)
    return centred(kernel, size)
