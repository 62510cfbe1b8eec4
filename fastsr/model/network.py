"""The small filter networks that the robust estimator and reconstruction use. `fastsr.learning` trains them."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyfftw

from fastsr_kernels.layers import BORDER, LANES, LONGEST_RUN, filter_layer

FOLDER = Path(__file__).parent.parent / "data" / "networks"


def feature_map(rows: int, cols: int, channels: int) -> np.ndarray:
    """An unfilled map, in the layout of `fastsr_kernels.layers`."""
    shape = rows + 2 * BORDER, -(-channels // LANES), cols + -cols % LONGEST_RUN + 2 * BORDER, LANES
    return pyfftw.empty_aligned(shape, np.float32, n=64)


def interior(features: np.ndarray, cols: int) -> np.ndarray:
    """A view of a map without its border, as (rows, cols, blocks, LANES)."""
    return features[BORDER:-BORDER, :, BORDER : BORDER + cols].swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Network:
    """Layers of dilated 3 × 3 filters, rectified but for the last. Each layer's bias is linear in a state vector."""

    weights: tuple[np.ndarray, ...]
    steering: tuple[np.ndarray, ...]
    dilations: tuple[int, ...]

    @classmethod
    def named(cls, name: str, arrays: dict[str, np.ndarray]) -> Network:
        """From `name.weights.i` as (out, in, 3, 3), `name.steering.i` as (out, state), and `name.dilations`."""
        dilations = tuple(arrays[f"{name}.dilations"].tolist())
        weights = []
        for index in range(len(dilations)):
            given = arrays[f"{name}.weights.{index}"].astype(np.float32)
            blocked = given.reshape(len(given) // LANES, LANES, -1, LANES, 3, 3).transpose(0, 4, 5, 2, 3, 1)
            weights.append(pyfftw.byte_align(np.ascontiguousarray(blocked).reshape(len(blocked), -1), n=64))
        steering = tuple(arrays[f"{name}.steering.{index}"].astype(np.float32) for index in range(len(dilations)))
        return cls(tuple(weights), steering, dilations)

    def __call__(self, features: np.ndarray, cols: int, state: np.ndarray) -> np.ndarray:
        """The output map. `features` is overwritten."""
        spare = None
        for index, (weights, steering) in enumerate(zip(self.weights, self.steering, strict=True)):
            if spare is None or spare.shape[1] != len(weights):
                spare = feature_map(len(features) - 2 * BORDER, cols, len(steering))
            floor = 0.0 if index + 1 < len(self.weights) else -np.inf
            filter_layer(spare, features, cols, weights, (steering * state).sum(1), self.dilations[index], floor)
            features, spare = spare, features
        return features


@functools.cache
def shipped(name: str) -> Network:
    """One of the networks in the package, read once."""
    with np.load(FOLDER / f"{name}.npz", allow_pickle=False) as file:
        return Network.named(name, dict(file))
