"""Whether one kernel explains the frame; and if not, a kernel for each node of a grid."""

from __future__ import annotations

import functools
import itertools
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np

from fastsr.estimate.crop import Window
from fastsr.estimate.evidence import lack
from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.estimator import RINGING_SHARE, Estimator
from fastsr.estimate.robust.pool import CHEAP, DEAR, Pool
from fastsr.estimate.robust.proposers import IN_FOCUS
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.robust.score import JUDGED_LENGTH, Score, score
from fastsr.estimate.shaping import disc
from fastsr.estimate.varying.borrowing import Borrowing
from fastsr.estimate.varying.focus import RADII, fit_focus
from fastsr.estimate.varying.moments import Fit, fit_any, fit_camera
from fastsr.imaging.field import node_places
from fastsr.imaging.tiles import Box
from fastsr.imaging.tone import Tone
from fastsr.pixels.noise import contrast
from fastsr_kernels.runtime import parallel_map

TEST_SIDE, SAMPLE_SIDE = 128, 192  # of the windows that a kernel is scored in, and fitted in; when enlarging, less
TESTS, SAMPLES, NODES = 9, 35, 96  # about the most of each
NODE_STEP = 140  # the least, in pixels of the finest grid
LEAST_EXPLAINED = 0.12  # nats; photos with soft grounds and no other blur give up to about 0.08

Sample = tuple[np.ndarray, Scene]  # the centre of a window's edges, and the window
Offer = Callable[[np.ndarray], Hypothesis]  # a field, as its hypothesis at any place
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Frame:
    """The whole image. `content` is its part inside any blank borders, and `read` gives any window of it."""

    shape: tuple[int, ...]
    content: Box
    read: Callable[[Box], Window]


@dataclass(frozen=True, eq=False)
class Field:
    """Rows of hypotheses, from corner to corner; and the chance that the result is good."""

    nodes: list[list[Hypothesis]]
    confidence: float


