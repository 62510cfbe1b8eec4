"""Whether one kernel explains the frame; and if not, a kernel for each node of a grid."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fastsr.estimate.crop import Window
from fastsr.estimate.evidence import lack
from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.robust.score import Score, score
from fastsr.estimate.robust.search import Search
from fastsr.estimate.varying.borrowing import Borrowing
from fastsr.imaging.field import node_places
from fastsr.imaging.tiles import Box
from fastsr.pixels.noise import contrast
from fastsr_kernels.runtime import parallel_map

# Sides of windows and steps between them, in pixels at scale 1. A finer grid takes fewer of the input's.
TEST_SIDE, SAMPLE_SIDE, CHECK_SIDE = 128, 192, 160
SAMPLE_STEP, NODE_STEP = 155, 140
# In dB of the score.
LEAST_REGRET = 1.1  # of one kernel, before a field is looked for
AMPLE_GAIN = 3.0  # on a blur that varies, one kernel gains less than this, or less than it leaves
LEAST_ADVANTAGE = 0.15  # of the field, before it is used
SURE_GAIN = 0.7  # under this, a node tries less blur too
LONGEST_BLUR = 24  # input pixels; the windows are too small to do a longer one justice
MOST_SAMPLES = 48
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Frame:
    """The whole image. `content` is its part inside any blank borders, and `read` gives any window of it."""

    shape: tuple[int, ...]
    content: Box
    read: Callable[[Box], Window]


@dataclass(frozen=True, eq=False)
class Field:
    """Rows of hypotheses, each with its score, from corner to corner; and the chance that the result is good."""

    nodes: list[list[tuple[Hypothesis, Score]]]
    confidence: float


@dataclass(frozen=True, eq=False)
class FieldSearch:
    """`uniform` is what `search` found for the whole frame, and `verdict` is its score."""

    frame: Frame
    search: Search
    uniform: Hypothesis
    verdict: Score

    def run(self, *, insist: bool) -> Field | None:
        """The field, if it is clearly better than one kernel, or if the caller insists and the frame has room."""
        if (
            math.prod(self.frame.shape) < (3 - 2 * insist) * (SAMPLE_SIDE / self.search.finest**0.7) ** 2
            or min(self.frame.shape) < 48
        ):
            return None
        if (self.uniform.length > LONGEST_BLUR or self.uniform.sharpening) and not insist:
            return None
        tests = self._scenes(self._spread(9, SAMPLE_STEP), TEST_SIDE)
        if len(tests) < 3:
            return None
        weights = np.array([contrast([scene.wide.values]) for _, scene in tests]) + 1e-9
        before = parallel_map(lambda test: self._score(test[1], self.uniform), tests)
        gain, regret = np.average([(each.gain, each.regret) for each in before], 0, weights)
        log.debug("across the frame, one kernel gains %.2f dB with a regret of %.2f", gain, regret)
        # The probes are larger than these windows, and so surer. They temper the figure either way.
        regret = min(max(regret, self.verdict.regret - 0.5), (regret + self.verdict.regret) / 2 + 0.1 * regret**2)
        explained = regret < LEAST_REGRET * self.search.finest**0.5 + 0.3 * max(gain, 0)
        if (explained or gain > max(AMPLE_GAIN, regret)) and not insist:
            return None
        side = SAMPLE_SIDE * (4 / 3 if min(self.frame.shape) > 1500 else 1)
        smooth = self._sampled(self._scenes(self._spread(MOST_SAMPLES, SAMPLE_STEP), side) or tests)
        after = parallel_map(lambda test: self._checked(test[1], smooth(test[0]))[1], tests)
        advantage = np.average([new.gain - old.gain for new, old in zip(after, before, strict=True)], weights=weights)
        advantage -= max(self.verdict.gain - 0.7 - gain, 0)
        log.debug("a field gains %.2f dB more", advantage)
        if advantage < LEAST_ADVANTAGE * self.search.finest**2 and not insist:
            return None
        counts = [count + 1 for count in self._counts(2 * MOST_SAMPLES, NODE_STEP)]
        places = list(itertools.product(*map(node_places, self.frame.shape, counts)))
        side = min(max(CHECK_SIDE, max(self.frame.shape) // max(counts)), 256)
        nodes = parallel_map(lambda at: self._checked(self._scene(self._box(at, side)), smooth(np.array(at))), places)
        chance = float(np.average([each.confidence for each in after], weights=weights))
        if np.average([each.gain for each in after], weights=weights) < 2 * SURE_GAIN:
            chance = min(chance, self.verdict.confidence)  # so slight a gain does not make up for a miss
        return Field([nodes[first : first + counts[1]] for first in range(0, len(nodes), counts[1])], chance)

    def _sampled(self, samples: list[tuple[np.ndarray, Scene]]) -> Callable[[np.ndarray], Hypothesis]:
        """Estimate in windows all over the frame, and return what gives the kernel at any place."""
        tone = self.uniform.tone if self.uniform.length > 6 else self.search.tones[-1]
        extent = int(min(max(25, 1.5 * self.search.finest * self.uniform.length + 8), 61)) | 1

        def estimate(sample: tuple[np.ndarray, Scene]) -> tuple[Hypothesis, Score]:
            found = replace(self.search, scene=sample[1], tones=(tone,)).fresh(extent, 8)
            return found, self._score(sample[1], found)

        found, scores = zip(*parallel_map(estimate, samples), strict=True)
        edges = np.array([contrast([scene.wide.values]) for _, scene in samples]) + 1e-9
        trust = (
            np.minimum(edges / np.quantile(edges, 0.7), 1) ** 2 / np.array([0.8 + each.regret for each in scores]) ** 2
        )
        borrowing = Borrowing(
            [each.kernel for each in found], self._relative(np.array([at for at, _ in samples])), trust
        )
        loss = float(np.average([each.loss for each in found], weights=trust))
        return lambda at: Hypothesis(borrowing.at(self._relative(at)), self.search.finest, tone=tone, loss=loss)

    def _checked(self, scene: Scene, found: Hypothesis) -> tuple[Hypothesis, Score]:
        """The hypothesis, or less blur where it might do harm: the smooth field knows nothing of a sharp subject."""
        tried = [(found, self._score(scene, found))]
        if tried[0][1].gain < SURE_GAIN:
            narrower = replace(found, blur=found.kernel_at(0.65 * self.search.finest), scale=self.search.finest)
            others = narrower, replace(self.search.focused(), tone=found.tone)
            tried += [(other, self._score(scene, other)) for other in others]
        return max(tried, key=lambda pair: pair[1].gain)

    def _score(self, scene: Scene, found: Hypothesis) -> Score:
        return score(scene, found, self.search.finest)

    def _counts(self, most: int, step: float) -> list[int]:
        """How many cells of at least `step` finest pixels fit down and across, with at most about `most` in all."""
        step = max(step / self.search.finest, math.sqrt(self.frame.shape[0] * self.frame.shape[1] / most))
        return [min(max(round(side / step), 1), most // 2) for side in self.frame.shape]

    def _spread(self, most: int, step: float) -> list[tuple[float, ...]]:
        spans = zip(self.frame.content, self._counts(most, step), strict=True)
        return list(itertools.product(*(np.linspace(s.start, s.stop, 2 * count + 1)[1::2] for s, count in spans)))

    def _scenes(self, places: list[tuple[float, ...]], side: float) -> list[tuple[np.ndarray, Scene]]:
        """The windows about these places that show a blur, each with the centre of its edges."""

        def take(place: tuple[float, ...]) -> tuple[np.ndarray, Scene] | None:
            scene = self._scene(box := self._box(place, side))
            if lack([values := scene.wide.values]):
                return None
            edges = (
                np.nan_to_num(np.abs(values[2:, 2:] - values[:-2, :-2]) + np.abs(values[2:, :-2] - values[:-2, 2:]))
                ** 1.5
                + 1e-12
            )
            centre = [
                s.start + 1 + np.average(np.arange(len(line)), weights=line)
                for s, line in zip(box, (edges.sum(1), edges.sum(0)), strict=True)
            ]
            return np.array(centre), scene

        return [taken for taken in parallel_map(take, places) if taken]

    def _box(self, place: tuple[float, ...], side: float) -> Box:
        lengths = (min(int(side / self.search.finest**0.7), span.stop - span.start) for span in self.frame.content)
        rows, cols = (
            slice(start := min(max(round(at - length / 2), span.start), span.stop - length), start + length)
            for at, length, span in zip(place, lengths, self.frame.content, strict=True)
        )
        return rows, cols

    def _scene(self, box: Box) -> Scene:
        window = self.frame.read(box)
        return Scene([window], lambda: window, self.search.scene.statistics, window.shape)

    def _relative(self, places: np.ndarray) -> np.ndarray:
        return (2 * places - self.frame.shape) / max(self.frame.shape)
