"""What the score looks at: the Wiener filter's image under a hypothesis, and how well its spectrum fits the input's."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from fastsr.estimate.crop import Window
from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.imaging.borders import Predictor, faded
from fastsr.imaging.geometry import resize
from fastsr.imaging.operators import ExactSolve, Spectra, lags, laplacian, squared
from fastsr.imaging.tiles import Box
from fastsr.imaging.tone import to_values
from fastsr.networks import CellView
from fastsr.pixels import noise
from fastsr.pixels.planes import filled
from fastsr.solvers.periodic import coefficients
from fastsr.solvers.problem import FACTS, Problem
from fastsr_kernels.fourier import Shape, borrow, cheapest_side

JUDGED_PIXELS = 100_000  # of the restored image, in each window
RINGS = (0.5, 2.5, 6, 14, 40)  # the bounds of the rings of lags over which the cepstrum is summed
STATE = FACTS + 9 + 4 * (len(RINGS) - 1)
MODELLING_ERROR = 0.3 / 255  # shrinking takes the noise away, but not the error of the equations themselves


@dataclass(frozen=True, eq=False)
class Restoration:
    """The Wiener image and the plain one, their typical gradient, facts, and how much each cell counts."""

    view: CellView
    unit: float
    state: np.ndarray
    weight: np.ndarray
    problem: Problem
    small: np.ndarray
    overshoot: float


def judged_box(window: Window, zoom: float) -> Box:
    """The part of a window that is judged, once it is shrunk to this zoom. Its sides are even."""
    shrink = min(zoom, 1)
    shape = window.crop("linear").at(shrink).shape
    share = min(1, math.sqrt(JUDGED_PIXELS / (shape[0] * shape[1])) / max(zoom, 1))
    spans = window.most_detailed([int(side * share) for side in window.shape])
    lengths = [int(side * share) // 2 * 2 for side in shape]
    rows, cols = (
        slice(start := min(int(span.start * shrink), side - length), start + length)
        for span, side, length in zip(spans, shape, lengths, strict=True)
    )
    return rows, cols


def restore(window: Window, statistics: noise.Statistics, found: Hypothesis, zoom: float) -> Restoration:
    """Deconvolve a window on the grid of this zoom, which is 2 or at most 1."""
    step, shrink, crop = int(max(zoom, 1)), min(zoom, 1), window.crop(found.tone)
    box = judged_box(window, zoom)
    small = np.ascontiguousarray(crop.at(shrink)[box])
    contrast = max(noise.contrast([to_values(small, found.tone)]), 1e-4)
    level = max(statistics.noise * shrink, MODELLING_ERROR * (zoom < 1), 1e-5)
    judged = replace(found, blur=found.kernel_at(zoom), scale=step, noise=level, loss=found.distrust)
    problem = Problem.of(judged, contrast, statistics.blocks * (zoom >= 1))
    kernel, sharpness = problem.kernel, problem.sharpness

    gap = min(len(kernel) // step, 48) + 8
    shape = tuple(_padded(side + gap, step) for side in small.shape)
    solve = Spectra(kernel, step, shape).step(max(0.7 * problem.penalty, 1e-3))
    lamps = None if step == 1 or crop.clipped is None else (crop.measured & ~crop.believed)[box]
    if lamps is not None:  # the network has seen their rings at scale 1 alone
        small = filled(np.where(lamps, np.float32(np.nan), small), float(small.mean()))
    observed = coefficients(small, lamps, Predictor(solve.variance, gap), solve.damping)
    with borrow((step * shape[0], step * shape[1])) as fft:
        fft.spectrum.fill(0)
        solve(fft.spectrum, observed)
        wiener = fft.inverse()[: step * small.shape[0], : step * small.shape[1]].copy()

    plain = resize(small, step)
    wiener = wiener if found.share else plain
    rim = max(3, min(len(kernel) // 6, min(wiener.shape) // 12))
    weight = np.zeros((wiener.shape[0] // 2, wiener.shape[1] // 2), np.float32)
    weight[rim:-rim, rim:-rim] = 1
    known = crop.believed if step > 1 else crop.measured
    if not known.all():
        near = np.pad(resize(known, shrink), (0, 1), "edge")[box]
        weight *= resize(near, step / 2)[: weight.shape[0], : weight.shape[1]] > 0.98
    beyond = wiener[::2, ::2] - wiener[::2, ::2].clip(small.min(), small.max())
    overshoot = float(np.sqrt(np.square(beyond).mean())) / contrast
    facts = [
        zoom == 0.5,
        zoom < 0.5,
        math.log(sharpness / contrast),
        (math.log(contrast) + 3.3) / 2,
        math.log(overshoot + 0.02) / 2 + 1,
        0.0 if crop.clipped is None else min(4 * math.sqrt(crop.clipped.mean()), 1.5),
        found.sharpening,
        found.kernel.size == 1,
        max(math.log(small.size / 40_000), -2),
    ]
    state = np.concatenate([problem.facts(), facts, _cepstral_facts(small, solve, shape)], dtype=np.float32)
    view = CellView(wiener, plain, 1.0, step, problem.light)
    return Restoration(view, math.sqrt(contrast * sharpness), state, weight, problem, small, overshoot)


@functools.lru_cache(maxsize=256)
def _padded(least: int, step: int) -> int:
    """A quick even side. The cepstral facts depend on it, so after a change to this rule, train the score again."""

    def cost(side: int) -> float:
        length = side * step
        factor = 1.0 if length % 16 == 0 else 1.1 if length % 8 == 0 else 1.2
        for prime, penalty in ((2, 0), (3, 0.08), (5, 0.02), (7, 0.16)):
            while length % prime == 0:
                length, factor = length // prime, factor + penalty
        return side * (factor if length == 1 else factor + 3)

    return cheapest_side(least, cost)


def _cepstral_facts(small: np.ndarray, solve: ExactSolve, shape: Shape) -> np.ndarray:
    """For each ring of lags: the energy that the blur should leave, what is unexplained, and how far the two agree.

    A blur's zeros show in the input's cepstrum whatever the scene, and from further off than the network can see.
    """
    reach, slope = min(int(RINGS[-1]), min(shape) // 2 - 1), laplacian(shape)
    with borrow(shape) as fft:
        power = squared(fft.analyse(faded(small, shape))) * slope
        cepstra = []
        for spectrum in (power + np.float32(1e-6 * power.mean() + 1e-30), solve.variance * slope):
            spectrum[0, 0] = spectrum[0, 1]
            fft.spectrum[...] = np.log(spectrum)
            cepstra.append(lags(fft, reach).ravel() / fft.size)
    seen, expected = cepstra
    offsets = np.arange(-reach, reach + 1)
    ring = np.searchsorted(RINGS, np.hypot(offsets, offsets[:, None]).ravel())
    products = np.ones_like(seen), expected * expected, (seen - expected) ** 2, seen * expected
    count, claimed, left, shared = (np.bincount(ring, each, len(RINGS))[1 : len(RINGS)] for each in products)
    chance = count * (math.pi**2 / 6) / (shape[0] * shape[1]) + 1e-3  # a logarithmic periodogram's own variance
    excess = np.log(left / chance + 0.5)
    return np.concatenate(
        [
            np.log(claimed + 0.003) / 3 + 0.5,
            excess / 2 - 0.5,
            (shared / (claimed + 0.003)).clip(-1, 2),
            np.tanh(4 * (2 * shared - claimed)),
        ]
    )
