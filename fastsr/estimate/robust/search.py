"""The robust estimator's schedule: make a few hypotheses, score the image that each restores, and refine the best."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.alternation import Hypothesis, refine
from fastsr.estimate.robust.blend import blender
from fastsr.estimate.robust.level import Prior
from fastsr.estimate.robust.pyramid import Stage, stages
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.robust.score import Score
from fastsr.estimate.shaping import gaussian, normalised
from fastsr.imaging.geometry import smooth
from fastsr.imaging.tone import Tone
from fastsr.presets import RobustPreset
from fastsr_kernels.runtime import both, parallel_map

USUAL_EXTENT = 31  # taps on the finest grid; the blending network was trained on about this many
SCOUT_SIDE = 23  # a scout stops on the level where its kernel has this many taps
LONGEST = 181  # input pixels; room for a shake of 150
# The scouts: a prior, and the extent in input pixels that it looks for a blur within.
SCOUTS: tuple[tuple[Prior, int], ...] = (
    ("edges", 45),
    ("edges", 91),
    ("edges", LONGEST),
    ("lights", 45),
    ("lights", 91),
    ("print", 45),
    ("print", 91),
)
SETTLED = 0.18  # of the kernel; a level ends when all of its steps, at the present pace, would move less
FOLLOWED = 2  # scouts that are refined
LARGEST_AREA = 250  # taps; a finer level can add nothing to a kernel that would cover more
JUDGED_LENGTH = 40  # hypotheses are scored on the finest grid on which none is longer than this
FOCUSED = 0.37  # the Gaussian of a sharp lens and a square pixel, in input pixels
SHARPENINGS = (0.5, 1.0)
SLIGHT, TONELESS = 3.6, 5.5  # input pixels; a shorter blur may hide sharpening, or cannot tell one tone from another
# In dB of the score.
DOUBT = 1.0  # a regret over this is worth more tries
SCOUTING, BLURRED = 1.8, 1.8  # scouts need this regret in the best hypothesis, and this in taking the image as sharp
SCOUT_MARGIN = 1.6  # what a scout may lack, for being rough
TONE_MARGIN = 0.4  # what a kernel may lack in another tone, for not having been fitted in it
TIE = 0.15  # a refinement that wins by less is as likely to be worse
SHARP_MARGIN, LEAST_GAIN = 0.5, 0.2  # a wrong blur does harm, at scale 1 or if it is long, so it must clearly win

Judge = Callable[[Hypothesis, float], Score]  # scores a hypothesis on the grid of some zoom
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Search:
    """`finest` is the zoom of the finest grid, `limit` the longest blur allowed in input pixels, and `tones` are
    those that the blur may have acted in: the first is tried first, and the last is a camera's.
    """

    scene: Scene
    finest: int
    limit: float
    tones: Sequence[Tone]
    preset: RobustPreset
    judge: Judge
    tick: Callable[[int, int], None]
    _scores: dict[tuple[Hypothesis, float], Score] = field(default_factory=dict)
    _rounds: Iterator[int] = field(default_factory=itertools.count)

    def run(self) -> tuple[Hypothesis, Score]:
        """Each round sets new hypotheses against the best so far."""
        sharp = self.focused()
        self.tick(next(self._rounds), 5)
        sharpened = [
            _trimmed(self.focused(amount)) for amount in SHARPENINGS if self.finest > 1 and "srgb" in self.tones
        ]

        def or_sharpened(found: Hypothesis) -> Hypothesis:
            return self._best([found, *sharpened]) if found.length < SLIGHT else found

        climbed, _ = both(partial(self.fresh, USUAL_EXTENT, 8), partial(self._look_ahead, sharp))
        best = usual = or_sharpened(_trimmed(climbed))
        left, blurred = (each.regret for each in self.compared([best, sharp], self.finest))
        if left > SCOUTING and blurred > BLURRED:
            scouts = self._promising(usual, self._round(self._scouts()))
            best = self._best([usual, *self._round([partial(self._followed, scout) for scout in scouts])])
        if min(self._score(best).regret - 0.15 * max(self._score(best).gain, 0), blurred) > DOUBT:
            best = self._best([best, *self._round(self._restarts(best, usual))])
        if best.length >= SLIGHT and (blurred > SHARP_MARGIN or self.finest > 1):
            best = self._best([best, *self._round(self._refinements(best))], TIE)
        return self._or_sharp(or_sharpened(best), sharp)

    def _or_sharp(self, best: Hypothesis, sharp: Hypothesis) -> tuple[Hypothesis, Score]:
        """The blur, unless it fails to beat taking the image as sharp. Where a wrong one does harm, it needs a lead."""
        verdict, plain = self._score(best), self.compared([sharp, best], self.finest)[0]
        least_merit, least_gain = plain.merit, min(self._score(sharp).gain, 0)
        if self.finest == 1 or (best.length > TONELESS and verdict.merit < 0):
            least_merit += SHARP_MARGIN
        if self.finest == 1:
            least_gain += LEAST_GAIN
        if verdict.merit < least_merit or verdict.gain < least_gain:
            return sharp, self._score(sharp)
        return best, verdict

    def _look_ahead(self, sharp: Hypothesis) -> None:
        """What will be needed later. The coarse levels are too small to keep more than one thread busy."""
        if self.finest > 1:
            parallel_map(lambda crop: crop.guide, self.scene.near(self.tones[0]))
        self._score(sharp)

    def focused(self, sharpening: float = 0.0) -> Hypothesis:
        """No blur but the pixel's own."""
        kernel = np.ones((1, 1), np.float32) if self.finest == 1 else gaussian(FOCUSED * self.finest, 7)
        return Hypothesis(kernel, self.finest, tone=self.tones[0], sharpening=sharpening, loss=0.3)

    def _scouts(self) -> list[Callable[[], Hypothesis]]:
        """A short climb on the shrunken frame, for each scout that it has room for."""

        def scout(prior: Prior, extent: int) -> Hypothesis:
            plan = [stage for stage in stages(self.finest, extent * self.finest, 7) if stage.side <= SCOUT_SIDE]
            seed = gaussian(1.5 if prior == "lights" else 0.6, 7)  # a streak passes for sharp unless the start is wide
            return self._climb(plan, Hypothesis(seed, plan[0].zoom, tone=self.tones[-1], prior=prior), steps=3)

        if self.limit < SCOUTS[0][1]:
            return []
        crop = self.scene.wide.crop(self.tones[-1])
        detail = crop.at(0.5) - smooth(crop.at(0.5), np.ones(15) / 15)
        raised = bool(np.sum(detail * detail * detail) > 0)  # lights stand above their ground, and print below
        present = {"edges": True, "lights": raised or crop.clipped is not None, "print": not raised}
        return [partial(scout, prior, extent) for prior, extent in SCOUTS if extent <= self.limit and present[prior]]

    def _promising(self, usual: Hypothesis, scouts: Sequence[Hypothesis]) -> list[Hypothesis]:
        """The best scouts that found a blur, and score nearly as well as the usual climb, though they are rougher."""
        scouts = [scout for scout in scouts if scout.length * scout.scale > 5]
        if not scouts:
            return []
        bar, *merits = (score.merit for score in self.compared([usual, *scouts], 0.5))
        ranked = sorted(zip(merits, scouts, strict=True), key=lambda pair: -pair[0])[:FOLLOWED]
        return [scout for merit, scout in ranked if merit > max(bar, ranked[0][0]) - SCOUT_MARGIN]

    def _followed(self, scout: Hypothesis) -> Hypothesis:
        """Climb on from a scout, with room for the length that it found."""
        extent = round(min(1.25 * scout.length + 10, self.limit) * self.finest)
        for stage in stages(self.finest, extent, 4):
            if (
                1
                < (stage.zoom / scout.scale) ** 2
                < LARGEST_AREA * np.square(scout.kernel).sum() + 1.1 * (stage.zoom <= 1)
            ):
                scout = self._climb([stage], scout)
        return scout

    def _restarts(self, best: Hypothesis, usual: Hypothesis) -> list[Callable[[], Hypothesis]]:
        """Ways out of a false minimum: less room, half of the picture, and a half turn, which changes only phase.

        A short blur has no shape to get wrong. A scout that clearly beat the `usual` climb needs its room, and if its
        find is good, that is final.
        """
        own, other = self.compared([best, usual], self.finest)
        scouted = own.merit > other.merit + DOUBT
        if scouted and own.merit > 0:
            return []
        narrow: Callable[[], Hypothesis] = partial(self.fresh, 13, 9)
        if best.length < TONELESS:
            return [narrow]
        turned = replace(best, blur=best.kernel[::-1, ::-1])
        again = stages(self.finest, round(len(best.kernel) * self.finest / best.scale), 13)
        again = [stage for stage in again if stage.zoom <= best.scale] or again[:1]
        restarts: list[Callable[[], Hypothesis]] = [partial(self._climb, again, turned)] * (best.length < 45)
        return restarts if scouted else [*restarts, partial(self._from_half, 0), partial(self._from_half, 1), narrow]

    def _refinements(self, best: Hypothesis) -> list[Callable[[], Hypothesis]]:
        """More steps: in another tone, if that is likely, and in its own, if it is poor."""
        stage = Stage(
            best.scale, round(2 * math.log2(self.finest / best.scale)), len(best.kernel), int(max(best.scale, 1))
        )
        own = self._score(best)
        doubted = own.regret > DOUBT
        tones = [tone for tone in self.tones if tone != best.tone and (doubted or tone == self.tones[-1])]
        others = [replace(best, tone=tone, sharpening=0.0) for tone in tones if best.length > TONELESS]
        starts = [best] * (doubted and own.merit < 0)
        starts += [other for other in others if self._score(other).merit > own.merit - TONE_MARGIN]
        return [partial(self._climb, [stage], start) for start in starts]

    def fresh(self, extent: int, coarsest: float) -> Hypothesis:
        """Climb from next to no blur, with room for `extent` taps on the finest grid and `coarsest` on the first."""
        plan = self._plan(extent, coarsest)
        return self._climb(plan, self._seed(plan), self.scene.near(self.tones[0]))

    def _from_half(self, half: int) -> Hypothesis:
        """Start on one half of the best crop, which may lack whatever misled the whole, and finish on all the crops."""
        crops = self.scene.near(self.tones[0])
        plan = self._plan(USUAL_EXTENT, 8)
        length = max(crops[0].observed.shape) // 2
        span = slice(half * length, (half + 1) * length)
        part = crops[0].part((span, slice(None)) if len(crops[0].observed) // 2 == length else (slice(None), span))
        return self._climb(plan[-2:], self._climb(plan[:-1], self._seed(plan), [part]), crops)

    def _plan(self, extent: int, coarsest: float) -> list[Stage]:
        """The levels for `extent` taps, or for as many as the limit allows."""
        return stages(self.finest, min(extent, max(round(self.limit * self.finest) | 1, 11)), coarsest)

    def _seed(self, plan: Sequence[Stage]) -> Hypothesis:
        return Hypothesis(gaussian(0.6, 5), plan[0].zoom, tone=self.tones[0])

    def _climb(
        self, plan: Sequence[Stage], found: Hypothesis, crops: Sequence[Crop] = (), steps: int | None = None
    ) -> Hypothesis:
        """Refine a hypothesis on each stage in turn: on `crops`, or else on those that suit the stage."""
        steps = min(steps or self.preset.alternations, self.preset.alternations)
        for stage in plan:
            chosen = crops or self.scene.crops(found.tone, stage.zoom, stage.side)
            *_, (found, _) = refine(
                chosen, self.scene.statistics.noise, found, stage, steps, blender(), SETTLED / steps
            )
        return found

    def _round(self, makers: Sequence[Callable[[], Hypothesis]]) -> list[Hypothesis]:
        self.tick(next(self._rounds), 5)
        return parallel_map(lambda make: _trimmed(make()), makers)

    def _best(self, hypotheses: Sequence[Hypothesis], lead: float = 0.0) -> Hypothesis:
        """The first starts with a `lead`."""
        if len(hypotheses) == 1:
            return hypotheses[0]
        merits = [score.merit for score in self.compared(hypotheses, self.finest)]
        merits[0] += lead
        return hypotheses[int(np.argmax(merits))]

    def _score(self, hypothesis: Hypothesis) -> Score:
        return self.compared([hypothesis], self.finest)[0]

    def compared(self, hypotheses: Sequence[Hypothesis], zoom: float) -> list[Score]:
        """The scores on one grid, of at most this zoom."""
        while zoom > 0.25 and zoom * max(each.length for each in hypotheses) > JUDGED_LENGTH:
            zoom /= 2
        new = [(each, zoom) for each in hypotheses if (each, zoom) not in self._scores]
        self._scores.update(zip(new, parallel_map(lambda pair: self.judge(*pair), new), strict=True))
        for each, _ in new:
            log.debug(
                "%s, %s, %.0f long at zoom %.2g: %s",
                each.prior,
                each.tone,
                each.length,
                zoom,
                self._scores[each, zoom],
            )
        return [self._scores[each, zoom] for each in hypotheses]


def _trimmed(found: Hypothesis) -> Hypothesis:
    """Too wide a kernel rings, and too narrow a one is only soft. So the skirt goes, and more of it in doubt."""
    return replace(found, blur=normalised(found.kernel - min(0.008 + 0.008 * found.loss, 0.04) * found.kernel.max()))
