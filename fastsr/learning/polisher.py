"""Trains the network that polishes the default reconstruction, with true kernels and with the estimator's own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from fastsr.estimate import Estimate, estimate
from fastsr.learning.blurs import draw_blur
from fastsr.learning.cases import TrainingSet
from fastsr.learning.layers import Layers
from fastsr.model.geometry import centroid
from fastsr.model.network import interior
from fastsr.options import Options
from fastsr.pixels import noise
from fastsr.solvers.weights import polished_solver

SIDE, CELLS, RIM = 216, 48, 2


def polisher() -> Layers:
    return Layers((16, 32, 16, 16, 16, 16, 16), (1, 1, 2, 2, 1, 1), 12)


@dataclass(frozen=True, eq=False)
class Example:
    """The network's input; for each cell, the four moves that its output scales, then the move to the truth."""

    features: Tensor
    moves: Tensor
    state: np.ndarray
    error: float


def example_from(training_set: TrainingSet, blind: bool) -> Example:
    """A case, solved with its true kernel or, if `blind`, with the estimate."""
    rng = training_set.rng
    scale = int(rng.choice(np.arange(1, 9), p=(0.17, 0.37, 0.22, 0.16, 0.03, 0.02, 0.01, 0.02)))
    case = training_set.case(SIDE, draw_blur(rng, scale, max(1, scale / 3)), scale, photos=0.4)
    measured = noise.measure([case.small], 1 / 255)
    found = estimate([case.small], measured, Options(scale), lambda *_: None) if blind else Estimate(case.kernel)
    solver = polished_solver(found, scale, measured, 1.0)
    image, linear, plain = solver.drafts(case.small, None)
    cells = len(case.truth) // 2
    features = interior(solver.describe(image, linear, plain), cells)[:cells, :, 0]
    image, truth = image[: 2 * cells, : 2 * cells], case.truth[: 2 * cells, : 2 * cells]
    truth = _moved_onto(image, truth, centroid(case.kernel)) if blind else truth
    rest = np.array([ndimage.laplace(image) / 4, truth - image]) / solver.unit
    rest = rest.reshape(2, cells, 2, cells, 2).transpose(1, 3, 0, 2, 4).reshape(cells, cells, 8)
    moves = torch.from_numpy(np.dstack([np.ones((cells, cells, 4)), features[..., 8:], rest])).half()
    error = float(np.square(rest[2:-2, 2:-2, 4:]).mean()) + 0.01
    return Example(torch.from_numpy(features).bfloat16(), moves, solver.state, error)


def _moved_onto(image: np.ndarray, truth: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """`truth` shifted to fit `image`, since no blind method can know where the scene was."""
    spectrum = np.fft.rfft2(np.pad(truth, 8, "symmetric"))
    for _ in range(4):
        moved = np.fft.irfft2(ndimage.fourier_shift(spectrum, shift, len(truth) + 16), (len(truth) + 16,) * 2)[
            8:-8, 8:-8
        ]
        slopes = np.array(np.gradient(ndimage.uniform_filter(moved, 3))).reshape(2, -1)
        shift = shift - np.linalg.lstsq(slopes.T, ndimage.uniform_filter(image - moved, 3).ravel())[0]
    return moved


def polish_loss(model: Layers, stock: list[Example], rng: np.random.Generator, batch: int) -> Tensor:
    """The squared error on random crops, over that of total variation on each whole case."""
    chosen = [stock[index] for index in rng.integers(len(stock), size=batch)]
    corners = [rng.integers(2, len(example.features) - CELLS - 1, size=2) for example in chosen]
    boxes = [np.s_[top : top + CELLS, left : left + CELLS] for top, left in corners]
    features = torch.stack([example.features[box] for example, box in zip(chosen, boxes, strict=True)])
    moves = torch.stack([example.moves[box][RIM:-RIM, RIM:-RIM] for example, box in zip(chosen, boxes, strict=True)])
    said = model(features, torch.from_numpy(np.stack([example.state for example in chosen])))[:, RIM:-RIM, RIM:-RIM]
    miss = (said * moves[..., :16]).flatten(0, 2) @ torch.eye(4).repeat(4, 1) - moves[..., 16:].flatten(0, 2)
    return (miss.square().view(batch, -1).mean(1) / torch.tensor([example.error for example in chosen])).mean()
