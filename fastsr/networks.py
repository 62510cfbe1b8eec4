"""The small filter networks that the estimator and the solvers use. `fastsr.learning` trains them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyfftw

from fastsr_kernels.cells import read_cells
from fastsr_kernels.layers import BORDER, STRIDE, filter_layer, winograd_filters
from fastsr_kernels.simd import LANES

FOLDER = Path(__file__).parent / "data" / "networks"
KEPT = 0.6  # of what the network before it carried


def feature_map(rows: int, cols: int, channels: int) -> np.ndarray:
    """An unfilled map, in the layout of `fastsr_kernels.layers`."""
    shape = rows + 2 * BORDER, -(-channels // LANES), cols + -cols % STRIDE + 2 * BORDER, LANES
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
        weights = [winograd_filters(arrays[f"{name}.weights.{index}"]) for index in range(len(dilations))]
        steering = tuple(arrays[f"{name}.steering.{index}"].astype(np.float32) for index in range(len(dilations)))
        return cls(tuple(weights), steering, dilations)

    def __call__(self, features: np.ndarray, cols: int, state: np.ndarray) -> np.ndarray:
        """The output map. `features` is overwritten."""
        spare = None
        for index, (weights, steering) in enumerate(zip(self.weights, self.steering, strict=True)):
            if spare is None or spare.shape[1] != len(weights):
                spare = feature_map(len(features) - 2 * BORDER, cols, len(steering))
            floor = 0.0 if index + 1 < len(self.weights) else -np.inf
            filter_layer(spare, features, cols, weights, (steering * state).sum(1), self.dilations[index], floor, False)
            features, spare = spare, features
        return features


@dataclass(frozen=True, eq=False)
class CellNetwork:
    """Reads the cells of an image into the channels that it carries, and passes those through residual blocks.

    For each scale, `reading` holds a matrix and `writing` one or more. A block is two layers, of which the first is
    dilated, rectified, and has a bias that is linear in a state vector.
    """

    reading: dict[int, np.ndarray]
    writing: dict[int, np.ndarray]
    filters: tuple[np.ndarray, ...]
    steering: tuple[np.ndarray, ...]
    dilations: tuple[int, ...]

    @classmethod
    def named(cls, name: str, arrays: dict[str, np.ndarray]) -> CellNetwork:
        dilations = tuple(arrays[f"{name}.dilations"].tolist())
        scales = [scale for scale in range(1, 5) if f"{name}.reading.{scale}" in arrays]
        writing = {scale: arrays[f"{name}.writing.{scale}"] for scale in scales}
        return cls(
            {scale: arrays[f"{name}.reading.{scale}"] for scale in scales},
            {
                scale: np.pad(matrix, [(0, 0), (0, 0), (0, LANES - matrix.shape[2])])
                for scale, matrix in writing.items()
            },
            tuple(winograd_filters(arrays[f"{name}.weights.{index}"]) for index in range(2 * len(dilations))),
            tuple(arrays[f"{name}.steering.{index}"] for index in range(len(dilations))),
            dilations,
        )

    def cell(self, scale: int) -> int:
        """The side of a cell, in pixels. Each is read twice, beside three features of the whole cell."""
        return math.isqrt((len(self.reading[scale]) - 3) // 2)

    def __call__(
        self, view: CellView, gains: tuple[float, float, float], state: np.ndarray, carried: np.ndarray | None = None
    ) -> np.ndarray:
        """The carried map, which may be an earlier network's. `gains` scale the detail, the change and the mean."""
        cell, matrix = self.cell(view.scale), self.reading[view.scale]
        rows, cols = (side // cell for side in view.image.shape)
        factors = np.repeat([gains[0], gains[1], gains[0] / 2, gains[2]], [cell**2, cell**2, 2, 1])
        reading = (factors[:, None] * matrix).astype(np.float32).reshape(len(matrix), -1, LANES)
        if not view.other.size:
            reading = np.delete(reading, np.s_[cell**2 : -3], 0)
        reading = np.ascontiguousarray(reading.swapaxes(0, 1))
        kept = 0.0 if carried is None else KEPT
        if carried is None:
            carried = feature_map(rows, cols, matrix.shape[1])
        elif carried.shape[1] < len(reading):
            carried, narrow = feature_map(rows, cols, matrix.shape[1]), carried
            carried[:, : narrow.shape[1]], carried[:, narrow.shape[1] :] = narrow, 0
        read_cells(carried, view.image, view.other, reading, view.other_gain, view.light, kept)
        inner, nothing = feature_map(rows, cols, len(self.steering[0])), np.zeros(matrix.shape[1], np.float32)
        for index, (steering, dilation) in enumerate(zip(self.steering, self.dilations, strict=True)):
            filter_layer(inner, carried, cols, self.filters[2 * index], (steering * state).sum(1), dilation, 0.0, False)
            filter_layer(carried, inner, cols, self.filters[2 * index + 1], nothing, 1, -np.inf, True)
        return carried


@dataclass(frozen=True, eq=False)
class CellView:
    """What a `CellNetwork` sees: a periodic image, and `other_gain` times another, or none. Both may be light."""

    image: np.ndarray
    other: np.ndarray
    other_gain: float
    scale: int
    light: bool


def shipped(name: str) -> dict[str, np.ndarray]:
    """The arrays of one of the networks in the package."""
    with np.load(FOLDER / f"{name}.npz", allow_pickle=False) as file:
        return dict(file)
