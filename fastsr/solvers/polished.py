"""The default reconstruction: total variation, then a small network that mends what total variation gets wrong.

At each pixel the network moves the result towards the Wiener image (to bring back texture), towards the bicubic one
(to take out ringing) or towards its neighbours (to take out steps), and adds a small correction. It was trained for
least squared error, so where the input leaves a choice it gives the mean, and makes up no texture.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.model.geometry import resize
from fastsr.model.network import feature_map, shipped
from fastsr.pixels.tiles import WHOLE, Box
from fastsr.solvers.variational import VariationalSolver
from fastsr_kernels.cells import apply_cells, describe_cells


@dataclass(frozen=True, eq=False)
class PolishedSolver:
    """`unit` is the sharp image's typical gradient, and `state` is what the network knows of the noise and the blur.

    `grain` is the share of the bicubic image that is kept: a noisy photo with all its noise gone looks painted.
    The network's cells are 2 × 2, so tiles agree only if their windows start on even rows and columns.
    """

    base: VariationalSolver
    unit: float
    state: np.ndarray
    grain: float

    @property
    def halo(self) -> int:
        return self.base.halo

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE) -> np.ndarray:
        network = shipped("polish")
        reach = 2 * sum(network.dilations)  # it is most of the time, so it skips what of the halo it can't see
        spans = [span.indices(self.base.scale * side)[:2] for span, side in zip(kept, small.shape, strict=True)]
        rows, cols = (slice(max(0, start - reach) // 2 * 2, stop + stop % 2 + reach) for start, stop in spans)
        image, linear, plain = self.drafts(small, missing, (rows, cols))
        verdict = network(self.describe(image, linear, plain), plain.shape[1] // 2, self.state)
        apply_cells(plain, linear, image, verdict, self.unit, self.grain)
        (top, bottom), (left, right) = np.subtract(spans, [[rows.start], [cols.start]])
        return np.ascontiguousarray(plain[top:bottom, left:right])

    def drafts(
        self, small: np.ndarray, missing: np.ndarray | None, box: Box = WHOLE
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The total variation, Wiener and bicubic images in `box`. The last has even sides; the others are larger."""
        plain = np.ascontiguousarray(resize(small, self.base.scale)[box])
        if plain.shape[0] % 2 or plain.shape[1] % 2:
            plain = np.pad(plain, [(0, side % 2) for side in plain.shape], "edge")
        linear, image = (
            plane[box[0].start :, box[1].start :][: plain.shape[0] + 1, : plain.shape[1] + 1].copy()
            for step, plane in enumerate(self.base.iterates(small, missing))
            if step in (0, self.base.iterations)
        )
        return image, linear, plain

    def describe(self, image: np.ndarray, linear: np.ndarray, plain: np.ndarray) -> np.ndarray:
        """The network's input."""
        features = feature_map(plain.shape[0] // 2, plain.shape[1] // 2, 16)
        describe_cells(features, image, linear, plain, 1 / self.unit)
        return features
