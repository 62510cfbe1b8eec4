"""What the lamps of a night photo say of the blur that its edges gave."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.estimate.emitters.highlights import CHECKED_SIDE, LEAST_LAMP, MOST_MISFIT, Explanation, Highlights
from fastsr.estimate.emitters.streaks import MOST_COST, better_streak, streaked_share
from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.shaping import regridded
from fastsr.imaging.degradation import LEAST_CONFIDENCE
from fastsr.imaging.tone import CLIPPED, Tone, to_light

DARK, LIGHTS = 0.27, 3  # the median of a night photo is under this, and its lights pass that many times its median
LEAST_CLIPPED = 0.02  # of a crop; the solvers for photos mend a few clipped lights where they lie, which is quicker
PAPER = 0.75  # a crop whose median is brighter shows a page or a sky, and needs no search for lamps
SURE_LAMP = 1.5 * LEAST_LAMP  # a sunlit wall or a glint can come out at that
UNBLURRED = 3.6  # input pixels; the length of a kernel that says the photo is sharp
MOST_STREAKED = 0.9  # of the highlights; with more in streaks, a photo is not believed to be sharp


def is_night(planes: Sequence[np.ndarray]) -> bool:
    """Whether values that were encoded for a display are mostly dark, with lights that far outshine the rest."""
    values = np.concatenate([plane[::3, ::3].ravel() for plane in planes])
    if not len(values := values[np.isfinite(values)]):
        return False
    median, top = np.quantile(values, [0.5, 0.9995]).tolist()
    return median < DARK and top > LIGHTS * median


def is_lamplit(planes: Sequence[np.ndarray], kernel: np.ndarray) -> bool:
    """Whether much of a crop is clipped by lamps, and not by a sky or a page. `kernel` is on the planes' grid."""
    plane = np.nan_to_num(max(planes, key=lambda each: np.mean(each[::3, ::3] >= CLIPPED)))
    if (clipped := plane >= CLIPPED).mean() < LEAST_CLIPPED or np.median(plane[::3, ::3]) > PAPER:
        return False
    return Highlights.of(to_light(plane, "srgb"), clipped).checked.explained(kernel).peak > SURE_LAMP


@dataclass(frozen=True, eq=False)
class Lamps:
    """The lamps of a `scene`, and the hypothesis that was `found` from its edges."""

    scene: Scene
    found: Hypothesis

    @functools.cached_property
    def _lit(self) -> Highlights:
        return self._highlights("srgb")

    @functools.cached_property
    def _kernel(self) -> np.ndarray:
        """On the input's grid."""
        return regridded(self.found.kernel, 1 / self.found.scale, round(self.found.length) + 4 | 1)

    @functools.cached_property
    def _explanation(self) -> Explanation:
        return self._lit.checked.explained(self._kernel)

    def streak(self, longest: float) -> tuple[np.ndarray, float] | None:
        """A streak that explains the lamps clearly better, if there is one, and the confidence in it."""
        if not (streak := better_streak(self._lit, self._explanation, longest)):
            return None
        return streak[0], float(np.interp(streak[1], (0.5, 0.78, MOST_COST), (0.95, LEAST_CONFIDENCE, 0.35)))

    def contradict(self) -> bool:
        """Whether they are streaked, though no blur was found; or are bright, and not explained by what was."""
        if self.found.length < UNBLURRED:
            return streaked_share(self._lit) > MOST_STREAKED
        return self._explanation.misfit > MOST_MISFIT and self._explanation.peak > LEAST_LAMP

    def are_blurred_in_light(self) -> bool:
        """Whether the blur can't have acted on the stored values: it leaves a misfit, or needs some past white."""
        verdict = self._highlights("linear").busiest(CHECKED_SIDE).explained(self._kernel)
        return verdict.misfit > MOST_MISFIT or verdict.peak > LEAST_LAMP

    def _highlights(self, tone: Tone) -> Highlights:
        crop = self.scene.wide.crop(tone)
        return Highlights.of(crop.observed, np.zeros(self.scene.shape, bool) if crop.clipped is None else crop.clipped)
