"""Sources of hypotheses. Each is a way out of one kind of false minimum, and none decides anything."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.defocus import defocus_disc
from fastsr.estimate.robust.estimator import ASSUMED_LOSS, COARSEST_SIDE, USUAL_EXTENT, Estimator
from fastsr.estimate.robust.level import Prior
from fastsr.estimate.robust.pool import CHEAP, DEAR, SLIGHT, Pool
from fastsr.estimate.robust.pyramid import Stage
from fastsr.estimate.shaping import correlation, covariance, nearest_gaussian, normalised, offsets_from_centroid
from fastsr.imaging.geometry import smooth
from fastsr_kernels.runtime import parallel_map

LENS = 0.4  # σ, in input pixels, of a good lens on a square pixel
IN_FOCUS = LENS / 2, LENS / math.sqrt(2), LENS  # a sharpened photo and a resize are each half an octave sharper
LONGEST = 181  # input pixels; room for a shake of 150
ROOMS = LONGEST // 4, LONGEST // 2, LONGEST
COARSE_SIDE = 23  # taps; on a level with no more, a kernel is cheap to fit, and can still move far
SPARE_ROOM = 1.5  # times a coarse kernel's length; its faint ends show only on finer levels
SAME_FIT = 0.9  # the correlation of two kernels that further levels would bring to one
LARGEST_AREA = 250  # taps; a level finer than the input can add nothing to a kernel that would cover more

Proposer = Callable[[Estimator, Pool], list[Hypothesis]]


def in_focus(estimator: Estimator, pool: Pool) -> list[Hypothesis]:
    """What a sharp image has been through, if it is to be enlarged."""
    return [estimator.gaussian(sigma) for sigma in IN_FOCUS if estimator.finest > 1 and pool.best.length < SLIGHT]


def other_tone(estimator: Estimator, pool: Pool) -> list[Hypothesis]:
    """The best fit as if it had acted on light and not on the stored values, or the other way round."""
    if not (best := pool.best_fit) or best.prior == "lights":  # lamps are light
        return []
    if best.length < SLIGHT * estimator.finest and best.tone == estimator.tones[0]:
        return []
    depth = round(2 * math.log2(estimator.finest / best.scale))
    last = Stage(best.scale, depth, len(best.kernel), int(max(best.scale, 1)))
    return [estimator.refined(replace(best, tone=tone), [last]) for tone in estimator.tones if tone != best.tone]


def sharpest_part(estimator: Estimator, pool: Pool) -> list[Hypothesis]:
    """A short kernel from the finest detail alone. What is softer than that may belong to the scene."""
    return [estimator.fresh(USUAL_EXTENT // 2, [estimator.scene.sharpest.crop(estimator.tones[0])])]


def defocus(estimator: Estimator, pool: Pool) -> list[Hypothesis]:
    """A disc, if the spectrum has its rings; and a free kernel that starts from it. Edges show its rim only faintly."""
    if not (best := pool.best_fit) or best.length < SLIGHT:
        return []
    disc = defocus_disc([crop.observed for crop in estimator.scene.near(estimator.tones[-1])])
    if disc is None or len(disc) > estimator.limit:
        return []
    discs = [Hypothesis(disc, 1, tone=tone, loss=ASSUMED_LOSS) for tone in estimator.tones]
    return [*discs, estimator.refined(discs[-1], [Stage(1, 2 * (estimator.finest - 1), len(disc) + 4, 1)])]


def more_room(estimator: Estimator, pool: Pool) -> list[Hypothesis]:
    """The best fit, refined in a larger array. It may be the brightest part of a longer shake."""
    if not (best := pool.fit_to_revise) or best.length * estimator.finest > ROOMS[1] or estimator.limit < USUAL_EXTENT:
        return []
    if pool.shortfall <= DEAR and best.length * estimator.finest < COARSE_SIDE:  # it is good, and well inside its array
        return []
    tone = best.tone if best.length > SLIGHT else estimator.tones[-1]
    found = _continued(estimator, replace(best, tone=tone), estimator.levels(ROOMS[1], COARSE_SIDE))
    return [found] if found.length > SLIGHT else []


def long_shakes(estimator: Estimator, pool: Pool) -> list[Hypothesis]:
    """Coarse kernels from the shrunken frame, with several rooms and priors. The best two are refined."""
    # Streaks can pass for no blur on every grid. Then the only sign of them is a long fit that failed.
    is_suspect = pool.best is pool.first and pool.best_fit is not None and pool.best_fit.length > 2 * SLIGHT
    if estimator.limit < ROOMS[0] or (pool.score(pool.best, 0.5).shortfall < CHEAP and not is_suspect):
        return []
    crop = estimator.scene.wide.crop(estimator.tones[-1])
    detail = crop.at(0.5) - smooth(crop.at(0.5), np.full(side := USUAL_EXTENT // 2, 1 / side))
    raised = bool(np.sum(detail * detail * detail) > 0)  # lights stand above their ground, and print below
    rooms: dict[Prior, Sequence[int]] = {
        "edges": ROOMS,
        "lights": ROOMS[:2] if raised or crop.clipped is not None else (),
        "print": () if raised else ROOMS[:2],
    }
    starts = [(prior, room) for prior in rooms for room in rooms[prior] if room <= estimator.limit]

    def coarse(start: tuple[Prior, int]) -> Hypothesis:
        levels = [stage for stage in estimator.levels(start[1] * estimator.finest) if stage.side <= COARSE_SIDE]
        return estimator.refined(replace(estimator.seed(levels[0], start[0]), tone=estimator.tones[-1]), levels)

    def followed(found: Hypothesis) -> Hypothesis:
        levels = estimator.levels(SPARE_ROOM * found.length * estimator.finest, COARSEST_SIDE / 2)
        return _continued(estimator, found, [stage for stage in levels if stage.zoom > found.scale])

    found = parallel_map(coarse, starts)
    found = [each for each in found if each.length * each.scale > SLIGHT]
    ranked = sorted(zip(pool.leads(pool.best, found, 0.5), found, strict=True), key=lambda pair: -pair[0])[:2]
    chosen = [each for lead, each in ranked if lead > max(ranked[0][0], 0) - DEAR]
    return chosen[:1] + parallel_map(followed, chosen)


def half_turn(estimator: Estimator, pool: Pool) -> list[Hypothesis]:
    """The best fit upside down, which differs only in phase."""
    if not (best := pool.fit_to_revise) or not SLIGHT < best.length < ROOMS[0]:
        return []
    return _restarted(estimator, pool, best, [best.kernel[::-1, ::-1]])


def halves(estimator: Estimator, pool: Pool, axis: int) -> list[Hypothesis]:
    """Each half of the best fit, cut across its shorter axis (0) or its longer. A fit may hold the blur twice over."""
    if not (best := pool.fit_to_revise) or not 2 * SLIGHT < best.length < ROOMS[1]:
        return []
    direction = np.linalg.eigh(covariance(best.kernel)).eigenvectors[:, axis]
    along = np.einsum("a,ayx->yx", direction, offsets_from_centroid(best.kernel))
    parts = [normalised(best.kernel * (1 + side * along).clip(0, 1)) for side in (1, -1)]
    return _restarted(estimator, pool, best, parts)


def other_crops(estimator: Estimator, pool: Pool) -> list[Hypothesis]:
    """A new start on each crop alone, with other levels. One may lack whatever misled them all."""
    shortest = SLIGHT if pool.is_in_doubt else 2 * SLIGHT  # a fit that failed is often far shorter than the blur
    if not (best := pool.fit_to_revise) or not shortest < best.length < ROOMS[0]:
        return []
    crops, levels = estimator.scene.near(estimator.tones[0]), estimator.levels(ROOMS[0])

    def from_crop(crop: Crop) -> Hypothesis:
        start = estimator.refined(estimator.seed(levels[0]), levels[:-1], [crop])
        return estimator.refined(replace(start, tone=best.tone), levels[-1:], estimator.scene.near(best.tone))

    return parallel_map(from_crop, crops)


def oval(estimator: Estimator, pool: Pool) -> list[Hypothesis]:
    """The Gaussian that is nearest to a short fit. It lacks the fit's noise, and any tail along the scene's lines."""
    if not (best := pool.best_fit) or best.length > 2 * SLIGHT:
        return []
    return [replace(best, blur=nearest_gaussian(best.kernel), fitted=False)]


def _restarted(estimator: Estimator, pool: Pool, found: Hypothesis, kernels: Sequence[np.ndarray]) -> list[Hypothesis]:
    """Refine other kernels in the place of a fit, from a level on which they can still move far.

    Most of them soon return to that fit. If it is good, they are given up before the finest level, which costs the
    most. If it falls short they go on, since a kernel that is much like it may still be decibels better.
    """
    is_good = pool.shortfall <= CHEAP
    levels = estimator.levels(SPARE_ROOM * found.length * estimator.finest, 2 * COARSEST_SIDE)

    def refined(kernel: np.ndarray) -> Hypothesis | None:
        restart = replace(found, blur=kernel)
        for stage in levels:
            restart = _continued(estimator, restart, [stage])
            if is_good and stage.depth > 0 and correlation(restart.kernel, found.kernel_at(restart.scale)) > SAME_FIT:
                return None
        return restart

    return [restart for restart in parallel_map(refined, kernels) if restart is not None]


def _continued(estimator: Estimator, found: Hypothesis, levels: list[Stage]) -> Hypothesis:
    """Refine on these levels, as long as they can add to the kernel."""
    for stage in levels:
        area = (stage.zoom / found.scale) ** 2 / np.square(found.kernel).sum()
        if stage.side <= COARSE_SIDE or area < LARGEST_AREA * (1 + (stage.zoom <= 1)):
            found = estimator.refined(found, [stage])
    return found
