"""The robust estimator's kernel step: solve eq. 12 for each set of edges, and blend the answers tap by tap."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.estimate.robust.level import Evidence
from fastsr.estimate.robust.pyramid import Stage
from fastsr.imaging.geometry import smooth
from fastsr.networks import Network, feature_map, interior, shipped
from fastsr_kernels.runtime import parallel_map
from fastsr_kernels.taps import descend_nonnegative

PRIOR = np.array([[0, -12, 0], [-12, 63, -12], [0, -12, 0]], np.float32) / 1000  # prices roughness and the ℓ2 norm
CANDIDATES = 4  # the first maps: the last kernel, and one solution for each set of edges
STATE = 26
Mirror = Callable[[np.ndarray], np.ndarray]
MIRRORS: list[Mirror] = [  # each is its own inverse
    lambda maps: maps,
    lambda maps: maps[::-1, ::-1].swapaxes(0, 1),
    lambda maps: maps[::-1, ::-1],
    lambda maps: maps.swapaxes(0, 1),
]


@dataclass(frozen=True, eq=False)
class Candidates:
    """What the network sees: 16 values for each tap, and a vector of facts about the whole step."""

    maps: np.ndarray
    state: np.ndarray


@functools.cache
def blender() -> Network:
    return Network.named("blend", shipped("blend"))


def fit_candidates(evidence: Evidence, kernel: np.ndarray, stage: Stage, step: int) -> Candidates:
    """Solve the equations, and lay out the results."""
    side, middle = len(kernel), np.s_[len(kernel) // 2 : -(len(kernel) // 2)]
    near = smooth(kernel, np.array([0.1, 0.25, 0.3, 0.25, 0.1]))
    price = 0.005 + 0.04 / (1 + near / (0.02 * near.max()))  # a reweighted ℓ1 norm: taps far from the rest pay most
    energies = evidence.grams[:, side - 1, side - 1] + 1
    grams, slopes = evidence.grams / energies[:, None, None], evidence.slopes / energies[:, None, None]
    candidates = np.repeat(kernel[None], CANDIDATES, 0)

    def solve(index: int) -> None:
        descend_nonnegative(candidates[index + 1], grams[index], slopes[index], PRIOR, price, 12)

    parallel_map(solve, range(3))
    candidates[1:] += np.float32(1e-3) * kernel
    masses = candidates.sum((1, 2))
    candidates /= masses[:, None, None]
    peak, patterns = candidates.max((1, 2)).mean(), grams[:, middle, middle]
    taps = candidates / peak
    pulls = np.tanh(np.array([*slopes, evidence.texture / 2]) * (4 / peak))
    maps = np.concatenate([taps, taps / (taps + 0.04), 2 * pulls, patterns, np.ones_like(taps[:1])])

    noise = min(max(evidence.noise, 0.01), 2)
    gaps = np.abs(candidates[[0, 0, 0, 1, 2]] - candidates[[1, 2, 3, 2, 3]]).sum((1, 2)) + 0.02
    state = np.concatenate(
        [
            [1, stage.decimation == 2, 1 < stage.zoom < 2, stage.depth == 0, stage.depth == 1, min(stage.depth, 4) / 4],
            [step == 0, 1 / (1 + step), (math.log(noise) + 2) / 2, stage.side <= 9],
            (np.log(np.minimum(1 / np.square(candidates).sum((1, 2)), 400)) - 2.5) / 2,
            (np.log(np.minimum(energies, 1e5)) - 7.5) / 2,
            np.tanh(4 * np.log(masses[1:])),
            np.log(gaps) + 1.3,
            [max(math.log(side / 31), 0)],
        ]
    )
    return Candidates(np.ascontiguousarray(maps.transpose(1, 2, 0), np.float32), state.astype(np.float32))


def ask(network: Network, given: Candidates, mirrors: Sequence[Mirror]) -> list[np.ndarray]:
    """What the network says of each tap, in each of these views. It has habits of direction, which a mean evens out."""
    side = len(given.maps)

    def answer(mirror: Mirror) -> np.ndarray:
        features = feature_map(side, side, given.maps.shape[2])
        features.fill(0)
        interior(features, side)[:, :, 0] = mirror(given.maps)
        return mirror(interior(network(features, side, given.state), side)[:, :, 0])

    return parallel_map(answer, mirrors)


def blend(given: Candidates, answers: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
    """The next kernel, and the network's guess at what its error costs, in dB.

    The network gives each tap a share for each candidate, and a threshold. So it stands in for the ℓ0 step on the taps.
    """
    said, candidates = np.mean(answers, axis=0), given.maps[..., :CANDIDATES]
    mixed = ((1 / CANDIDATES + said[..., :CANDIDATES]) * candidates).sum(2) + 0.2 * said[..., CANDIDATES]
    kernel = np.maximum(mixed, 0) + np.float32(1e-4) * (mixed == mixed.max())
    kernel /= kernel.sum()
    return kernel, math.exp(min(float((kernel * said[..., CANDIDATES + 1]).sum()), 3))
