"""The stages of `fastsr.solvers.night` in PyTorch, and their loss."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from fastsr.imaging.operators import laplacian
from fastsr.learning.layers import FAST
from fastsr.learning.night_patches import NightPatch, NightPatches
from fastsr.learning.unrolled import Unrolled, cell_features, cells, pixels, root, square
from fastsr.solvers.night import BRIGHTEST_SEEN, LEAST_DOUBT, USUAL_SHARPNESS

STAGES = [(16, ((32, dilation),)) for dilation in (1, 2, 1, 2, 1)]
RIM, BLOCK = 4, 12  # pixels: beside the seam of a periodic patch, which the loss leaves out; and of a block's side
ERROR_FLOOR, BLOCK_FLOOR = 0.008**2, 0.004**2  # squared errors of the root: about two 8-bit levels, and one
MOST_KEPT = 2000  # making a patch costs about as much as learning from it, so each is used a few times
WHITE = float(root(torch.ones(())))


class Night(Unrolled):
    """`factors` has a row for each data step. They scale its penalty, its doubt, and the variance of a wrong kernel."""

    def __init__(self) -> None:
        super().__init__(STAGES, {1: range(len(STAGES))})
        self.factors.data[:, [0, 1, 4], 0] = torch.tensor([0.0, 4.0, 4.0])

    def refined(self, patches: Sequence[NightPatch]) -> Tensor:
        """The roots of the images."""
        problems = [patch.solver.problem for patch in patches]
        state, factors = self.steered(problems)
        factors = factors.exp()[..., None, None]
        observed, known, least_misfit, error, trail = map(_stacked, zip(*(p.measured for p in patches), strict=True))
        blur = _stacked([patch.blur.T for patch in patches])
        power = blur.real.square() + blur.imag.square()
        rough = _stacked([problem.penalty * laplacian(observed.shape[1:]).T for problem in problems])
        lost = torch.tensor([problem.doubt + LEAST_DOUBT for problem in problems])[:, None, None] * (1 - power).relu()

        def fitted(image: Tensor, factor: Tensor) -> Tensor:
            model = root(torch.fft.irfft2(torch.fft.rfft2(square(image)) * blur).relu())
            misfit = torch.maximum(observed - model, least_misfit) * known / (1 + factor[:, 4] * error)
            spectrum = (
                torch.fft.rfft2(misfit) * blur.conj() * (1 / (power + factor[:, 0] * rough + factor[:, 1] * lost))
            )
            return (image + torch.fft.irfft2(spectrum) * trail / torch.maximum(trail, image.detach())).relu()

        image, memory = _stacked([patch.first for patch in patches]), None
        for stage, factor in zip(self.stages, factors, strict=False):
            prior, image, unit = image, fitted(image, factor), 0.5 * USUAL_SHARPNESS * factor[:, 2, None]
            seen, before = (cells(each.clamp(max=BRIGHTEST_SEEN), 2) for each in (image, prior))
            memory = stage(cell_features(seen, before, unit, factor[:, 3, None], True), memory, state, 1)
            image = (image + pixels(unit * (memory @ stage.writing["1"][0].to(FAST)), 2)).relu()
        return fitted(image, factors[-1])


def night_losses(network: Night, patches: NightPatches, batch: int = 4) -> Iterator[Tensor]:
    """Squared error in dB, as a display shows it. Half is that of small blocks, or the lamps would drown the dark."""
    kept: deque[NightPatch] = deque((patches.draw() for _ in range(min(len(patches.blurs), 100))), MOST_KEPT)
    inside = np.s_[:, RIM:-RIM, RIM:-RIM]
    for _ in itertools.count():
        kept.extend(patches.draw() for _ in range(batch // 2))
        drawn = [kept[index] for index in patches.rng.integers(len(kept), size=batch)]
        image, truth = network.refined(drawn), _stacked([patch.truth for patch in drawn]).clamp(max=WHITE)
        shown = image.clamp(max=WHITE) + 0.05 * (image - WHITE).clamp(0, 2) * (
            truth < WHITE
        )  # so that it can come down
        errors = ((shown - truth).square() * _stacked([patch.measured.known for patch in drawn]))[inside]
        whole, blocks = errors.mean((1, 2)) / ERROR_FLOOR, nn.functional.avg_pool2d(errors, BLOCK) / BLOCK_FLOOR
        yield (whole.log1p().mean() + blocks.log1p().mean()) / 2


def _stacked(planes: Sequence[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.stack(planes))
