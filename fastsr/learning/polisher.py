"""Trains the network that polishes the default reconstruction, with true kernels and with the estimator's own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from fastsr import noise
from fastsr.estimate import Estimate, estimate
from fastsr.geometry import centroid
from fastsr.learning.blurs import draw_blur
from fastsr.learning.cases import Studio
from fastsr.learning.layers import Layers
from fastsr.options import Options
from fastsr.solvers.weights import polished_solver

SIDE, CELLS, RIM = 240, 48, 3


def polisher() -> Layers:
    return Layers((16, 32, 16, 16, 16, 16, 16), (1, 1, 2, 2, 1, 1), 12)


@dataclass(frozen=True, eq=False)
class Lesson:
    """The total variation, Wiener, bicubic and true images, in the solver's units, and the first one's error."""

    planes: np.ndarray
    state: np.ndarray
    error: float


def lesson_from(studio: Studio, blind: bool) -> Lesson:
    """A case, solved with its true kernel or, if `blind`, with the estimate."""
    rng = studio.rng
    scale = int(rng.choice(np.arange(1, 9), p=(0.17, 0.37, 0.22, 0.16, 0.03, 0.02, 0.01, 0.02)))
    case = studio.case(SIDE, draw_blur(rng, scale, max(1, scale / 3)), scale, photos=0.3)
    measured = noise.measure([case.small], 1 / 255)
    found = estimate([case.small], measured, Options(scale), lambda *_: None) if blind else Estimate(case.kernel)
    solver = polished_solver(found, scale, measured, 1.0)
    drafts = [plane[: len(case.truth), : len(case.truth)] for plane in solver.drafts(case.small, None)]
    truth = _moved_onto(drafts[0], case.truth, centroid(case.kernel)) if blind else case.truth
    planes = (np.array([*drafts, truth])[:, 4:-4, 4:-4] - truth.mean()) / solver.unit
    return Lesson(planes.astype(np.float16), solver.state, float(np.square(planes[0] - planes[3]).mean()) + 1e-4)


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


def polish_loss(model: Layers, stock: list[Lesson], rng: np.random.Generator, batch: int) -> Tensor:
    """The squared error on random crops, turned and mirrored, over that of total variation on each whole case."""
    chosen, crops = [stock[index] for index in rng.integers(len(stock), size=batch)], []
    for lesson in chosen:
        (top, left), (down, across, turn) = (
            rng.integers(lesson.planes.shape[1] - 2 * CELLS - 1, size=2),
            rng.choice([-1, 1], 3),
        )
        crop = lesson.planes[:, top : top + 2 * CELLS + 2, left : left + 2 * CELLS + 2]
        crops.append(crop[:, ::down, ::across].swapaxes(1, 1 + (turn > 0)))
    planes = torch.from_numpy(np.stack(crops)).float()
    here, linear, plain, truth = planes[..., 1:-1, 1:-1].unbind(1)
    below, right = planes[:, 0, 2:, 1:-1] - here, planes[:, 0, 1:-1, 2:] - here
    mean = (below + right + planes[:, 0, :-2, 1:-1] + planes[:, 0, 1:-1, :-2] - 2 * here) / 4
    cells = _cells(torch.stack([below, right, linear - here, plain - here, mean, truth - here], 1))
    said = model(cells[..., :16], torch.from_numpy(np.stack([lesson.state for lesson in chosen])))
    miss = said[..., :4] + (said[..., 4:] * cells[..., 8:20]).unflatten(3, (3, 4)).sum(3) - cells[..., 20:]
    return (miss[:, RIM:-RIM, RIM:-RIM].square().mean((1, 2, 3)) / torch.tensor([each.error for each in chosen])).mean()


def _cells(planes: Tensor) -> Tensor:
    """From (batch, quantities, 2 rows, 2 cols) to (batch, rows, cols, 4 quantities)."""
    pairs = torch.view_as_complex(planes.unflatten(3, (-1, 2)).unflatten(2, (-1, 2)))
    return torch.view_as_real(pairs.permute(0, 2, 4, 1, 3).contiguous()).flatten(3)
