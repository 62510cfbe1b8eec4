"""Runs the robust estimator on made-up cases, and records each of its steps beside the true kernel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.alternation import Guess, refine
from fastsr.estimate.robust.blend import Candidates
from fastsr.estimate.robust.pyramid import Stage, stages
from fastsr.estimate.shaping import gaussian
from fastsr.guides import make_guide
from fastsr.learning.blurs import draw_blur
from fastsr.learning.cases import TrainingSet
from fastsr.model.network import Network
from fastsr.pixels import noise


@dataclass(frozen=True, eq=False)
class Episode:
    """`noise` is the true variance over that of the true gradient. `found` is the last guess."""

    scale: int
    truth: np.ndarray
    noise: float
    steps: list[tuple[Stage, Candidates]]
    found: Guess


def play(training_set: TrainingSet, network: Network) -> Episode:
    """Each step starts from the network's own last kernel, so it learns to mend the mistakes that it makes."""
    rng = training_set.rng
    scale, extent = 1 + (rng.random() < 0.65), 31 if rng.random() < 0.9 else 45
    reach, side = 1.5 if extent > 31 and rng.random() < 0.7 else 1, int(rng.choice([128, 176, 224, 256, 288, 320, 384]))
    case = training_set.case(side, draw_blur(rng, scale, reach), scale, photos=0.2)
    crops = [Crop(case.small, make_guide(case.small, scale, "anr"), np.ones(case.small.shape, bool))]
    sigma, plan, steps = noise.measure([case.small], 1 / 255).noise, stages(scale, extent, 6), []
    plan = plan[rng.integers(2) + (side < 200) :]
    guess = Guess(gaussian(0.6, 5), plan[0].zoom)
    again = plan[-3 - rng.integers(2) :] if rng.random() < 0.2 else []
    for stage in plan + again:
        made = list(refine(crops, sigma, guess, stage, int(rng.integers(3, 7) + (stage.depth == 0)), network))
        guess = made[-1][0]
        steps += [(stage, Candidates(given.maps.astype(np.float16), given.state)) for _, given in made]
    slope = sum(float(np.square(np.diff(case.truth, axis=axis)).mean()) for axis in (0, 1))
    return Episode(scale, case.kernel, case.noise**2 / (slope + 1e-8), steps, guess)
