"""Algorithm 1, made sturdy: alternate the image and kernel steps, from the coarsest level to the finest."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.blend import MIRRORS, Candidates, ask, blend, fit_candidates
from fastsr.estimate.robust.level import Prior, RobustLevel, examine_levels
from fastsr.estimate.robust.pyramid import Stage
from fastsr.estimate.shaping import centred, recentred, regridded, width
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.tone import Tone
from fastsr.networks import Network
from fastsr_kernels.runtime import parallel_map

CURVE_LOSS = 1.0  # dB; no camera's curve is quite sRGB, and the shadows ring for it
MOST_LOSS = 2.0  # dB; the score has learned of no more


@dataclass(frozen=True, eq=False)
class Hypothesis(Degradation):
    """A degradation that the search is still working on, and the prior that it was found by.

    It lies on any level's grid, so its `scale` may be under 1. Its `loss` is the blending network's guess, if it
    was `fitted` to the image.
    """

    blur: np.ndarray
    scale: float
    _: KW_ONLY
    tone: Tone = "linear"
    prior: Prior = "edges"
    fitted: bool = False

    def __post_init__(self) -> None:
        """It is no user's argument, so nothing is checked."""

    @functools.cached_property
    def length(self) -> float:
        """The width of the blur, in input pixels."""
        return width(self.kernel, 0.04) / self.scale

    @property
    def distrust(self) -> float:
        """The loss that a solver is told of, in dB."""
        return min(self.loss, MOST_LOSS) + CURVE_LOSS * (self.tone == "srgb")

    def kernel_at(self, scale: float) -> np.ndarray:
        """The kernel on another grid, centred, with no more taps than it needs."""
        ratio = scale / self.scale
        if self.kernel.size == 1:
            return self.kernel
        side = max(math.ceil((width(self.kernel, 1e-3) + 2) * ratio) | 1, 3)  # a single tap could not be refined
        return centred(regridded(self.kernel, ratio, side), side)


def refine(
    crops: Sequence[Crop],
    noise: float,
    start: Hypothesis,
    stage: Stage,
    steps: int,
    network: Network,
    settled: float = 0.0,
) -> Iterator[tuple[Hypothesis, Candidates]]:
    """Yield the hypothesis after each alternation on one level, with what it was made from.

    It stops early after a step, not the first, that moves less than `settled` of the kernel's mass.
    """
    kernel = regridded(start.kernel, stage.zoom / start.scale, stage.side)
    levels = parallel_map(lambda crop: RobustLevel(crop, stage, noise, start.prior), crops)
    for step in range(steps):
        given = fit_candidates(examine_levels(levels, kernel), kernel, stage, step)
        answers = ask(network, given, MIRRORS[:2])
        moved, loss = blend(given, answers)
        done = step > 0 and (step == steps - 1 or np.abs(moved - kernel).sum() < settled)
        if done and stage.depth == 0:  # the final kernel is worth all four views
            moved, loss = blend(given, answers + ask(network, given, MIRRORS[2:]))
        kernel = recentred(moved)
        yield replace(start, blur=kernel, scale=stage.zoom, loss=loss, fitted=True), given
        if done:
            return
