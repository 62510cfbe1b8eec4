"""Kernel estimation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.evidence import believable, lack
from fastsr.estimate.paper.alternation import estimate_paper
from fastsr.estimate.robust.alternation import Guess, refine
from fastsr.estimate.robust.pyramid import stages
from fastsr.estimate.robust.search import USUAL_EXTENT, Search
from fastsr.estimate.shaping import centred, gaussian, regridded, width
from fastsr.guides import make_guide
from fastsr.guides.storage import read_model
from fastsr.model.geometry import resize
from fastsr.model.network import shipped
from fastsr.options import MAX_KERNEL_SIZE, Options
from fastsr.pixels.noise import Statistics
from fastsr.pixels.planes import filled
from fastsr.presets import PaperPreset, RobustPreset

PAPER_SIZE = 31
WORRYING_LOSS = 3.0  # dB


@dataclass(frozen=True, eq=False)
class Estimate:
    """A kernel, what its error is expected to cost in dB, and what to warn the user of."""

    kernel: np.ndarray
    loss: float = 0.0
    doubt: str = ""

    @property
    def confidence(self) -> float:
        return 1 / (1 + self.loss)


def crop_side(options: Options) -> int:
    """The side of a crop, in input pixels: room for several of the widest kernels."""
    return max(352 if options.scale == 1 else 192, 4 * (options.kernel_size or 0) // options.scale)


def estimate(
    planes: Sequence[np.ndarray], statistics: Statistics, options: Options, tick: Callable[[int, int], None]
) -> Estimate:
    """The blur of the crops `planes`, which come most informative first and may hold NaN."""
    preset, scale = options.parameters, options.scale
    planes = planes[: preset.crops if isinstance(preset, RobustPreset) else 2]
    if reason := lack(planes):
        kernel = gaussian(0.35 * scale, options.kernel_size or 2 * scale + 3)
        return Estimate(kernel, 9.0, f"the image does not show its blur, since {reason}: a mild kernel is used")
    if isinstance(preset, PaperPreset):
        crops = [_crop(plane, np.isfinite(plane), options, scale) for plane in planes]
        kernel = estimate_paper(crops, scale, options.kernel_size or PAPER_SIZE, preset, tick)
        loss = _second_opinion(crops[0], statistics.noise, kernel, scale)
    else:
        finest = min(scale, 2)  # finer grids would only add frequencies that the input says next to nothing about
        crops = [_crop(plane, believable(plane), options, finest) for plane in planes]
        allowed = min((options.kernel_size or MAX_KERNEL_SIZE) * finest / scale, finest * min(planes[0].shape) / 2.5)
        guess = Search(crops, statistics.noise, finest, max(round(allowed) | 1, 11), preset, tick).run()
        zoom = scale / guess.zoom
        size = options.kernel_size or min(math.ceil((width(guess.kernel, 1e-3) + 2) * zoom) | 1, MAX_KERNEL_SIZE)
        kernel, loss = centred(regridded(guess.kernel, zoom, size), size), guess.loss
    worry = f"the kernel is uncertain (confidence {1 / (1 + loss):.2f}): look at the result" * (loss > WORRYING_LOSS)
    return Estimate(kernel, loss, worry)


def _crop(plane: np.ndarray, measured: np.ndarray, options: Options, zoom: int) -> Crop:
    """`plane` with its gaps filled, and its guide at `zoom`."""
    plane, guide, model = filled(plane, float(plane.sum(where=measured) / (measured.sum() + 1))), options.guide, None
    if options.model is not None:
        kind = read_model(options.model, options.scale).guide
        if guide is None or guide == kind or options.method != kind:  # else the model is the reconstruction's
            guide, model = guide or kind, options.model
    if model is None:
        return Crop(plane, make_guide(plane, zoom, guide or "anr"), measured)
    return Crop(plane, resize(make_guide(plane, options.scale, guide or "anr", model), zoom / options.scale), measured)


def _second_opinion(crop: Crop, noise: float, kernel: np.ndarray, scale: int) -> float:
    """The loss of a kernel from elsewhere: that of one robust step from it, and more the further that step moves."""
    finest = min(scale, 2)
    stage = stages(finest, max(min(len(kernel) * finest // scale | 1, 45), USUAL_EXTENT))[-1]
    [(guess, _)] = refine([crop], noise, Guess(kernel, scale), stage, 1, shipped("blend"))
    change = regridded(guess.kernel, 1, stage.side) - regridded(kernel, finest / scale, stage.side)
    return guess.loss + 4 * float(np.abs(change).sum()) ** 2
