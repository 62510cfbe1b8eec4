"""Runs the estimator's search on a case, and records each hypothesis beside what the default solver makes of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.estimator import Estimator
from fastsr.estimate.robust.pool import Pool
from fastsr.estimate.robust.proposers import LONGEST
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.robust.score import Score, score
from fastsr.estimate.robust.search import search
from fastsr.estimate.robust.wiener import Restoration, judged_box, restore
from fastsr.estimate.shaping import normalised
from fastsr.imaging.geometry import resize
from fastsr.imaging.tiles import WHOLE, Box
from fastsr.imaging.tone import to_light, to_values
from fastsr.learning.blurs import mistaken
from fastsr.learning.cases import SIDES, Case
from fastsr.learning.scenes import Rng, between
from fastsr.pipeline.restorer import Restorer
from fastsr.presets import RobustPreset
from fastsr.solvers.outliers import Outliers
from fastsr.solvers.problem import spread
from fastsr.solvers.unrolled import UnrolledSolver

LEAST_ERROR = (0.7 / 255) ** 2  # nobody sees less
VISIBLE = 2.0  # input pixels; a blur with a smaller root mean square radius passes for a sharp photo's


@dataclass(frozen=True, eq=False)
class Trial:
    """What the score sees of one hypothesis, the truth in line with it, and the squared error left in each cell."""

    seen: Restoration
    truth: np.ndarray
    error: np.ndarray
    found: Hypothesis


@dataclass(frozen=True, eq=False)
class Contest:
    """The trials of one case on one grid. The first is the true blur's. `error` is that of a plain resize."""

    kind: str
    is_blurred: bool
    error: np.ndarray
    trials: list[Trial]

    def gain(self, trial: Trial, box: Box = WHOLE) -> float:
        weight = trial.seen.weight[box] / (trial.seen.weight[box].sum() + 1)
        before, after = (float((error[box] * weight).sum()) + LEAST_ERROR for error in (self.error, trial.error))
        return 10 * math.log10(before / after)


@dataclass(frozen=True, eq=False)
class Recorder:
    """Scores as the last network did, so that the next learns from its mistakes. `zeal` makes the search try more."""

    case: Case
    scene: Scene
    zeal: float
    contests: dict[float, Contest] = field(default_factory=dict)
    plains: dict[tuple[str, float], np.ndarray] = field(default_factory=dict)
    said: dict[tuple[Hypothesis, float], Score] = field(default_factory=dict)

    def __call__(self, found: Hypothesis, zoom: float) -> Score:
        if (found, zoom) in self.said:
            return self.said[found, zoom]
        if zoom not in self.contests:
            true = self._trial(replace(_true(self.case), loss=0.2), zoom)
            plain = _error(*_aligned(resize(self._stored(zoom), max(zoom, 1)), self._truth(zoom)))
            is_blurred = spread(self.case.degradation.kernel) > VISIBLE * self.case.scale
            self.contests[zoom] = Contest(self.case.kind, is_blurred, plain, [true])
        contest = self.contests[zoom]
        contest.trials.append(self._trial(found, zoom))
        guess = score(self.scene, found, zoom)
        self.said[found, zoom] = replace(guess, shortfall=guess.shortfall + self.zeal)
        return self.said[found, zoom]

    def _trial(self, found: Hypothesis, zoom: float) -> Trial:
        seen = restore(self.scene.wide, self.scene.statistics, found, zoom)
        problem = seen.problem
        restorer = Restorer(problem, Outliers.of(problem, 1.0), (UnrolledSolver.of(problem),))
        (result,) = restorer([to_values(seen.small, found.tone)], None, WHOLE)
        result, truth = _aligned(result.clip(0, 1), self._truth(zoom))
        plain = self.plains.setdefault((found.tone, zoom), seen.view.other.astype(np.float16))  # one for all trials
        halved = replace(seen.view, image=seen.view.image.astype(np.float16), other=plain)
        seen = replace(seen, view=halved, small=seen.small[:0].copy(), weight=seen.weight > 0)
        return Trial(seen, to_light(truth, found.tone).astype(np.float16), _error(result, truth), found)

    def _stored(self, zoom: float) -> np.ndarray:
        return self.scene.wide.crop("linear").at(min(zoom, 1))[judged_box(self.scene.wide, zoom)]

    def _truth(self, zoom: float) -> np.ndarray:
        step, truth = int(max(zoom, 1)), resize(self.case.truth, zoom / self.case.scale, sharp=True)
        rows, cols = judged_box(self.scene.wide, zoom)
        return truth[step * rows.start : step * rows.stop, step * cols.start : step * cols.stop]


def play(case: Case, rng: Rng) -> list[Contest]:
    """Besides the search's own hypotheses, there are some near the truth, such as a neighbouring window would offer."""
    scene = case.scene()
    recorder, limit = (
        Recorder(case, scene, rng.uniform(0, 5 if case.kind == "roomy" else 2)),
        min(LONGEST, len(case.small) / 2.5),
    )
    limit = limit if case.kind in SIDES or rng.random() < 0.1 else min(limit, 40)
    estimator = Estimator(scene, case.scale, limit, ("linear", "srgb"), RobustPreset().alternations)
    best = search(estimator, recorder, lambda done, total: None).best
    true = _true(case)
    near = replace(true, blur=mistaken(rng, np.pad(true.kernel, 4), case.scale), loss=between(rng, 0.1, 1.5))
    stretched = replace(best, blur=best.kernel_at(best.scale * between(rng, 0.65, 1.4)), loss=best.loss + 0.1)
    Pool(recorder, case.scale, best).leads(best, [near, stretched], case.scale)
    return list(recorder.contests.values())


def _true(case: Case) -> Hypothesis:
    true = case.degradation
    return Hypothesis(normalised(true.kernel), case.scale, tone=true.tone)


def _aligned(image: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`image`, and `truth` shifted onto it: a kernel is only known up to a shift."""
    window = np.outer(*(np.hanning(side).astype(np.float32) ** 0.5 for side in image.shape))
    down, across = 2 * np.pi * fft.fftfreq(image.shape[0]), 2 * np.pi * fft.rfftfreq(image.shape[1])
    cross = fft.rfft2((image - image.mean()) * window) * fft.rfft2((truth - truth.mean()) * window).conj()
    cross[:, 0] /= 2
    shift = np.zeros(2)
    for reach in (12, 1, 0.1):
        offsets = shift[:, None] + np.linspace(-reach, reach, 21)
        match = (
            np.exp(1j * offsets[0, :, None] * down).astype("F")
            @ cross
            @ np.exp(1j * across[:, None] * offsets[1]).astype("F")
        ).real
        shift = offsets[[0, 1], np.unravel_index(match.argmax(), match.shape)]
    padded = np.pad(truth, [(12, fft.next_fast_len(side + 24, True) - side - 12) for side in truth.shape], "symmetric")
    ramp = np.outer(
        *(
            np.exp(-2j * np.pi * waves(side) * by).astype("F")
            for waves, side, by in zip((fft.fftfreq, fft.rfftfreq), padded.shape, shift, strict=True)
        )
    )
    return image, fft.irfft2(fft.rfft2(padded) * ramp, padded.shape)[12:, 12:][: image.shape[0], : image.shape[1]]


def _error(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    squares = np.square(image - truth, dtype=np.float32)
    return (squares[::2, ::2] + squares[1::2, ::2] + squares[::2, 1::2] + squares[1::2, 1::2]) / 4
