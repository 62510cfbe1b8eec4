"""Trains the network that blends the robust estimator's candidates, on a memory of the estimator's own steps."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator

import numpy as np
import torch
from torch import Tensor

from fastsr.estimate.robust.blend import CANDIDATES, STATE, Candidates
from fastsr.estimate.robust.pyramid import Stage
from fastsr.learning.episodes import Episode, play
from fastsr.learning.kernel_loss import kernel_loss
from fastsr.learning.layers import Layers
from fastsr.learning.training_set import TrainingSet
from fastsr.networks import Network

MEMORY = 6000  # steps kept for each kind of level
BATCH, BATCH_TAPS = 12, 8000  # the most steps in a batch; and about the most taps


def blender() -> Layers:
    return Layers((16, 48, 48, 48, 48, 48, 48, 16), (1, 1, 2, 4, 4, 2, 1), STATE)


def blend_losses(network: Layers, pictures: TrainingSet) -> Iterator[Tensor]:
    """Play a few episodes with the network as it is, learn from the memory, and so on."""
    memory = Memory(pictures.rng)
    while True:
        current = Network.named("blend", network.arrays("blend"))
        memory.add(play(pictures, current) for _ in range(8))
        for _ in range(16):
            yield torch.stack([memory.loss(network) for _ in range(5)]).mean()


class Memory:
    """Recent steps, sorted so that a batch has one shape."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.steps: dict[tuple[Stage, int, int], deque[tuple[Candidates, np.ndarray, float]]]
        self.steps = defaultdict(lambda: deque(maxlen=MEMORY))
        self.counts: dict[tuple[Stage, int, int], int] = defaultdict(int)

    def add(self, episodes: Iterable[Episode]) -> None:
        for episode in episodes:
            for stage, given in episode.steps:
                kind = stage, episode.scale, len(episode.truth)
                self.steps[kind].append((given, episode.truth, episode.noise))
                self.counts[kind] += 1

    def loss(self, network: Layers) -> Tensor:
        """That of a random batch, turned and mirrored at random."""
        rng, kinds, counts = self.rng, list(self.counts), np.array(list(self.counts.values()))
        stage, scale, _ = kind = kinds[rng.choice(len(kinds), p=counts / counts.sum())]
        batch = min(max(BATCH_TAPS // stage.side**2, 2), BATCH)
        chosen = [self.steps[kind][index] for index in rng.integers(len(self.steps[kind]), size=batch)]
        maps, truths = [], []
        for given, truth, _ in chosen:
            down, across, turn = rng.choice([-1, 1], 3)
            maps.append(given.maps[::down, ::across].swapaxes(0, max(turn, 0)))
            truths.append(truth[::down, ::across].swapaxes(0, max(turn, 0)))
        features, noise = torch.from_numpy(np.stack(maps)), torch.tensor([noise for _, _, noise in chosen])
        said = network(features, torch.from_numpy(np.stack([given.state for given, _, _ in chosen])))
        shares, offset, doubt = said[..., :CANDIDATES], said[..., CANDIDATES], said[..., CANDIDATES + 1]
        mixed = ((1 / CANDIDATES + shares) * features[..., :CANDIDATES]).sum(3) + 0.2 * offset
        kernels = mixed.relu() + 1e-4 * (mixed == mixed.amax((1, 2), keepdim=True))
        kernels = kernels / kernels.sum((1, 2), keepdim=True)
        real, near = kernel_loss(kernels, torch.from_numpy(np.stack(truths)), noise, scale, stage.zoom)
        guessed = (kernels.detach() * doubt).sum((1, 2))
        misjudged = (real.detach() + 0.05) * (-guessed).exp() + guessed  # least where the guess is the mean loss
        return (0.5 * real + 0.5 * near + 0.3 * misjudged).mean()
