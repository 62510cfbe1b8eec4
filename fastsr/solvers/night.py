"""The solver for night photos: the unrolled one, with the weighted data term in the place of the exact step.

It starts from the weighted fit under total variation, which gathers each streak into its lamp. Each stage then moves
the root of the light as a small network says. Between the stages, the weighted misfit is deblurred and added. That
misfit is taken on the root too, and counts least where the light is, so a lamp's error can't spread over the dark.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastsr.imaging.borders import repeated
from fastsr.imaging.geometry import bell, resize, smooth
from fastsr.imaging.operators import Spectra
from fastsr.imaging.tiles import WHOLE, Box
from fastsr.networks import CellView
from fastsr.solvers.exposure import SLACK, Exposure
from fastsr.solvers.halo import kernel_width
from fastsr.solvers.problem import Problem
from fastsr.solvers.root import Roughness, fit_root
from fastsr.solvers.unrolled import CLEANEST_TRAINED, weights
from fastsr.solvers.weighted import Blur, DataTerm, Observation, data_term
from fastsr_kernels.cells import ROOT_FLOOR, ROOT_OFFSET, write_cells
from fastsr_kernels.fourier import Shape, borrow
from fastsr_kernels.weighted import move_root, weigh_root

FIRST_STEPS = 22
STIFFNESS, KNEE = 40.0, 0.03  # of the total variation, for slopes that are counted in the photo's typical one
KERNEL_ERROR = 0.12  # of the light; a shake differs across the frame, and no camera's curve is quite sRGB
GROUND_SIDE, GROUND_SHARE = 31, 0.8  # the first fit keeps this share of the darkest light in a square of that side
LEAST_DOUBT = 0.002  # the root is not linear, so even a true kernel is a little wrong for it
BRIGHTEST_SEEN = 2.0  # the networks see no more of a root than this
USUAL_SHARPNESS = 0.1  # the stages are told this typical gradient, since the one that is measured is the lamps'


class Measured(NamedTuple):
    """What the stages know of a periodic plane, all on the scale of the root.

    `root` was observed where `known` is 1, and is a lower bound where `least_misfit` is 0 rather than minus infinity.
    `error` is in proportion to the variance that a wrong kernel adds. `trail` is the mean of `root` where each
    pixel's light falls.
    """

    root: np.ndarray
    known: np.ndarray
    least_misfit: np.ndarray
    error: np.ndarray
    trail: np.ndarray


@dataclass(frozen=True, eq=False)
class NightSolver:
    """It solves on the input's grid, and resizes by `zoom`. `prior` is the first fit's, and `problem` the stages'."""

    problem: Problem
    blur: Blur
    zoom: float
    exposure: Exposure
    prior: Roughness

    @classmethod
    def of(cls, problem: Problem, blur: Blur, exposure: Exposure, caution: float) -> NightSolver:
        slope = problem.sharpness / math.sqrt(exposure.unit)  # a photo's values are near enough the root of its light
        prior = Roughness(caution * STIFFNESS / slope**2, knee=KNEE * slope)
        noise = max(problem.degradation.noise, CLEANEST_TRAINED * USUAL_SHARPNESS)
        told = problem.told(blur=blur.kernel, scale=1, sharpening=0.0, noise=noise)
        return cls(replace(told, sharpness=USUAL_SHARPNESS), blur, problem.scale, exposure, prior)

    @property
    def halo(self) -> int:
        return GROUND_SIDE + 3 * kernel_width(self.blur.kernel, 1)

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE) -> np.ndarray:
        observation, floor = self.observe(small, missing)
        # The stages reach further than the kernel, so less clearance would let opposite edges of the frame meet.
        with data_term(observation, self.blur, 2 * kernel_width(self.blur.kernel, 1)) as data:
            root = self.refined(data, *self.first_fit(data, floor))
        return resize(squared_root(root[: len(small), : small.shape[1]]), self.zoom, sharp=True)[kept].copy()

    def observe(self, small: np.ndarray, missing: np.ndarray | None) -> tuple[Observation, np.ndarray]:
        """The plane above its floor, and that floor. It follows the ground, so that no holes are dug beside a lamp."""
        floor = self.exposure.floor(small, SLACK) + np.float32(GROUND_SHARE) * _ground(small)
        return self.exposure.observe(small, missing, floor, KERNEL_ERROR), floor

    def first_fit(self, data: DataTerm, floor: np.ndarray) -> tuple[np.ndarray, Measured]:
        """The root of the periodic plane that fits best under total variation, and what the stages need."""
        unit, observation = self.exposure.unit, data.observation
        fit_root(data, np.maximum(data.enlarged(data.smoothed), 0.3), self.prior, FIRST_STEPS)
        first = rooted(unit * data.light + data.enlarged(floor))
        above, shape = unit * observation.light, first.shape
        observed = rooted(repeated(above + floor, shape))
        known, least_misfit, error = np.zeros((3, *shape), np.float32)
        known[data.frame] = np.isfinite(observation.dark)
        least_misfit[data.frame] = np.where(observation.clipped, np.float32(0), np.float32(-np.inf))
        error[data.frame] = np.square(above / (observed[data.frame] + np.float32(ROOT_OFFSET)))
        trail = data.spread(observed) + np.float32(ROOT_OFFSET)
        return first, Measured(observed, known, least_misfit, error, trail)

    def refined(self, data: DataTerm, root: np.ndarray, measured: Measured) -> np.ndarray:
        """The root after all the stages."""
        problem, network, spectra = self.problem, weights("night"), _spectra(self.blur, root.shape)
        state, factors = network.steered(problem)

        def fit(penalty: float, doubt: float, distrust: float) -> None:
            data.light[...] = squared_root(root)
            with borrow(root.shape) as fft:
                weigh_root(fft.source, data.blurred(), *measured[:4], distrust)
                misfit = fft.analyse(fft.source)
                fft.spectrum.fill(0)
                spectra.step(penalty * problem.penalty, doubt * (problem.doubt + LEAST_DOUBT))(fft.spectrum, misfit)
                move_root(root, fft.inverse(), measured.trail)

        carried, rows = None, factors.tolist()
        for stage, (penalty, doubt, size, move, distrust, _) in zip(network.stages, rows, strict=False):
            before, unit = np.minimum(root, BRIGHTEST_SEEN), 0.5 * USUAL_SHARPNESS * size
            fit(penalty, doubt, distrust)
            view = CellView(np.minimum(root, BRIGHTEST_SEEN), before, 1.0, 1, False)
            carried = stage(view, (1 / unit, 3 * move / unit, 2.0), state, carried)
            cells = before.reshape(-1, stage.cell(1), root.shape[1])
            write_cells(cells, root, carried, unit * stage.writing[1][0], 1.0, False)
            np.maximum(before, 0, out=root)
        penalty, doubt, _, _, distrust, _ = rows[-1]
        fit(penalty, doubt, distrust)
        return root


@functools.lru_cache(maxsize=6)
def _spectra(blur: Blur, shape: Shape) -> Spectra:
    return Spectra(blur.kernel, 1, shape)


def rooted(light: np.ndarray) -> np.ndarray:
    """Close to the square root: on this scale, shot noise and the eye's tolerance are about even."""
    return np.sqrt(np.maximum(light, 0) + np.float32(ROOT_FLOOR)) - np.float32(ROOT_OFFSET)


def squared_root(root: np.ndarray) -> np.ndarray:
    """The inverse of `rooted`."""
    return root * (root + np.float32(2 * ROOT_OFFSET))


def _ground(plane: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    darkest = ndimage.minimum_filter(smooth(plane, bell(1.5)), GROUND_SIDE)
    return np.maximum(smooth(darkest, bell(GROUND_SIDE / 5)), 0)
