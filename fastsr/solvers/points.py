"""The solver for stars and beads: sources that are never negative, above a smooth sky.

They are shown through a narrower blur, since no grid could place a point (Magain, Courbin and Sohy, 1998).
What they leave unexplained is added back where they are faint, so the sky keeps its noise, and its faintest stars.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsr.imaging.geometry import bell, half_width, resize, smooth, tap_offsets
from fastsr.imaging.noise import NoiseModel
from fastsr.imaging.tiles import WHOLE, Box
from fastsr.solvers.exposure import Exposure
from fastsr.solvers.root import Roughness, fit_root, with_light
from fastsr.solvers.weighted import Blur, data_term

STEPS = 32
SKY_WIDTHS = 8  # what is broader than this many of the blur's widths is sky
THRESHOLD = 3  # deviations of the sky, as the blur smooths it; what is fainter is left as it was measured
NARROWING = 0.45  # the width at which sources are shown, over the blur's
UNSHARPENED = 0.15  # of the input; it outweighs the kernel's error, so a bright star falls off with no ring
STIFFNESS = 0.1  # keeps a faint, broad glow from breaking into points


@dataclass(frozen=True, eq=False)
class PointSolver:
    """`width` is the blur's at half its height, in input pixels. The sky lies `lift` above the image's opening."""

    blur: Blur
    zoom: float
    exposure: Exposure
    doubt: float
    width: float
    lift: float

    @classmethod
    def of(
        cls, blur: Blur, zoom: float, exposure: Exposure, doubt: float, planes: Sequence[np.ndarray], caution: float
    ) -> PointSolver:
        """`planes` are samples of the channel, with no gaps. `caution` scales the threshold."""
        width, noise = half_width(blur.kernel) / blur.scale, exposure.noise
        skies = [_opening(plane, width) for plane in planes]
        above = np.array([plane - sky for plane, sky in zip(planes, skies, strict=True)])
        broad = np.array([smooth(plane, bell(2.0)) for plane in above])
        blank = above[broad <= np.median(broad)]
        bias, level = float(np.median(blank)), float(np.median(skies))
        # Stars too faint to be told apart are noise too, though not fine enough for the fit to have seen them.
        deviation = max(1.4826 * float(np.median(np.abs(blank - bias))), math.sqrt(noise.variance(level)))
        threshold = caution * THRESHOLD * deviation * blur.scale * float(np.linalg.norm(blur.kernel))
        exposure = replace(exposure, noise=NoiseModel(noise.gain, level, deviation))
        return cls(blur, zoom, exposure, doubt, width, bias + threshold)

    @property
    def halo(self) -> int:
        return math.ceil(2 * SKY_WIDTHS * max(self.width, 2)) + 8

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE) -> np.ndarray:
        scale, unit = self.blur.scale, self.exposure.unit
        sky = _opening(small, self.width) + np.float32(self.lift)
        with data_term(self.exposure.observe(small, missing, sky, self.doubt), self.blur) as data:
            near = data.enlarged(smooth(data.smoothed, bell(self.width))).clip(0)
            start = np.maximum(data.enlarged(data.smoothed), 0.02)
            fit_root(data, start, Roughness(STIFFNESS / (1 + 0.3 * near)), STEPS)
            misfit, sources = data.misfit(), data.inside(data.light).copy()
            model = smooth(data.blurred()[data.frame], bell(self.width / 2))
        left = misfit / (1 + np.square(0.7 * model))  # beside a bright source, the misfit is the kernel's error
        sources = with_light(sources, resize(misfit - left, scale), scale * self.width)
        sharp = unit * smooth(sources, _spot(NARROWING * scale * self.width))
        rest = (1 - UNSHARPENED) * (sky + unit * left) + UNSHARPENED * small
        return resize((1 - UNSHARPENED) * sharp + resize(rest, scale), self.zoom, sharp=True)[kept].copy()


def _opening(plane: np.ndarray, width: float) -> np.ndarray:
    """A smooth plane under everything that is narrow and bright."""
    from scipy import ndimage

    side = int(SKY_WIDTHS * max(width, 2)) | 1
    return smooth(ndimage.grey_opening(smooth(plane, bell(1.5)), side, mode="nearest"), bell(side / 4))


def _spot(width: float) -> np.ndarray:
    """The profile of a Gaussian with this width at half its height, summed over each pixel."""
    edges = tap_offsets(2 * math.ceil(1.5 * width) + 2) * 2 * math.sqrt(math.log(2)) / width
    profile = np.diff([math.erf(edge) for edge in edges])
    return profile / profile.sum()
