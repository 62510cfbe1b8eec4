"""One score for every hypothesis: a network looks at the image that it restores, and says how good that is.

The image is only a Wiener filter's, in which a wrong kernel leaves plain ringing and a short one leaves plain blur.
The network learned to tell from that what the default solver would gain, on the estimator's own hypotheses.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from fastsr.estimate.crop import Window
from fastsr.estimate.repetition import patterned
from fastsr.estimate.robust.alternation import Hypothesis
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.robust.wiener import restore
from fastsr.networks import CellNetwork, shipped
from fastsr_kernels.cells import pool_cells
from fastsr_kernels.runtime import parallel_map
from fastsr_kernels.simd import LANES

JUDGED_PROBES = 2
# The network learned on these grids alone, and sees no further than this many pixels of them.
COARSEST_ZOOM, JUDGED_LENGTH = 0.25, 40
HARM = 1.0  # dB; what a spoilt picture costs beyond its loss, since nobody could use it
SHORTFALL_SHARE = 0.25  # of the merit; a soft result looks clean, so its shortfall is easily missed
USUAL_OVERSHOOT = 0.08  # typical gradients


@dataclass(frozen=True)
class Score:
    """The dB that the result gains on a resize, and those that it lacks of the best.

    `confidence` is the chance that it is good, and `risk` that it is clearly worse than the resize.
    """

    gain: float
    shortfall: float
    confidence: float
    risk: float

    @property
    def merit(self) -> float:
        """Among hypotheses, gain and shortfall differ by a constant. Both are guesses, and the gain is the surer."""
        return self.gain - SHORTFALL_SHARE * (self.gain + self.shortfall) - HARM * self.risk


def score(scene: Scene, found: Hypothesis, zoom: float) -> Score:
    """Pool what the network makes of each cell of the restored windows, and turn that into decibels."""
    network, head = _network()

    def pooled(window: Window) -> tuple[np.ndarray, float, np.ndarray, float]:
        seen = restore(window, scene.statistics, found, zoom)
        carried = network(seen.view, (1 / seen.unit, 1 / seen.unit, 2.0), seen.state)
        rows = np.empty((len(seen.weight), 2, LANES), np.float32)
        pool_cells(rows, carried, network.writing[seen.view.scale][0], seen.weight)
        excess, step = max(seen.overshoot - USUAL_OVERSHOOT, 0), seen.view.scale
        if excess and window.crop("linear").patterned:
            excess *= patterned(seen.view.image[::step, ::step])
        else:
            excess = 0
        return rows.sum(0, float), float(seen.weight.sum()), seen.state, excess

    sums, cells, states, excesses = zip(
        *parallel_map(pooled, scene.probes[:JUDGED_PROBES] if zoom >= 1 else [scene.wide]), strict=True
    )
    squares, sizes = np.sum(sums, 0) / (sum(cells) + 1e-6)
    values = np.concatenate([np.log(squares + 1e-4) / 2, np.log(sizes + 1e-2), np.mean(states, 0)])
    for index, (matrix, bias) in enumerate(head):
        values = (matrix * (np.maximum(values, 0) if index else values)).sum(1) + bias
    # A grid of squares is also a grid of dots blurred by a square, and the network often believes in the dots. They lie
    # far outside the input's range. Stars and print overshoot too, and rightly, but they don't repeat.
    values += np.mean(excesses) * np.array([-4, 4, -12, 12])
    (gain, shortfall), (confidence, risk) = (
        (3 * values[:2]).tolist(),
        (1 / (1 + np.exp(-values[2:].clip(-30, 30)))).tolist(),
    )
    return Score(gain, max(shortfall, 0), confidence, risk)


@functools.cache
def _network() -> tuple[CellNetwork, list[tuple[np.ndarray, np.ndarray]]]:
    arrays = shipped("score")
    return CellNetwork.named("score", arrays), [
        (arrays[f"head.{n}.weight"], arrays[f"head.{n}.bias"]) for n in (0, 2, 4)
    ]