@dataclass(frozen=True, eq=False)
class FieldSearch:
    """`uniform` is what the search found for the whole frame."""

    frame: Frame
    estimator: Estimator
    uniform: Hypothesis

    def run(self, *, insist: bool) -> Field | None:
        """The field of a lens or a shake, if it is better than one kernel. If the caller insists, any smooth field."""
        if (
            math.prod(self.frame.shape) < (1 if insist else 3) * self._side(SAMPLE_SIDE) ** 2
            or min(self.frame.shape) < 48
        ):
            return None
        if self.uniform.length > JUDGED_LENGTH and not insist:  # the windows are too small to do it justice
            return None
        tests = self._scenes(self._spread(TESTS), TEST_SIDE)
        if len(tests) < 3:
            return None
        before = self._tested(tests, lambda place: self.uniform)
        log.debug("across the frame, one kernel: %s", before)
        if not (self._leaves_blur(before) or insist):
            return None
        samples = self._scenes(self._spread(SAMPLES), SAMPLE_SIDE) or tests
        offers = self._any_fields(samples) if insist else self._camera_fields(samples)
        if not offers:
            return None
        verdicts = {offer: self._tested(tests, offer) for offer in offers}
        log.debug("the fields: %s", list(verdicts.values()))
        best, after = max(verdicts.items(), key=lambda item: item[1].merit)
        if after.merit <= before.merit and not insist:
            return None
        counts = [count + 1 for count in self._counts(NODES)]
        places = itertools.product(*map(node_places, self.frame.shape, counts))
        nodes = parallel_map(best, list(map(np.array, places)))
        return Field([nodes[first : first + counts[1]] for first in range(0, len(nodes), counts[1])], after.confidence)

    def _camera_fields(self, samples: Sequence[Sample]) -> list[Offer]:
        """What a lens or a shake can make of the samples' kernels, if that explains them."""
        fit_sample = functools.cache(self._fitted)
        for chosen in (_scattered(samples), samples):  # most blurs are uniform, and a few samples show that
            borrowing, like = self._borrowing(chosen, fit_sample, fit_camera)
            log.debug("a smooth model explains %.2f", borrowing.explained)
            if borrowing.explained < LEAST_EXPLAINED:
                return []
        return self._borrowed(borrowing, like)

    def _any_fields(self, samples: Sequence[Sample]) -> list[Offer]:
        """Any smooth change of the samples' kernels, and the defocus of a tilted plane."""
        borrowing, like = self._borrowing(samples, self._fitted, fit_any)
        smooth: list[Offer] = [partial(self._checked, offer) for offer in self._borrowed(borrowing, like)]
        return [*smooth, self._tilted(samples, like)]

    def _borrowed(self, borrowing: Borrowing, like: Hypothesis) -> list[Offer]:
        """The field as it was fitted, and in the tone of the frame's one kernel."""

        def at(place: np.ndarray, tone: Tone) -> Hypothesis:
            return replace(like, blur=borrowing.at(self._relative(place)), tone=tone)

        return [partial(at, tone=tone) for tone in dict.fromkeys([like.tone, self.uniform.tone])]

    def _tilted(self, samples: Sequence[Sample], like: Hypothesis) -> Offer:
        def defocus(radius: float) -> Hypothesis:
            if radius <= RADII[0]:
                return self._least(like.tone)
            return replace(like, blur=disc(radius, 2 * int(radius) + 5), scale=self.estimator.finest)

        discs = list(map(defocus, RADII))
        merits = parallel_map(lambda sample: [self._score(sample[1], each).merit for each in discs], samples)
        radius_at = fit_focus(self._relative(np.array([at for at, _ in samples])), np.array(merits))
        return lambda place: defocus(radius_at(self._relative(place)))

    def _leaves_blur(self, uniform: Score) -> bool:
        """Whether one kernel, with this score across the frame, leaves enough for a field to gain."""
        if self.estimator.finest > 1:  # even a sharp photo gains from being enlarged, so only the shortfall speaks
            return uniform.shortfall > DEAR
        # A field's kernels come from small windows, so they lose part of what one kernel gains.
        return uniform.shortfall > max(CHEAP - uniform.gain, CHEAP / 2, uniform.gain / 4)

    def _tested(self, tests: Sequence[Sample], at: Offer) -> Score:
        """The mean score of the hypotheses at these places. Windows with strong edges count most."""
        scores = parallel_map(lambda test: self._score(test[1], at(test[0])), tests)
        weights = np.array([contrast([scene.wide.values]) for _, scene in tests]) + 1e-9
        return Score(*np.average(list(map(astuple, scores)), 0, weights).tolist())

    def _fitted(self, scene: Scene) -> tuple[Hypothesis, Score]:
        """A window's own kernel. It is taken to act on light, since only a camera's blur varies."""
        found = replace(self.estimator, scene=scene, tones=self.estimator.tones[-1:]).fresh()
        return found, self._score(scene, found)

    def _borrowing(
        self, samples: Sequence[Sample], fit_sample: Callable[[Scene], tuple[Hypothesis, Score]], fit: Fit
    ) -> tuple[Borrowing, Hypothesis]:
        """What gives the kernel at any place; and a hypothesis for it."""
        found, scores = zip(*parallel_map(fit_sample, [scene for _, scene in samples]), strict=True)
        edges = np.array([contrast([scene.wide.values]) for _, scene in samples]) + 1e-9
        trust = np.minimum(edges / np.median(edges), 1) ** 2 / np.array([1 + each.shortfall for each in scores]) ** 2
        places = self._relative(np.array([at for at, _ in samples]))
        borrowing = Borrowing([each.kernel for each in found], places, trust, fit)
        loss = float(np.average([each.loss for each in found], weights=trust))
        return borrowing, replace(found[0], loss=RINGING_SHARE * loss)

    def _checked(self, offer: Offer, place: np.ndarray) -> Hypothesis:
        """The hypothesis, or less blur where that scores better: such a field knows nothing of a sharp subject."""
        found, scene = offer(place), self._scene(self._box(tuple(place), SAMPLE_SIDE))
        pool = Pool(partial(score, scene), self.estimator.finest, found)
        pool.add([replace(found, scale=found.scale * math.sqrt(2)), self._least(found.tone)])
        return pool.best

    def _least(self, tone: Tone) -> Hypothesis:
        """The blur of a part that is in focus."""
        least = self.estimator.gaussian(IN_FOCUS[0]) if self.estimator.finest > 1 else self.estimator.plain()
        return replace(least, tone=tone)

    def _score(self, scene: Scene, found: Hypothesis) -> Score:
        return score(scene, found, self.estimator.finest)

    def _counts(self, most: int) -> list[int]:
        """How many cells fit down and across, with at most about `most` in all."""
        step = max(NODE_STEP / self.estimator.finest, math.sqrt(self.frame.shape[0] * self.frame.shape[1] / most))
        return [min(max(round(side / step), 1), most // 2) for side in self.frame.shape]

    def _spread(self, most: int) -> list[tuple[float, ...]]:
        spans = zip(self.frame.content, self._counts(most), strict=True)
        return list(itertools.product(*(np.linspace(s.start, s.stop, 2 * count + 1)[1::2] for s, count in spans)))

    def _scenes(self, places: list[tuple[float, ...]], side: float) -> list[Sample]:
        """The windows about these places that show a blur, each with the centre of its edges."""

        def take(place: tuple[float, ...]) -> Sample | None:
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

    def _side(self, side: float) -> int:
        return int(side / self.estimator.finest**0.7)

    def _box(self, place: tuple[float, ...], side: float) -> Box:
        lengths = (min(self._side(side), span.stop - span.start) for span in self.frame.content)
        rows, cols = (
            slice(start := min(max(round(at - length / 2), span.start), span.stop - length), start + length)
            for at, length, span in zip(place, lengths, self.frame.content, strict=True)
        )
        return rows, cols

    def _scene(self, box: Box) -> Scene:
        window = self.frame.read(box)
        return Scene([window], lambda: window, self.estimator.scene.statistics, window.shape)

    def _relative(self, places: np.ndarray) -> np.ndarray:
        return (2 * places - self.frame.shape) / max(self.frame.shape)


def _scattered(samples: Sequence[Sample]) -> list[Sample]:
    """`TESTS` of the samples, each as far as can be from those before it."""
    places, chosen = np.array([place for place, _ in samples]), [0]
    while len(chosen) < min(TESTS, len(samples)):
        chosen.append(int(np.square(places[:, None] - places[chosen]).sum(2).min(1).argmax()))
    return [samples[index] for index in chosen]
