"""python -m fastsr.learning {blend,polish}: train a shipped network from the bundled photos and drawn scenes.

Train `blend` first, since `polish` learns from its kernels. Each takes under an hour on two cores with bfloat16.
"""

from __future__ import annotations

import argparse
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from fastsr.learning.blender import Memory, blender
from fastsr.learning.cases import TrainingSet
from fastsr.learning.episodes import Episode, play
from fastsr.learning.layers import Fit, Layers
from fastsr.learning.polisher import example_from, polish_loss, polisher
from fastsr.model.network import FOLDER, Network

SCENES, EPISODES_A_ROUND, UPDATES_A_ROUND = 600, 8, 16
_training_set: TrainingSet  # the forked player inherits it


def _play(arrays: dict[str, np.ndarray], seed: int, count: int) -> list[Episode]:
    _training_set.rng = np.random.default_rng(seed)
    network = Network.named("blend", arrays)
    return [play(_training_set, network) for _ in range(count)]


def _blend_losses(model: Layers, rng: np.random.Generator) -> Iterator[torch.Tensor]:
    """A second process plays the next round of episodes while this one learns from the rounds before."""
    memory = Memory(rng)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as player:
        coming = player.submit(_play, model.arrays("blend"), int(rng.integers(2**62)), 10 * EPISODES_A_ROUND)
        while True:
            memory.add(coming.result())
            coming = player.submit(_play, model.arrays("blend"), int(rng.integers(2**62)), EPISODES_A_ROUND)
            for _ in range(UPDATES_A_ROUND):
                yield torch.stack([memory.loss(model, 16)[1] for _ in range(3)]).mean()


def _polish_losses(model: Layers, rng: np.random.Generator) -> Iterator[torch.Tensor]:
    stock = [example_from(_training_set, blind=index % 3 == 0) for index in tqdm(range(4000), "cases")]
    while True:
        yield polish_loss(model, stock, rng, 16)


def main() -> None:
    global _training_set
    parser = argparse.ArgumentParser("python -m fastsr.learning", description=__doc__)
    parser.add_argument("network", choices=["blend", "polish"])
    parser.add_argument("--updates", type=int, default=25_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--folder", type=Path, default=FOLDER, help="where to write it; by default, over the shipped one"
    )
    arguments = parser.parse_args()

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(arguments.seed)
    rng = np.random.default_rng(arguments.seed)
    _training_set = TrainingSet(rng, SCENES)
    model = blender() if arguments.network == "blend" else polisher()
    losses = (_blend_losses if arguments.network == "blend" else _polish_losses)(model, rng)
    for _ in tqdm(Fit(model, 2.5e-3).schedule(arguments.updates), "updates", arguments.updates):
        next(losses).backward()
    np.savez(arguments.folder / f"{arguments.network}.npz", allow_pickle=False, **model.arrays(arguments.network))


if __name__ == "__main__":
    main()
