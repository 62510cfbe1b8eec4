"""`fastsr.solvers.unrolled` in PyTorch, and the loss that it is trained for: squared error, in dB."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from fastsr.learning.exact_step import ExactStep
from fastsr.learning.layers import FAST
from fastsr.learning.patches import Patch, Patches
from fastsr.networks import KEPT, shipped
from fastsr.solvers.problem import FACTS, Problem
from fastsr.solvers.unrolled import DEEP_STAGES, DEFAULT_STAGES, KNOWN_SCALES
from fastsr_kernels.cells import ROOT_FLOOR

Blocks = Sequence[tuple[int, int]]
# For each stage: the channels that it carries, and for each residual block its inner channels and first dilation.
STAGES = (
    *[(16, ((32, 1),))] * 3,
    (32, ((32, 1), (32, 1))),
    (32, ((32, 2), (32, 1))),
    (32, ((48, 1), (48, 2), (48, 1))),
    (32, ((48, 1), (48, 2), (48, 1))),
)
DEEP_EVERY = 3  # the other batches stop with the default solver, at a fifth of the cost
STATE = 32
RIM = 2  # cells beside the seam of a periodic patch, which the loss leaves out


class Stage(nn.Module):
    """A learned prior: it reads each cell into the carried channels, filters those, and writes a change."""

    def __init__(self, carried: int, blocks: Blocks, scales: Sequence[int], state: int = STATE, cell: int = 2) -> None:
        super().__init__()
        self.carried, self.dilations = carried, [dilation for _, dilation in blocks]
        self.weights = nn.ParameterList(
            torch.randn(out, 9 * into) * gain / (9 * into) ** 0.5
            for inner, _ in blocks
            for into, out, gain in ((carried, inner, 1.0), (inner, carried, 0.3))
        )
        self.steering = nn.ParameterList(torch.zeros(inner, state) for inner, _ in blocks)
        pixels = {str(scale): max(scale, cell) ** 2 for scale in scales}
        self.reading = nn.ParameterDict({s: torch.randn(2 * n + 3, carried) * 0.5 / n**0.5 for s, n in pixels.items()})
        self.writing = nn.ParameterDict({s: torch.randn(2, carried, n) * 0.003 for s, n in pixels.items()})

    def filters(self, index: int) -> Tensor:
        return self.weights[index].view(len(self.weights[index]), 3, 3, -1).permute(0, 3, 1, 2)

    def forward(self, features: Tensor, memory: Tensor | None, state: Tensor, scale: int) -> Tensor:
        read = features @ self.reading[str(scale)].to(FAST)
        if memory is not None:
            read = read + KEPT * (memory if memory.shape == read.shape else nn.functional.pad(memory, (0, 16)))
        carried = read.permute(0, 3, 1, 2)
        for index, dilation in enumerate(self.dilations):
            inner = torch.conv2d(carried, self.filters(2 * index).to(FAST), None, 1, dilation, dilation)
            inner += (state @ self.steering[index].T).to(FAST)[..., None, None]
            carried = torch.conv2d(inner.relu_(), self.filters(2 * index + 1).to(FAST), None, 1, 1).add_(carried)
        return carried.permute(0, 2, 3, 1)

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """What `CellNetwork.named` reads."""
        arrays = {"dilations": torch.tensor(self.dilations)}
        arrays |= {f"weights.{layer}": self.filters(layer).half() for layer in range(len(self.weights))}
        arrays |= {f"steering.{block}": steering for block, steering in enumerate(self.steering)}
        arrays |= {f"reading.{scale}": value for scale, value in self.reading.items()}
        arrays |= {f"writing.{scale}": value for scale, value in self.writing.items()}
        return {f"{name}.{key}": value.detach().contiguous().numpy() for key, value in arrays.items()}

    def load(self, name: str, arrays: dict[str, np.ndarray]) -> None:
        """The inverse of `arrays`."""
        for key, value in self.named_parameters():
            stored = torch.from_numpy(arrays[f"{name}.{key}"]).float()
            value.data = stored.permute(0, 2, 3, 1).flatten(1) if key.startswith("weights") else stored


class Unrolled(nn.Module):
    """`default` holds the default solver's stages at each scale. A cell's side is the scale, or at least `cell`."""

    def __init__(
        self, stages: Sequence[tuple[int, Blocks]] = STAGES, default: dict[int, range] = DEFAULT_STAGES, cell: int = 2
    ) -> None:
        super().__init__()
        self.default, self.cell = default, cell
        self.stages = nn.ModuleList(
            Stage(*stage, [scale for scale, used in default.items() if used[0] <= index], cell=cell)
            for index, stage in enumerate(stages)
        )
        self.mixing = nn.Parameter(torch.randn(STATE - FACTS, FACTS) / FACTS**0.5)
        self.factors = nn.Parameter(torch.zeros(len(stages) + 1, 6, STATE))
        self.factors.data[0, 0, 0] = -1.5

    def forward(self, patches: Sequence[Patch], deep: bool) -> Iterator[Tensor]:
        """The default solver's images, and then the `deep` one's: on the scale of `root`, if they are of light."""
        scale, light = patches[0].problem.scale, patches[0].problem.light
        cell, count, side = max(scale, self.cell), len(patches), len(patches[0].truth)
        state, factors = self.steered([patch.problem for patch in patches])
        sharpness = torch.tensor([patch.problem.sharpness for patch in patches])

        def exact(images: Tensor, weights: Tensor) -> Tensor:
            moved = ExactStep.apply(square(images) if light else images, weights, patches)
            return root(moved) if light else moved

        image, prior, memory = exact(torch.zeros(count, side, side), factors[0, :, :2]), None, None
        default = self.default[scale]
        last = len(self.stages) - 1 if deep else default[-1]
        for index in range(default[0], last + 1):
            unit = (0.5 * sharpness * factors[index + 1, :, 2].exp()).view(-1, 1, 1, 1)
            values, gain = cells(image, cell), factors[index + 1, :, 3].exp().view_as(unit)
            features = cell_features(values, values if prior is None else prior, unit, gain, light)
            memory = self.stages[index](features, memory, state, scale)
            going, ending = self.stages[index].writing[str(scale)].to(FAST)
            if index in (default[-1], last):
                yield exact(pixels(values + unit * (memory @ ending), cell), factors[index + 1, :, 4:])
            if index < last:
                prior = values + unit * (memory @ going)
                image = exact(pixels(prior, cell), factors[index + 1, :, :2])

    def steered(self, problems: Sequence[Problem]) -> tuple[Tensor, Tensor]:
        """Each problem's state, and the logarithms of its factors, as (rows, problems, factors)."""
        facts = torch.from_numpy(np.stack([problem.facts() for problem in problems]))
        state = torch.cat([facts, (facts @ self.mixing.T).relu()], 1)
        return state, (0.5 * self.factors @ state.T).transpose(1, 2).clamp(-7, 7)

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """What `fastsr.solvers.unrolled` reads."""
        arrays = {f"{name}.mixing": self.mixing.detach().numpy(), f"{name}.factors": self.factors.detach().numpy()}
        for index, stage in enumerate(self.stages):
            arrays |= stage.arrays(f"{name}.{index}")
        return arrays

    def load(self, name: str, arrays: dict[str, np.ndarray]) -> None:
        """The inverse of `arrays`."""
        self.mixing.data, self.factors.data = (
            torch.from_numpy(arrays[f"{name}.{key}"]) for key in ("mixing", "factors")
        )
        for index, stage in enumerate(self.stages.children()):
            stage.load(f"{name}.{index}", arrays)


