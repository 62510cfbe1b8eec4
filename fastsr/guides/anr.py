"""Anchored Neighbourhood Regression (Timofte, De Smet and Van Gool, 2013).

Each atom of a learned dictionary anchors one ridge regressor from features to detail. An anchor's neighbourhood is
made of training patches, as in the same authors' A+ (2014), and not of other atoms.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastsr.guides.patches import FEATURES, Examples, moments, normalised
from fastsr_kernels.neighbours import nearest_atoms
from fastsr_kernels.regression import regress

ANCHORS = 256
RIDGE = 50  # every regressor is drawn towards the common one as strongly as by this many average patches


@dataclass(frozen=True, eq=False)
class AnchoredRegression:
    """`atoms` are the anchors, one to a row, and `details[a]` is the matrix from features to detail near anchor a."""

    atoms: np.ndarray
    details: np.ndarray

    @classmethod
    def learn(cls, examples: Examples, rng: np.random.Generator) -> AnchoredRegression:
        atoms = learn_dictionary(examples.pick(50_000, rng).features, ANCHORS)
        features, anchors = examples.features, nearest(examples.features, columns_of(atoms), 1)
        inputs, outputs = (moments(anchors, ANCHORS, features, right) for right in (features, examples.details))
        inputs += RIDGE / len(features) * inputs.sum(0)
        outputs += RIDGE / len(features) * outputs.sum(0)
        inputs += 1e-6 * np.einsum("aii->a", inputs)[:, None, None] * np.eye(FEATURES)
        return cls(atoms, np.linalg.solve(inputs, outputs).astype(np.float32))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        patches = np.empty((len(features), self.details.shape[-1]), np.float32)
        regress(patches, features, nearest(features, self._columns, 1), self.details)
        return patches

    @cached_property
    def _columns(self) -> np.ndarray:
        return columns_of(self.atoms)


def columns_of(atoms: np.ndarray) -> np.ndarray:
    """The atoms as the searches read them: one to a column."""
    return np.ascontiguousarray(atoms.T)


def nearest(features: np.ndarray, columns: np.ndarray, count: int) -> np.ndarray:
    """For each row of `features`, the `count` columns that are closest to it or to its negative."""
    found = np.empty((len(features), count), np.int32)
    nearest_atoms(found, features, columns)
    return found


def learn_dictionary(units: np.ndarray, count: int) -> np.ndarray:
    """K-SVD with one atom to a patch: each atom takes a power step towards the principal axis of its patches."""
    atoms = units[:count]
    for _ in range(12):
        scatter = moments(nearest(units, columns_of(atoms), 1), count, units, units)
        atoms = normalised((np.einsum("aij,aj->ai", scatter, atoms) + 1e-3 * atoms).astype(np.float32))[0]
    return atoms
