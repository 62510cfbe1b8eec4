"""The hypotheses that have been offered, and the one that the score puts first."""

from __future__ import annotations

import logging
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.score import COARSEST_ZOOM, JUDGED_LENGTH, Score
from fastsr.imaging.degradation import LEAST_CONFIDENCE
from fastsr_kernels.runtime import parallel_map, thread_count

# The shortfall, in dB, that a proposer's time is worth. The score sees less than `CHEAP` in most good results.
FREE, CHEAP, DEAR = -math.inf, 0.7, 1.8
SLIGHT = 4.6  # input pixels; a shorter blur has no shape to get wrong
TONE_LEAD = 0.15  # dB for each unit of zoom; light is taken for values at less cost than values for light

Judge = Callable[[Hypothesis, float], Score]  # scores a hypothesis on the grid of some zoom
log = logging.getLogger(__name__)


@dataclass(eq=False)
class Pool:
    """`finest` is the zoom of the finest grid. `best_fit` is the best of those that were fitted to the image."""

    judge: Judge
    finest: int
    first: Hypothesis
    best: Hypothesis = field(init=False)
    best_fit: Hypothesis | None = None
    _scores: dict[tuple[Hypothesis, float], Score] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.best = self.first

    @property
    def verdict(self) -> Score:
        """The score of the best."""
        return self.score(self.best, self.finest)

    @property
    def is_in_doubt(self) -> bool:
        """Whether even the best is likelier to be bad than good."""
        return self.verdict.confidence < LEAST_CONFIDENCE

    @property
    def fit_to_revise(self) -> Hypothesis | None:
        """The best fit, unless it scores below a best that is believed in. One that failed may still hold the blur."""
        if self.best_fit is None or self.is_in_doubt:
            return self.best_fit
        return self.best_fit if self.leads(self.best, [self.best_fit], self.finest)[0] >= 0 else None

    @property
    def shortfall(self) -> float:
        """What the best may still lack, in dB. A long blur can pass for none, so the other hypotheses have a say."""
        verdict, grid = self.verdict, self._zoom(self.best, self.finest)
        ceilings = [score.gain + score.shortfall for (_, zoom), score in self._scores.items() if zoom == grid]
        return max(verdict.shortfall, statistics.fmean(ceilings) - verdict.gain)

    @property
    def is_torn(self) -> bool:
        """Whether the best is next to no blur, though the score also believes in a kernel that has a shape."""
        shapes = [found for found, zoom in self._scores if found.length > SLIGHT and zoom == self.finest]
        return self.best.length < SLIGHT and any(map(self._is_safe, shapes))

    def score(self, found: Hypothesis, finest: float) -> Score:
        """On the finest grid, up to this zoom, where the score can see all of its length."""
        return self._scored([(found, self._zoom(found, finest))])[0]

    def add(self, *offers: Sequence[Hypothesis]) -> None:
        """Let each group of rivals challenge the best in turn. They are scored beforehand, side by side."""
        self.leads(self.best, [rival for rivals in offers for rival in rivals], self.finest)
        for rivals in offers:
            self._challenge(rivals)

    def _challenge(self, rivals: Sequence[Hypothesis]) -> None:
        """Comparisons on different grids need not agree, so a new best must also beat the first."""
        winner = self._winner(self.best, rivals)
        if winner is not self.best and self._winner(self.first, [winner]) is winner and self._is_safe(winner):
            self.best = winner
        if self.best.fitted:
            self.best_fit = self.best
        elif fits := [rival for rival in rivals if rival.fitted]:
            self.best_fit = self._winner(self.best_fit or fits[0], fits)

    def leads(self, holder: Hypothesis, rivals: Sequence[Hypothesis], finest: float) -> list[float]:
        """By how much each beats the holder. The two are scored on one grid, so that the score's own errors cancel."""
        zooms = [min(self._zoom(rival, finest), self._zoom(holder, finest)) for rival in rivals]
        scores = self._scored([*zip(rivals, zooms, strict=True), *((holder, zoom) for zoom in zooms)])
        return [
            self._worth(rival, new) - self._worth(holder, old)
            for rival, new, old in zip(rivals, scores[: len(rivals)], scores[len(rivals) :], strict=True)
        ]

    def _worth(self, found: Hypothesis, score: Score) -> float:
        return score.merit - TONE_LEAD * self.finest * (found.tone != self.first.tone)

    def _winner(self, holder: Hypothesis, rivals: Sequence[Hypothesis]) -> Hypothesis:
        leads = self.leads(holder, rivals, self.finest)
        return rivals[leads.index(max(leads))] if leads and max(leads) > 0 else holder

    def _is_safe(self, found: Hypothesis) -> bool:
        """A shape must be likelier to be good than not."""
        return found.length < SLIGHT or self.score(found, self.finest).confidence >= LEAST_CONFIDENCE

    def _zoom(self, found: Hypothesis, zoom: float) -> float:
        while zoom > COARSEST_ZOOM and zoom * found.length > JUDGED_LENGTH:
            zoom /= 2
        return zoom

    def _scored(self, pairs: Sequence[tuple[Hypothesis, float]]) -> list[Score]:
        new = [pair for pair in dict.fromkeys(pairs) if pair not in self._scores]
        whole = len(new) - len(new) % thread_count()  # scores take equally long; those left over share the threads
        for group in (new[:whole], new[whole:]):
            for (found, zoom), score in zip(group, parallel_map(lambda pair: self.judge(*pair), group), strict=True):
                log.debug("%s, %s, %.1f long at zoom %.2g: %s", found.prior, found.tone, found.length, zoom, score)
                self._scores[found, zoom] = score
        return [self._scores[pair] for pair in pairs]
