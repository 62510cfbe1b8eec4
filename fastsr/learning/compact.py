"""The compact solver, distilled from the deep one (Hinton, Vinyals and Dean, 2015).

Most of the truth's detail is beyond any solver, and only adds noise to the gradient. The deep solver's images lack it.
"""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from fastsr.imaging.operators import Spectra
from fastsr.learning.patches import Patch, Patches
from fastsr.learning.training_set import TrainingSet
from fastsr.learning.unrolled import Unrolled, root
from fastsr.solvers.unrolled import COMPACT_SCALE, COMPACT_SPREAD, UnrolledSolver
from fastsr_kernels.fourier import borrow

INSIDE = np.s_[..., 6:-6, 6:-6]  # away from the seam of a periodic patch
TRUTH_SHARE = 0.2  # of the target, so that the deep solver's own habits are not all taken over
LIGHT_SHARE = 0.3
CRISP_SHARE, CRISP_SPREAD = 0.35, 1.5  # photos that are in focus: the most common, and often sharpened
FRESH_EVERY, MOST_KEPT = 3, 15_000  # solving a patch costs several times as much as learning from it, so it is kept


def compact() -> Unrolled:
    """One stage of three blocks, on cells of 4 × 4 pixels."""
    return Unrolled([(32, [(32, 1)] * 3)], {COMPACT_SCALE: range(1)}, cell=4)


def compact_losses(network: Unrolled, pictures: TrainingSet, blurs: int, batch: int = 8) -> Iterator[Tensor]:
    """The squared distance from the target, over the deep solver's own error: near enough the loss in dB."""
    rng = pictures.rng
    soft, crisp = (Patches(pictures, blurs, [COMPACT_SCALE], most) for most in (1.1 * COMPACT_SPREAD, CRISP_SPREAD))

    def fresh(light: bool) -> tuple[Patch, float]:
        patches, sharpened = (crisp, 0.6) if rng.random() < CRISP_SHARE else (soft, 0.05)
        return _solved(patches.draw(COMPACT_SCALE, light, blind=True, sharpened=sharpened))

    kept = {light: deque((fresh(light) for _ in range(blurs)), MOST_KEPT) for light in (False, True)}
    for update in itertools.count():
        light = bool(rng.random() < LIGHT_SHARE)
        if update % FRESH_EVERY == 0:
            kept[light].append(fresh(light))
        drawn, errors = zip(*(kept[light][index] for index in rng.integers(len(kept[light]), size=batch)), strict=True)
        (images,), targets = network(drawn, False), torch.from_numpy(np.stack([patch.truth for patch in drawn]))
        yield ((images - targets)[INSIDE].square().mean((1, 2)) / torch.tensor(errors)).log1p().mean()


def _solved(patch: Patch) -> tuple[Patch, float]:
    """A patch with the target in the place of its truth, and the deep solver's squared error, over a floor."""
    solver, side = UnrolledSolver.of(patch.problem, deep=True), len(patch.truth)
    spectra = Spectra(patch.problem.kernel, COMPACT_SCALE, (side // COMPACT_SCALE,) * 2)
    with borrow((side, side)) as fft:
        solver.iterate(fft, patch.observed, solver.exact_steps(spectra))
        pair = torch.from_numpy(np.array([fft.image, patch.truth], np.float32))
    deep, truth = (root(pair) if patch.problem.light else pair).numpy()
    error = float(np.square(deep - truth)[INSIDE].mean()) + patch.error_floor
    return replace(patch, truth=deep + np.float32(TRUTH_SHARE) * (truth - deep)), error
