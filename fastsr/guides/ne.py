"""Neighbour Embedding (Chang, Yeung and Xiong, 2004).

A patch's features are written as a weighted mean of its nearest training patches, as in locally linear embedding,
and its detail is the same mean of theirs. Patches are compared at unit contrast, and each stands for its negative too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastsr.guides.anr import columns_of, nearest
from fastsr.guides.patches import Examples, normalised
from fastsr_kernels.codes import combine, embed

EXEMPLARS, NEIGHBOURS, RIDGE = 4096, 12, 1.0


@dataclass(frozen=True, eq=False)
class NeighbourEmbedding:
    """`atoms` and `details` are the features and the details of the training patches that were kept, one to a row."""

    atoms: np.ndarray
    details: np.ndarray

    @classmethod
    def learn(cls, examples: Examples, rng: np.random.Generator) -> NeighbourEmbedding:
        kept = examples.pick(EXEMPLARS, rng)
        return cls(kept.features, kept.details)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        units, lengths = normalised(features)
        chosen = nearest(units, columns_of(self.atoms), NEIGHBOURS)
        weights = np.empty(chosen.shape, np.float32)
        embed(weights, chosen, units, self.atoms, RIDGE)
        patches = np.empty((len(features), self.details.shape[1]), np.float32)
        combine(patches, weights * lengths, chosen, self.details)
        return patches
