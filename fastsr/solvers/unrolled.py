"""The default and the deep solver: half-quadratic splitting, unrolled, with a learned prior (Zhang et al., 2020).

Each stage moves the image as a small network says, and then fits it to the input again by the exact step. So the
last word is always the data's: the result keeps the input's light, and gives the input back to within the noise.
The networks were trained for least squared error. Where the input leaves a choice they give the mean, and no texture.

A short blur that was estimated at scale 2 gets one stage of a compact network, which was distilled from the deep one.
The deep solver has a second set of weights, which went on to learn from true kernels alone.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.borders import Predictor
from fastsr.imaging.geometry import rescaled, resize
from fastsr.imaging.operators import ExactSolve, Spectra
from fastsr.imaging.tiles import WHOLE, Box
from fastsr.networks import CellNetwork, CellView, shipped
from fastsr.solvers.flat import calmed
from fastsr.solvers.halo import halo, kernel_width
from fastsr.solvers.periodic import coefficients, window_shape
from fastsr.solvers.problem import Problem
from fastsr_kernels.cells import write_cells
from fastsr_kernels.fourier import Fourier, Shape, borrow

LARGEST_SCALE = 4  # the input says nothing of finer detail, so larger scales are solved at this one and resized
DEFAULT_STAGES = {1: range(3), 2: range(3), 3: range(3, 5), 4: range(3, 5)}
DEEP_STAGES = {1: range(7), 2: range(7), 3: range(3, 7), 4: range(3, 7)}
KNOWN_SCALES = (2, 3, 4)  # at which the deep solver has a copy for a kernel that is known
COMPACT_SCALE, COMPACT_SPREAD = 2, 3.4  # the compact network's scale, and its widest kernel, in output pixels
CLEANEST_TRAINED = 0.01  # of the typical gradient; the networks never saw a cleaner image
MARGIN = 6  # input pixels between the frame and the edge of the networks' maps; the deep ones need twice that


@dataclass(frozen=True, eq=False)
class Weights:
    """The stages; the layer that turns a problem's facts into a state; and what turns that state into factors."""

    stages: tuple[CellNetwork, ...]
    mixing: np.ndarray
    factors: np.ndarray

    @classmethod
    def named(cls, name: str, arrays: dict[str, np.ndarray]) -> Weights:
        factors = arrays[f"{name}.factors"]
        stages = tuple(CellNetwork.named(f"{name}.{index}", arrays) for index in range(len(factors) - 1))
        return cls(stages, arrays[f"{name}.mixing"], factors)

    def steered(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """The state for a problem, and its factors: a row for the start, and one for each stage."""
        facts = problem.facts()
        state = np.concatenate([facts, np.maximum((self.mixing * facts).sum(1), 0)])
        return state, np.exp((0.5 * self.factors * state).sum(2).clip(-7, 7))


@functools.cache
def weights(name: str) -> Weights:
    return Weights.named(name, shipped(name))


@dataclass(frozen=True, eq=False)
class UnrolledSolver:
    """`factors` has a row for the start and one for each stage: they scale the penalty, the doubt, and two gains.

    A cell may span 2 × 2 input pixels, so tiles agree only if their windows start on even rows and columns.
    """

    problem: Problem
    scale: int
    stages: range
    state: np.ndarray
    factors: np.ndarray
    gap: int
    network: str = "unrolled"

    @classmethod
    def of(cls, problem: Problem, *, deep: bool = False) -> UnrolledSolver:
        scale, estimated = problem.scale, problem.degradation.loss > 0
        problem = problem.told(noise=max(problem.degradation.noise, CLEANEST_TRAINED * problem.sharpness))
        if scale > LARGEST_SCALE:
            kernel = rescaled(problem.kernel, LARGEST_SCALE / scale)
            problem = problem.told(blur=kernel, sharpening=0.0, scale=LARGEST_SCALE)
        compact = not deep and scale == COMPACT_SCALE and estimated and problem.spread < COMPACT_SPREAD
        known = deep and problem.scale in KNOWN_SCALES and not (estimated or problem.light)
        network = "compact" if compact else "known" if known else "unrolled"
        stages = range(1) if compact else (DEEP_STAGES if deep else DEFAULT_STAGES)[problem.scale]
        state, factors = weights(network).steered(problem)
        factors = factors[[0, *(index + 1 for index in stages)]]
        factors[-1, :2] = factors[-1, 4:]  # a stage that is the last has its own way to write, and its own exact step
        own = kernel_width(problem.kernel, problem.scale)
        gap = 2 * MARGIN * (1 + deep) + 2 * own
        return cls(problem, scale, stages, state, factors[:, :4], gap, network)

    @functools.cached_property
    def halo(self) -> int:
        if self.problem.context is not None:
            return self.problem.context
        problem, (penalty, doubt) = self.problem, np.exp(np.log(self.factors[:, :2]).mean(0)).tolist()
        ringing = halo(
            problem.kernel, problem.scale, penalty * problem.penalty, doubt * problem.doubt, problem.sharpness
        )
        networks = [weights(self.network).stages[index] for index in self.stages]
        cells = 2 * len(networks[0].dilations) if self.network == "compact" else 2 + 2 * len(networks)
        sight = cells * networks[0].cell(problem.scale) // problem.scale  # the networks' own reach
        return ringing + sight if self.stages == DEEP_STAGES[problem.scale] else max(ringing, sight)

    def __call__(
        self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE, offsets: Shape = (0, 0)
    ) -> np.ndarray:
        """`offsets` move the window within the periodic plane, and so against the cells."""
        scale = self.problem.scale
        shape = window_shape(small.shape, kept if scale == self.scale else WHOLE, scale, self.gap, self.halo)
        top, left = (
            self.gap // 4 * 2 * (side - own >= self.gap) + offset
            for side, own, offset in zip(shape, small.shape, offsets, strict=True)
        )
        if self.stages == DEFAULT_STAGES[scale]:
            small = calmed(small, self.problem)
        steps, predictor = _prepare(self, shape)
        observed = coefficients(small, missing, predictor, steps[0].damping, (top, left))
        with borrow((shape[0] * scale, shape[1] * scale)) as fft:
            self.iterate(fft, observed, steps)
            large = fft.image[scale * top :, scale * left :][: scale * small.shape[0], : scale * small.shape[1]]
            return (large if scale == self.scale else resize(large, self.scale / scale, sharp=True))[kept].copy()

    def exact_steps(self, spectra: Spectra) -> list[ExactSolve]:
        """The start's, and each stage's."""
        penalty, doubt = self.problem.penalty, self.problem.doubt
        return [spectra.step(a * penalty, b * doubt) for a, b, _, _ in self.factors.tolist()]

    def iterate(self, fft: Fourier, observed: np.ndarray, steps: Sequence[ExactSolve]) -> None:
        """Solve for a periodic plane with the coefficients `observed`, and leave the result in `fft.image`."""
        problem, scale, carried = self.problem, self.problem.scale, None
        fft.spectrum.fill(0)
        steps[0](fft.spectrum, observed)
        view = CellView(fft.inverse(), fft.image[:0], 1.0, scale, problem.light)
        for index, step, (_, _, size, move) in zip(self.stages, steps[1:], self.factors[1:].tolist(), strict=True):
            stage, unit = weights(self.network).stages[index], 0.5 * problem.sharpness * size
            carried = stage(view, (1 / unit, 3 * move / unit, 2.0 * problem.light), self.state, carried)
            cells = fft.source.reshape(-1, stage.cell(scale), fft.shape[1])
            writing = unit * stage.writing[scale][int(index == self.stages[-1])]
            write_cells(cells, fft.image, carried, writing, 1 / fft.size, problem.light)
            step(fft.forward(), observed)
            view = CellView(fft.inverse(), fft.source, float(fft.size), scale, problem.light)


@functools.lru_cache(maxsize=6)  # the shapes of a row or two of tiles
def _prepare(solver: UnrolledSolver, shape: Shape) -> tuple[list[ExactSolve], Predictor]:
    """The exact steps, and the continuation past the frame."""
    problem = solver.problem
    spectra = Spectra(problem.kernel, problem.scale, shape)
    return solver.exact_steps(spectra), Predictor(spectra.step(problem.penalty, problem.doubt).variance, solver.gap)
