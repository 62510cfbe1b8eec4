"""Joint Sparse Coding (Yang, Wright, Huang and Ma, 2010).

Two dictionaries are learned together, so that a patch's features and its detail share one sparse code. A new patch
is coded from its features alone, by the lasso, and its detail is read from the other dictionary.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastsr.guides.anr import columns_of
from fastsr.guides.patches import FEATURES, Examples, normalised, product
from fastsr_kernels.codes import combine, lasso

ATOMS, PENALTY, ROUNDS = 512, 0.25, 8


@dataclass(frozen=True, eq=False)
class JointSparseCoding:
    """`atoms` and `details` are the two dictionaries, one atom to a row."""

    atoms: np.ndarray
    details: np.ndarray

    @classmethod
    def learn(cls, examples: Examples, rng: np.random.Generator) -> JointSparseCoding:
        """Learn on stacked features and details, then refit the details to codes found from the features alone."""
        picked = examples.pick(80_000, rng)
        balance = 0.5 / max(float(np.sqrt(np.square(picked.details).sum(1).mean())), 1e-9)
        stacked = normalised(np.hstack([picked.features[:20_000], balance * picked.details[:20_000]]))[0]
        joint = stacked[:ATOMS]
        for _ in range(ROUNDS):
            joint = normalised(_fit(*sparse_codes(stacked, joint, gram_of(joint)), stacked, joint))[0]
        atoms = normalised(np.ascontiguousarray(joint[:, :FEATURES]))[0]
        codes = sparse_codes(picked.features, atoms, gram_of(atoms))
        return cls(atoms, _fit(*codes, picked.details, joint[:, FEATURES:] / balance))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        units, lengths = normalised(features)
        weights, chosen = sparse_codes(units, self.atoms, self._gram)
        patches = np.empty((len(features), self.details.shape[1]), np.float32)
        combine(patches, weights * lengths, chosen, self.details)
        return patches

    @cached_property
    def _gram(self) -> np.ndarray:
        return gram_of(self.atoms)


def gram_of(atoms: np.ndarray) -> np.ndarray:
    """The product of every atom with every other."""
    return product(atoms, atoms.T)


def sparse_codes(units: np.ndarray, atoms: np.ndarray, gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lasso code of each row of `units`: its weights, and the atoms that they belong to."""
    weights, chosen = np.empty((len(units), FEATURES), np.float32), np.empty((len(units), FEATURES), np.int32)
    lasso(weights, chosen, units, columns_of(atoms), gram, PENALTY)
    return weights, chosen


def _fit(weights: np.ndarray, chosen: np.ndarray, targets: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """The dictionary with which the codes best give `targets`, by coordinate descent. An unused atom stays put."""
    from scipy import sparse

    rows, ranks = np.nonzero(weights)
    codes = sparse.csr_array((weights[rows, ranks], (chosen[rows, ranks], rows)), (ATOMS, len(weights)))
    usage, wanted, atoms = (codes @ codes.T).toarray(), codes @ targets, np.array(previous, np.float32, order="C")
    for _ in range(4):
        for atom, line in enumerate(usage):
            atoms[atom] += (wanted[atom] - np.einsum("a,ad->d", line, atoms)) / (line[atom] + 0.1)
    return atoms
