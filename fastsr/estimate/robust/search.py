"""The search for the blur. Proposers add hypotheses to a pool, and one learned score picks the best."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from fastsr.estimate.robust import proposers
from fastsr.estimate.robust.estimator import Estimator
from fastsr.estimate.robust.pool import CHEAP, DEAR, FREE, Judge, Pool
from fastsr_kernels.runtime import both

# Each proposer runs only while the best hypothesis has more regret than its price.
Schedule = tuple[tuple[proposers.Proposer, float], ...]
STARTS: Schedule = (
    (proposers.in_focus, FREE),
    (proposers.defocus, FREE),
    (proposers.other_tone, FREE),
    (proposers.sharpest_part, CHEAP),
    (proposers.long_shakes, CHEAP),
    (proposers.more_room, FREE),
)
REVISIONS: Schedule = (
    (partial(proposers.halves, axis=0), CHEAP),
    (proposers.half_turn, FREE),
    (partial(proposers.halves, axis=1), DEAR),
    (proposers.other_crops, DEAR),
    (proposers.other_tone, FREE),
)
SECOND_REVISIONS = tuple((propose, DEAR) for propose, _ in REVISIONS[:3])  # if the first found a new best fit
PROPOSERS: Schedule = (*STARTS, *REVISIONS, *SECOND_REVISIONS, (proposers.oval, FREE))


def search(estimator: Estimator, judge: Judge, tick: Callable[[int, int], None], *, thorough: bool = False) -> Pool:
    """Fill a pool, whose best is the answer. A `thorough` search tries every start, however little the regret."""
    pool = Pool(judge, estimator.finest, estimator.plain())
    tick(0, len(PROPOSERS) + 1)
    # The coarse levels are too small to keep more than one thread busy.
    usual, _ = both(estimator.fresh, lambda: pool.verdict)
    pool.add([estimator.finished(usual)])
    tried = set()
    for done, (propose, price) in enumerate(PROPOSERS, 1):
        tick(done, len(PROPOSERS) + 1)
        is_wanted = pool.regret > price or (thorough and done <= len(STARTS))
        if is_wanted and (propose, pool.best_fit) not in tried:
            tried.add((propose, pool.best_fit))
            pool.add([estimator.finished(found) for found in propose(estimator, pool)])
    return pool
