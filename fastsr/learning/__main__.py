"""Train the shipped networks from a folder of sharp photos.

With no network named, it trains all six in the order in which they depend on each other: the blender, the unrolled
solver, its compact copy, its copy for a known blur, the night solver, and the score, which learns from the others.
"""

from __future__ import annotations

import argparse
import itertools
import logging
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from fastsr import networks
from fastsr.data import training_photos
from fastsr.learning.blender import blend_losses, blender
from fastsr.learning.cases import draw_case
from fastsr.learning.compact import compact, compact_losses
from fastsr.learning.fit import fit
from fastsr.learning.layers import Layers
from fastsr.learning.night import Night, night_losses
from fastsr.learning.night_patches import NightPatches
from fastsr.learning.patches import BLURS, Patches
from fastsr.learning.score import Scorer, crop_losses, whole_losses
from fastsr.learning.training_set import TrainingSet, read_photos, read_radiance
from fastsr.learning.trials import play
from fastsr.learning.unrolled import Unrolled, deep_for_known_blur, known_blur_losses, unrolled_losses
from fastsr.solvers.unrolled import KNOWN_SCALES
from fastsr.storage.atomic import staged

NETWORKS = ("blend", "unrolled", "compact", "known", "night", "score")
RATE, TUNING_RATE = 2.5e-3, 1e-3  # from random weights, and from trained ones
log = logging.getLogger("fastsr.learning")


def train(name: str, pictures: TrainingSet, minutes: float, updates: int | None) -> None:
    """Train one network. It is saved every few minutes."""

    def fitted(
        network: Layers | Unrolled | Scorer, losses: Iterator[torch.Tensor], share: float = 1.0, rate: float = RATE
    ) -> None:
        def save() -> None:
            with staged(networks.FOLDER / f"{name}.npz", overwrite=True) as partial, partial.open("wb") as file:
                np.savez(file, allow_pickle=False, **network.arrays(name))

        fit(network, itertools.islice(losses, updates), share * minutes, rate, save)

    blurs = min(BLURS, int(60 * minutes) + 1)
    if name == "blend":
        fitted(layers := blender(), blend_losses(layers, pictures))
    elif name == "unrolled":
        fitted(unrolled := Unrolled(), unrolled_losses(unrolled, Patches(pictures, blurs)))
    elif name == "compact":
        fitted(small := compact(), compact_losses(small, pictures, blurs))
    elif name == "known":
        deep = deep_for_known_blur()
        fitted(deep, known_blur_losses(deep, Patches(pictures, blurs, KNOWN_SCALES)), rate=TUNING_RATE)
    elif name == "night":
        fitted(night := Night(), night_losses(night, NightPatches(pictures, blurs)))
    else:
        end, contests = time.monotonic() + 30 * minutes, play(draw_case(pictures), pictures.rng)
        while time.monotonic() < end:
            contests += play(draw_case(pictures), pictures.rng)
        fitted(scorer := Scorer(), crop_losses(scorer, contests, pictures.rng), 0.495)
        fitted(scorer, whole_losses(scorer, contests, pictures.rng), 0.005)


def main() -> None:
    parser = argparse.ArgumentParser("python -m fastsr.learning", description=__doc__)
    parser.add_argument("network", nargs="?", choices=[*NETWORKS, "polish"], help="polish is unrolled's other name")
    parser.add_argument("--photos", type=Path, help="a folder of sharp photos (default: the few that are bundled)")
    parser.add_argument("--radiance", type=Path, help="a folder of .hdr scenes with real lamps, for the night solver")
    parser.add_argument("--minutes", type=float, default=60, help="for each network (default: 60)")
    parser.add_argument("--updates", type=int, help="stop sooner, after this many")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=networks.FOLDER, help="where to write (default: the package)")
    arguments = parser.parse_args()
    if not arguments.minutes > 0:
        parser.error("--minutes must be above 0")

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(arguments.seed)
    rng = np.random.default_rng(arguments.seed)
    try:
        photos = read_photos(arguments.photos, rng) if arguments.photos else list(training_photos())
        radiance = read_radiance(arguments.radiance, rng) if arguments.radiance else []
        arguments.folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    for name in NETWORKS:  # the score must learn from the networks that it will ship with
        if not (arguments.folder / f"{name}.npz").exists():
            shutil.copy(networks.FOLDER / f"{name}.npz", arguments.folder)
    networks.FOLDER, pictures = arguments.folder, TrainingSet(photos, rng, radiance)
    for name in [arguments.network.replace("polish", "unrolled")] if arguments.network else NETWORKS:
        log.info("training %s", name)
        train(name, pictures, arguments.minutes, arguments.updates)


if __name__ == "__main__":
    main()
