"""The search for the blur. Proposers add hypotheses to a pool, and one learned score picks the best."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from fastsr.estimate.robust import proposers
from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.estimator import Estimator
from fastsr.estimate.robust.pool import CHEAP, DEAR, FREE, Judge, Pool
from fastsr_kernels.runtime import both, parallel_map

# A proposer runs only while the best hypothesis falls short by more dB than its price. Those of one round start from
# the same pool, so they can run side by side.
Round = dict[proposers.Proposer, float]
STARTS: tuple[Round, ...] = (
    {proposers.in_focus: FREE, proposers.defocus: FREE, proposers.other_tone: FREE, proposers.sharpest_part: CHEAP},
    {proposers.long_shakes: CHEAP},
    {proposers.more_room: FREE},
)
lengthwise, crosswise = partial(proposers.halves, axis=0), partial(proposers.halves, axis=1)
ROUNDS: tuple[Round, ...] = (
    *STARTS,
    {lengthwise: CHEAP, proposers.other_tone: FREE},  # in the wrong tone, a fit and its half turn score alike
    {proposers.half_turn: FREE},
    {crosswise: DEAR, proposers.other_crops: DEAR},
    {proposers.other_tone: FREE},
    {lengthwise: DEAR, proposers.half_turn: DEAR, crosswise: DEAR},  # again, if there is a new best fit
    {proposers.oval: FREE},
)


def search(estimator: Estimator, judge: Judge, tick: Callable[[int, int], None], *, thorough: bool = False) -> Pool:
    """Fill a pool, whose best is the answer. A `thorough` search tries every start, however little the shortfall."""
    pool = Pool(judge, estimator.finest, estimator.plain())
    tick(0, len(ROUNDS) + 1)

    def meanwhile() -> tuple[object, ...]:
        """What is needed later. The coarse levels are too small to keep more than one thread busy."""
        guided = estimator.scene.near(estimator.tones[0]) if estimator.finest > 1 else []
        return pool.verdict, parallel_map(lambda crop: crop.guide, guided[::-1])  # the fit asks for the first one first

    usual, _ = both(estimator.fresh, meanwhile)
    pool.add([estimator.finished(usual)])
    tried = set[tuple[proposers.Proposer, Hypothesis | None]]()
    for done, prices in enumerate(ROUNDS, 1):
        tick(done, len(ROUNDS) + 1)
        shortfall = math.inf if thorough and done <= len(STARTS) else pool.shortfall
        wanted = [
            propose for propose in prices if shortfall > prices[propose] and (propose, pool.best_fit) not in tried
        ]
        tried.update((propose, pool.best_fit) for propose in wanted)
        offers = parallel_map(lambda propose: list(map(estimator.finished, propose(estimator, pool))), wanted)
        pool.add(*offers)
    return pool
