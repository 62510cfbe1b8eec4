"""Algorithm 1, made sturdy: alternate the image and kernel steps, from the coarsest level to the finest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.estimate.robust.blend import Candidates, blend, fit_candidates
from fastsr.estimate.robust.edges import RobustLevel
from fastsr.estimate.robust.pyramid import Stage
from fastsr.estimate.shaping import recentred, regridded
from fastsr.model.network import Network
from fastsr_kernels.runtime import parallel_map


@dataclass(frozen=True, eq=False)
class Guess:
    """A kernel on a grid `zoom` times the input's, and what its error is expected to cost, in dB."""

    kernel: np.ndarray
    zoom: float
    loss: float = 0.0


def refine(
    crops: Sequence[Crop], noise: float, guess: Guess, stage: Stage, steps: int, network: Network
) -> Iterator[tuple[Guess, Candidates]]:
    """Yield the guess after each alternation on one level, with what it was made from."""
    kernel = regridded(guess.kernel, stage.zoom / guess.zoom, stage.side)
    with ExitStack() as stack:
        levels = [RobustLevel(stack, crop, stage, noise) for crop in crops]
        for step in range(steps):
            evidence = parallel_map(partial(RobustLevel.examine, kernel=kernel), levels)
            given = fit_candidates(evidence, kernel, stage, step)
            kernel, loss = blend(network, given, 4 if (stage.depth, step) == (0, steps - 1) and step else 2)
            kernel = recentred(kernel)
            yield Guess(kernel, stage.zoom, loss), given
