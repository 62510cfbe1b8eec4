"""Runs the robust estimator on made-up cases, and records each of its steps beside the true kernel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.estimate.robust.alternation import Hypothesis, refine
from fastsr.estimate.robust.blend import Candidates
from fastsr.estimate.robust.level import Prior
from fastsr.estimate.robust.pyramid import Stage, stages
from fastsr.estimate.shaping import gaussian, width
from fastsr.learning.cases import draw_case
from fastsr.learning.scenes import between
from fastsr.learning.training_set import TrainingSet, slope
from fastsr.networks import Network

TRUTH_SIDES = 55, 109  # true kernels are padded to one of these, so that they can share a batch
KINDS = {"enlarged": 0.36, "blurred": 0.24, "roomy": 0.06, "long": 0.12, "resting": 0.16, "page": 0.03, "night": 0.03}
EXTENTS = 45, 63, 91  # the room for a long blur, in taps
PRIORS: dict[str, Prior] = {"page": "print", "night": "lights"}


@dataclass(frozen=True, eq=False)
class Episode:
    """`noise` is the true variance over that of the true gradient."""

    scale: int
    truth: np.ndarray
    noise: float
    steps: list[tuple[Stage, Candidates]]


def play(pictures: TrainingSet, network: Network) -> Episode:
    """Each step starts from the network's own last kernel, so it learns to mend the mistakes that it makes."""
    rng = pictures.rng
    case = draw_case(pictures, str(rng.choice(list(KINDS), p=list(KINDS.values()))))
    scene, true, steps = case.scene(), case.degradation, []
    needed, prior = width(true.kernel, 0.01), PRIORS.get(case.kind, "edges")
    if case.kind in ("enlarged", "blurred"):
        plan = stages(case.scale, 45 if len(true.kernel) > 41 else 31, 6)[rng.integers(2) + (len(case.truth) < 200) :]
    else:  # enough room, and often more
        plan = stages(1, EXTENTS[min(int(np.searchsorted(EXTENTS, needed * between(rng, 0.9, 1.8))), 2)], 8)
        if prior == "edges" and rng.random() < 0.4:  # a climb with too little room comes first
            plan = stages(1, 31, 8) + [stage for stage in plan if stage.side > 17]
    found = Hypothesis(gaussian(1.5 if prior == "lights" else 0.6, 7), plan[0].zoom, tone=true.tone, prior=prior)
    again = plan[-3 - rng.integers(2) :] if rng.random() < 0.2 and plan[-1].side <= 45 else []
    for stage in plan + again:
        count = int(rng.integers(3, 7) + (stage.depth == 0)) if stage.side <= 45 else 3
        made = list(refine(scene.near(found.tone), scene.statistics.noise, found, stage, count, network))
        found = made[-1][0]
        steps += [(stage, Candidates(given.maps.astype(np.float16), given.state)) for _, given in made]
    margin = (TRUTH_SIDES[max(plan[-1].side, len(true.kernel) - 10) > 45] - len(true.kernel)) // 2
    truth = np.pad(true.kernel, margin) if margin >= 0 else true.kernel[-margin:margin, -margin:margin]
    return Episode(case.scale, truth, (true.noise / slope(case.truth)) ** 2, steps)
