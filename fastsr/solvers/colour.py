"""Colour: deblur the two colour differences on the input's grid, and give them the fine detail of the solved luma.

Around each pixel a colour difference is taken to be a slope times the luma, plus an offset (He, Sun and Tang, 2013).
Slope and offset are smooth, so they can be enlarged plainly, and the sharp luma then puts each edge of colour in place.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.borders import Predictor
from fastsr.imaging.geometry import bell, cubic, resizing_taps, smooth, tap_offsets
from fastsr.imaging.operators import Spectra, advance
from fastsr.imaging.tiles import Box
from fastsr.solvers.halo import halo, kernel_width
from fastsr.solvers.periodic import mend, window_shape
from fastsr.solvers.problem import Problem
from fastsr_kernels.fourier import Shape, borrow
from fastsr_kernels.pixels import colour_in
from fastsr_kernels.resample import enlarge_across
from fastsr_kernels.runtime import parallel_map

WINDOW = bell(1.5)  # in which colour is regressed on luma; its radius is in input pixels
FLAT = 0.1  # typical gradients; luma with less detail than this does not guide the colour


@dataclass(frozen=True, eq=False)
class ColourSolver:
    """`problem` is the luma's. `penalty` and `doubt` are those of the Wiener filter for colour."""

    problem: Problem
    penalty: float
    doubt: float
    gap: int
    halo: int

    @classmethod
    def of(cls, problem: Problem) -> ColourSolver:
        penalty = (2 + 10 * problem.blocks) * problem.penalty
        doubt = 0.002 + 0.05 * problem.blocks + 12 * problem.doubt  # JPEG mangles colour most
        ringing = problem.context or halo(problem.kernel, problem.scale, penalty, doubt, problem.sharpness / 2)
        return cls(problem, penalty, doubt, min(ringing, 8 + 2 * kernel_width(problem.kernel, problem.scale)), ringing)

    def fit(
        self, planes: Sequence[np.ndarray], missing: np.ndarray | None, kept: Box
    ) -> Callable[[np.ndarray], list[np.ndarray]]:
        """From the small luma and colour differences, what turns the `kept` part of the large luma into RGB."""
        scale, (rows, cols) = self.problem.scale, planes[0].shape
        gain, precision, predictor = _prepare(self, window_shape((rows, cols), kept, scale, self.gap, self.halo))
        continued = np.empty((len(planes), *predictor.shape), np.float32)
        for periodic, plane in zip(continued, planes, strict=True):
            periodic[:rows, :cols] = plane
        predictor.fill(continued, rows, cols)

        def deblurred(plane: np.ndarray) -> np.ndarray:
            with borrow(predictor.shape) as fft:
                if missing is not None:
                    mend(fft, plane, missing, precision)
                np.multiply(gain, fft.analyse(plane), out=fft.spectrum)
                return fft.inverse()[:rows, :cols].copy()

        grey, *differences = parallel_map(deblurred, list(continued))
        if self.problem.light and self.problem.degradation.loss:
            differences = _calmed(planes, grey, differences)
        slopes = self._slopes(grey, differences)
        parts = [*slopes, *(plane - slope * grey for plane, slope in zip(differences, slopes, strict=True))]
        left, right, _ = kept[1].indices(scale * cols)
        first, last = max(left // scale - 2, 0), right // scale + 3
        lines = np.empty((4, rows, scale * (min(last, cols) - first)), np.float32)
        phases = cubic(tap_offsets(5) - tap_offsets(scale)[:, None] / scale).astype(np.float32)
        for line, part in zip(lines, parts, strict=True):
            enlarge_across(line, np.ascontiguousarray(part[:, first:last]), phases)
        index, weight = (taps[kept[0]] for taps in resizing_taps(rows, scale))

        def coloured(luma: np.ndarray) -> list[np.ndarray]:
            blue, red = np.empty_like(luma), np.empty_like(luma)
            colour_in(luma, blue, red, lines, index, weight, left - scale * first)
            return [red, luma, blue]

        return coloured

    def _slopes(self, grey: np.ndarray, differences: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Regress each colour difference on the luma. Where the luma is flat, light keeps its hue, and values don't."""
        least = np.float32((FLAT * self.problem.sharpness) ** 2)
        mean = smooth(grey, WINDOW)
        detail = grey - mean
        level = np.maximum(mean, 0) + np.float32(0.004)
        ridge = 4 * least * level if self.problem.light else least
        scaling = 1 / (smooth(detail * detail, WINDOW) + ridge)
        slopes = []
        for plane in differences:
            usual = smooth(plane, WINDOW)
            product = smooth(detail * (plane - usual), WINDOW)
            slopes.append((product + 4 * least * usual if self.problem.light else product) * scaling)
        return slopes


def _calmed(planes: Sequence[np.ndarray], grey: np.ndarray, differences: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Where deblurring darkens a shadow, what is left is mostly error, and would be a fringe. It keeps its hue."""
    before, after = np.maximum(planes[0], 0) + np.float32(1e-4), np.maximum(grey, 0)
    kept = np.minimum(after / before, 1)
    doubt = (1 - smooth(kept**4, WINDOW) ** 2) * (1.5 - 5 * before).clip(0, 1)
    return [new + doubt * (old * after / before - new) for new, old in zip(differences, planes[1:], strict=True)]


@functools.lru_cache(maxsize=6)
def _prepare(solver: ColourSolver, shape: Shape) -> tuple[np.ndarray, np.ndarray, Predictor]:
    """The Wiener filter's lowest alias, sampled at the input's pixels; the precision of the input; its continuation."""
    problem = solver.problem
    solve = Spectra(problem.kernel, problem.scale, shape).step(solver.penalty, solver.doubt)
    lowest = np.ix_(np.arange(shape[1] // 2 + 1), np.fft.fftfreq(shape[0], 1 / shape[0]).round().astype(int))
    offset = (problem.scale - 1) / 2 / problem.scale
    gain = solve.covariance[lowest] * solve.blur[lowest].conj() * solve.damping * advance(shape, offset, offset)
    return gain, solve.damping, Predictor(solve.variance, solver.gap, count=3)
