"""`fastsr.estimate.robust.score` in PyTorch, and its losses: first on crops of the trials, then on whole ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from fastsr.estimate.robust.score import HARM, SHORTFALL_SHARE
from fastsr.estimate.robust.wiener import STATE
from fastsr.imaging.tiles import Box
from fastsr.learning.layers import FAST
from fastsr.learning.scenes import Rng
from fastsr.learning.trials import Contest, Trial
from fastsr.learning.unrolled import Stage, root
from fastsr_kernels.simd import LANES

CELLS = 52  # a crop's side
TEMPERATURE = 0.15  # dB
HARMFUL = -0.3  # dB
WORST_GAIN = -5.0  # dB; how far below this a hypothesis falls is of no interest


class Scorer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.stage = Stage(16, ((32, 1), (32, 2), (32, 4)), (1, 2), STATE)
        self.stage.writing = nn.ParameterDict({s: 0.15 * torch.randn(1, 16, LANES) for s in ("1", "2")})
        self.head = nn.Sequential(
            nn.Linear(2 * LANES + STATE, 64), nn.ReLU(), nn.Linear(64, 48), nn.ReLU(), nn.Linear(48, 4)
        )

    def pooled(self, trials: Sequence[Trial], box: Box, turn: int = 0) -> tuple[Tensor, Tensor]:
        """The head's input for some trials of one contest; and the error of the first outputs as a guess at the truth.

        That guess is never used. It gives the filters a target in every cell, and so teaches them much sooner.
        """

        def turned(planes: Sequence[np.ndarray], cell: int) -> Tensor:
            rows, cols = (slice(cell * span.start, cell * span.stop) for span in box)
            stack = np.stack([plane[rows, cols] for plane in planes])
            return torch.from_numpy(
                np.ascontiguousarray(np.rot90(stack[:, :: 1 - turn // 4 * 2], turn, (1, 2)), np.float32)
            )

        def cells(planes: Sequence[np.ndarray]) -> Tensor:
            images = turned(planes, 2)
            return (
                torch.where(light, root(images), images)
                .unflatten(2, (-1, 2))
                .unflatten(1, (-1, 2))
                .transpose(2, 3)
                .flatten(3)
            )

        seen = [trial.seen for trial in trials]
        light, scale = torch.tensor([each.view.light for each in seen]).view(-1, 1, 1), seen[0].view.scale
        unit, state = (
            torch.tensor([each.unit for each in seen]).view(-1, 1, 1, 1),
            torch.from_numpy(np.stack([each.state for each in seen])),
        )
        values, plain, truth = (
            cells(planes)
            for planes in zip(
                *((each.seen.view.image, each.seen.view.other, each.truth) for each in trials), strict=True
            )
        )
        mean = values.mean(3, keepdim=True)
        slopes = [0.5 * (mean - mean.roll(1, axis)) for axis in (1, 2)]
        features = torch.cat([values - mean, values - plain, *slopes, (2 * mean - 0.8) * unit], 3) / unit
        out = self.stage(features.to(FAST), None, state, scale).float() @ self.stage.writing[str(scale)][0]
        weight = turned([each.weight for each in seen], 1)[..., None]
        weight[:, :2] = weight[:, :, :2] = weight[:, -2:] = weight[:, :, -2:] = 0
        weight = weight / (weight.sum((1, 2), keepdim=True) + 1e-6)
        squares, sizes, missed = (
            (each * weight).sum((1, 2))
            for each in (out.square(), out.abs(), (out[..., :4] - (truth - values) / unit).square())
        )
        return torch.cat([(squares + 1e-4).log() / 2, (sizes + 1e-2).log(), state], 1), (missed.mean(1) + 0.02).log()

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """What `fastsr.estimate.robust.score` reads."""
        return self.stage.arrays(name) | {f"head.{key}": value.numpy() for key, value in self.head.state_dict().items()}


def targets(contest: Contest, box: Box) -> Tensor:
    """For each trial: its gain, its shortfall, whether it is good, and whether it does harm.

    A good one is harmless, and gains a fair part of what was possible, unless the blur was too slight to be missed.
    """
    gains = torch.tensor([contest.gain(trial, box) for trial in contest.trials]).clamp(WORST_GAIN, 14)
    best = float(gains.max())
    enough = max(-0.15, min(0.3 + 0.1 * best, best - 2)) if contest.is_blurred else -0.15
    return torch.stack([gains, best - gains, gains > enough, gains < HARMFUL], 1)


def verdict_loss(said: Tensor, wanted: Tensor) -> Tensor:
    """Over (contests, trials, 4). The differences within a contest count double: they choose the winner."""
    error = 3 * said[..., :2] - wanted[..., :2]
    parts = error, error - error.mean(1, keepdim=True)
    sizes, differences = (nn.functional.smooth_l1_loss(part, torch.zeros_like(part), beta=0.3) for part in parts)
    return sizes + 2 * differences + 2 * nn.functional.binary_cross_entropy_with_logits(said[..., 2:], wanted[..., 2:])


def choice_loss(said: Tensor, wanted: Tensor) -> Tensor:
    """The dB that are lost by choosing softly among the trials of each contest, by their merit."""
    merits = 3 * (said[..., 0] - SHORTFALL_SHARE * (said[..., 0] + said[..., 1])) - HARM * said[..., 3].sigmoid()
    worth = wanted[..., 0] - HARM * wanted[..., 3]
    return (worth.amax(1) - ((merits / TEMPERATURE).softmax(1) * worth).sum(1)).mean()


def _rivals(wanted: Tensor, rng: Rng, count: int) -> np.ndarray:
    """Some trials of a contest. Good ones are likelier, since they are the hard ones to rank; the true blur less so."""
    chances = 0.25 + np.exp(-wanted[:, 1].numpy().astype(float))
    chances[0] /= 3
    return rng.choice(len(chances), count, len(chances) < count, chances / chances.sum())


def crop_losses(network: Scorer, contests: Sequence[Contest], rng: Rng, batch: int = 5) -> Iterator[Tensor]:
    """Each batch has crops of a few contests, with three trials from each."""
    while True:
        loss = torch.zeros(())
        for index in rng.integers(len(contests), size=batch):
            contest = contests[index]
            corners = [int(rng.integers(max(side - CELLS, 0) + 1)) for side in contest.error.shape]
            box = slice(corners[0], corners[0] + CELLS), slice(corners[1], corners[1] + CELLS)
            wanted = targets(contest, box)
            chosen = _rivals(wanted, rng, 3)
            features, missed = network.pooled([contest.trials[each] for each in chosen], box, int(rng.integers(8)))
            loss = loss + verdict_loss(network.head(features)[None], wanted[chosen][None]) + missed.mean()
        yield loss / batch


def whole_losses(network: Scorer, contests: Sequence[Contest], rng: Rng, batch: int = 128) -> Iterator[Tensor]:
    """The head alone. A whole window says more than a crop, so the head may be surer of what it hears."""
    heard, wanted = [], []
    with torch.no_grad():
        for contest in contests:
            box = slice(0, len(contest.error)), slice(0, contest.error.shape[1])
            heard.append(network.pooled(contest.trials, box)[0])
            wanted.append(targets(contest, box))
    counts, features, truths = np.array(list(map(len, heard))), torch.cat(heard), torch.cat(wanted)
    while True:
        index = rng.integers(len(counts), size=(batch, 1))
        chosen = torch.from_numpy(counts.cumsum()[index] - 1 - rng.integers(counts[index], size=(batch, 4)))
        noisy = features[chosen] + 0.03 * torch.randn(batch, 1, features.shape[1])
        said = network.head(noisy)
        yield verdict_loss(said, truths[chosen]) + 2 * choice_loss(said, truths[chosen])