def cells(images: Tensor, cell: int) -> Tensor:
    """Square images as (count, rows, cols, the pixels of a cell)."""
    return images.unflatten(2, (-1, cell)).unflatten(1, (-1, cell)).transpose(2, 3).flatten(3)


def pixels(values: Tensor, cell: int) -> Tensor:
    """The inverse of `cells`."""
    return values.unflatten(3, (cell, cell)).transpose(2, 3).flatten(3).flatten(1, 2)


def cell_features(values: Tensor, before: Tensor, unit: Tensor, gain: Tensor, light: bool) -> Tensor:
    """What `fastsr_kernels.cells.read_cells` reads of cells, and of their move from `before`, which has a `gain`."""
    mean = values.mean(3, keepdim=True)
    slopes = [0.5 * (mean - mean.roll(1, axis)) for axis in (1, 2)]
    features = torch.cat([values - mean, (values - before) * (3 * gain), *slopes, (2 * mean - 0.8) * light * unit], 3)
    return (features / unit).to(FAST)


def root(light: Tensor) -> Tensor:
    """Close to the square root: on this scale, shot noise and the eye's tolerance are about even."""
    return light / ((light.abs() + ROOT_FLOOR).sqrt() + math.sqrt(ROOT_FLOOR))


def square(root: Tensor) -> Tensor:
    return root * (root.abs() + 2 * math.sqrt(ROOT_FLOOR))


def unrolled_losses(network: Unrolled, patches: Patches, batch: int = 8) -> Iterator[Tensor]:
    """The loss of one batch after another."""
    kinds = itertools.cycle([(1, 0), (2, 0), (3, 0), (4, 0), (1, 1), (2, 0), (3, 0), (4, 0), (2, 0.4), (1, 0.6)])
    for update, (scale, chance) in enumerate(kinds):
        light = patches.rng.random() < chance
        yield _loss(network, [patches.draw(scale, light) for _ in range(batch)], update % DEEP_EVERY == 0)


def deep_for_known_blur() -> Unrolled:
    """The deep solver as it is shipped, at the scales at which it has a copy for a kernel that is known."""
    network = Unrolled(default={scale: DEEP_STAGES[scale] for scale in KNOWN_SCALES})
    network.load("unrolled", shipped("unrolled"))
    return network


def known_blur_losses(network: Unrolled, patches: Patches, batch: int = 8) -> Iterator[Tensor]:
    """As `unrolled_losses`, with true kernels that act on the stored values."""
    for scale in itertools.cycle(KNOWN_SCALES):
        yield _loss(network, [patches.draw(scale, light=False, blind=False) for _ in range(batch)], deep=True)


def _loss(network: Unrolled, drawn: Sequence[Patch], deep: bool) -> Tensor:
    problem = drawn[0].problem
    truth, rim = torch.from_numpy(np.stack([patch.truth for patch in drawn])), RIM * max(problem.scale, 2)
    truth = (root(truth) if problem.light else truth)[:, rim:-rim, rim:-rim]
    floor = torch.tensor([patch.error_floor for patch in drawn])
    errors = [(image[:, rim:-rim, rim:-rim] - truth).square().mean((1, 2)) for image in network(drawn, deep)]
    return (torch.stack(errors) / floor).log1p().mean(1).sum()
