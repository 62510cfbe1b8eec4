"""Runs the robust estimator on made-up cases, and records each of its steps beside the true kernel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.estimate.robust.alternation import Hypothesis, refine
from fastsr.estimate.robust.blend import Candidates
from fastsr.estimate.robust.pyramid import Stage, stages
from fastsr.estimate.shaping import gaussian
from fastsr.learning.cases import draw_case
from fastsr.learning.training_set import TrainingSet, slope
from fastsr.networks import Network

TRUTH_SIDE = 55  # true kernels are padded to this, so that they can share a batch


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
    case = draw_case(pictures, "enlarged" if rng.random() < 0.65 else "blurred")
    scene, true, steps = case.scene(), case.degradation, []
    plan = stages(case.scale, 45 if len(true.kernel) > 41 else 31, 6)[rng.integers(2) + (len(case.truth) < 200) :]
    found = Hypothesis(gaussian(0.6, 5), plan[0].zoom, tone=true.tone)
    again = plan[-3 - rng.integers(2) :] if rng.random() < 0.2 else []
    for stage in plan + again:
        count = int(rng.integers(3, 7) + (stage.depth == 0))
        made = list(refine(scene.near(found.tone), scene.statistics.noise, found, stage, count, network))
        found = made[-1][0]
        steps += [(stage, Candidates(given.maps.astype(np.float16), given.state)) for _, given in made]
    truth = np.pad(true.kernel, (TRUTH_SIDE - len(true.kernel)) // 2)
    return Episode(case.scale, truth, (true.noise / slope(case.truth)) ** 2, steps)
