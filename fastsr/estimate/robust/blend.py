"""The robust estimator's kernel step: solve eq. 12 for each set of edges, and blend the answers tap by tap."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.estimate.robust.edges import Equations, Evidence
from fastsr.estimate.robust.pyramid import Stage
from fastsr.model.geometry import smooth
from fastsr.model.network import Network, feature_map, interior
from fastsr_kernels.fourier import borrow, fast_side
from fastsr_kernels.runtime import parallel_map
from fastsr_kernels.taps import descend_nonnegative

ROUGHNESS = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]], np.float32)
CANDIDATES = 4  # the first maps: the last kernel, and one solution for each set of edges
STATE = 25
MIRRORS: list[Callable[[np.ndarray], np.ndarray]] = [  # each is its own inverse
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


def fit_candidates(evidence: Sequence[Evidence], kernel: np.ndarray, stage: Stage, step: int) -> Candidates:
    """Sum the equations of all crops, solve them, and lay out the results."""
    side, middle = len(kernel), np.s_[len(kernel) // 2 : -(len(kernel) // 2)]
    near = smooth(kernel, np.array([0.1, 0.25, 0.3, 0.25, 0.1]))
    price = 0.005 + 0.04 / (1 + near / (0.02 * near.max()))  # a reweighted ℓ1 norm: taps far from the rest pay most
    candidates, slopes, patterns, energies, masses = [kernel], [], [], [], []
    for parts in zip(*(each.equations for each in evidence), strict=True):
        energy = sum(float(part.gram[side - 1, side - 1]) for part in parts) + 1
        gram, slope = (
            np.sum(terms, axis=0) / energy for terms in zip(*((p.gram, p.slope) for p in parts), strict=True)
        )
        solved = _solved(Equations(gram, slope), kernel, price) + np.float32(1e-3) * kernel
        candidates.append(solved / solved.sum())
        slopes.append(slope)
        patterns.append(gram[middle, middle])
        energies.append(min(energy, 1e5))
        masses.append(float(solved.sum()))
    peak = np.mean([candidate.max() for candidate in candidates])
    taps, texture = np.array(candidates) / peak, np.mean([each.texture for each in evidence], axis=0)
    pulls = np.tanh(np.array([*slopes, texture / 2]) * (4 / peak))
    maps = np.concatenate([taps, taps / (taps + 0.04), 2 * pulls, patterns, np.ones((1, side, side))])

    noise = min(max(float(np.mean([each.noise for each in evidence])), 0.01), 2)
    gaps = [np.abs(candidates[a] - candidates[b]).sum() + 0.02 for a, b in ((0, 1), (0, 2), (0, 3), (1, 2), (2, 3))]
    state = np.concatenate(
        [
            [1, stage.decimation == 2, 1 < stage.zoom < 2, stage.depth == 0, stage.depth == 1, min(stage.depth, 4) / 4],
            [step == 0, 1 / (1 + step), (math.log(noise) + 2) / 2, stage.side <= 9],
            (np.log(np.minimum(1 / np.square(candidates).sum((1, 2)), 400)) - 2.5) / 2,
            (np.log(energies) - 7.5) / 2,
            np.tanh(4 * np.log(masses)),
            np.log(gaps) + 1.3,
        ]
    )
    return Candidates(np.ascontiguousarray(maps.transpose(1, 2, 0), np.float32), state.astype(np.float32))


def blend(network: Network, given: Candidates, views: int) -> tuple[np.ndarray, float]:
    """The next kernel, and the network's guess at what its error costs, in dB.

    The network gives each tap a share for each candidate, and a threshold. So it stands in for the ℓ0 step on the taps.
    It has habits of direction, which the mean over up to four mirrored `views` evens out.
    """
    side, candidates = len(given.maps), given.maps[..., :CANDIDATES]

    def ask(mirror: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        features = feature_map(side, side, given.maps.shape[2])
        features.fill(0)
        interior(features, side)[:, :, 0] = mirror(given.maps)
        return mirror(interior(network(features, side, given.state), side)[:, :, 0])

    said = np.mean(parallel_map(ask, MIRRORS[:views]), axis=0)
    mixed = ((1 / CANDIDATES + said[..., :CANDIDATES]) * candidates).sum(2) + 0.2 * said[..., CANDIDATES]
    kernel = np.maximum(mixed, 0) + np.float32(1e-4) * (mixed == mixed.max())
    kernel /= kernel.sum()
    return kernel, math.exp(min(float((kernel * said[..., CANDIDATES + 1]).sum()), 3))


def _solved(equations: Equations, kernel: np.ndarray, price: np.ndarray) -> np.ndarray:
    """The non-negative kernel that best explains the edges, with a price on its roughness and its two norms."""
    side, system, solved = len(kernel), equations.gram.copy(), kernel.copy()
    with borrow((fast_side(len(system)),) * 2) as fft:
        fft.source.fill(0)
        fft.source[:side, :side] = kernel / fft.size
        product = fft.forward().copy()
        fft.source[: len(system), : len(system)] = system
        fft.forward()[...] *= product
        rhs = fft.inverse()[side - 1 : 2 * side - 1, side - 1 : 2 * side - 1] + equations.slope
    system[side - 2 : side + 1, side - 2 : side + 1] += 0.012 * ROUGHNESS
    system[side - 1, side - 1] += 0.015
    descend_nonnegative(solved, system, rhs - price * abs(rhs.max()), 12)
    return solved
