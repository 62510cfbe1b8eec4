"""A smooth field from scattered estimates, for kernels of any shape.

The plain mean of two streaks that point different ways is a fan. So a kernel is split into its second moments and the
shape that is left. The moments are fitted by a quadratic in position, which is exact for a roll and close for a lens
or a tilted plane. Each neighbour is then stretched to the moments of the place that borrows it, before the mean.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastsr.estimate.shaping import normalised, width
from fastsr.imaging.geometry import centroid, tap_offsets

FITTING_REACH, BORROWING_REACH = 0.7, 0.35  # in halves of the frame's longer side
SOFTNESS = 0.35  # a variance that is added before a stretch, so that a point is not stretched without end
NEIGHBOURS = 5


class Borrowing:
    """`places` are (down, across) from the frame's centre, over half its longer side. `weights` say whom to trust."""

    def __init__(self, kernels: Sequence[np.ndarray], places: np.ndarray, weights: np.ndarray) -> None:
        self.kernels, self.places, self.weights = kernels, places, weights
        self.moments = np.array(list(map(_moments, kernels)))
        for _ in range(3):  # a window that disagrees with the fit of the others is likelier to be wrong
            fitted = [self._fitted(place, own) for own, place in enumerate(places)]
            strain = np.array(
                [np.square(_stretch(*pair) - np.eye(2)).sum() for pair in zip(self.moments, fitted, strict=True)]
            )
            self.weights = weights / (1 + strain / (2 * np.median(strain) + 0.01)) ** 2

    def at(self, place: np.ndarray) -> np.ndarray:
        """The kernel at a place, centred."""
        moments = self._fitted(place)
        shares = self.weights / (1 + np.square(self.places - place).sum(1) / BORROWING_REACH**2) ** 2
        nearest = np.argsort(-shares, kind="stable")[:NEIGHBOURS]
        stretches = [_stretch(self.moments[at], moments) for at in nearest]
        side = (
            int(
                min(
                    max(
                        width(self.kernels[at], 0.01) * np.abs(s).sum(1).max()
                        for at, s in zip(nearest, stretches, strict=True)
                    ),
                    6 * np.sqrt(moments.trace()),
                )
                + 4
            )
            | 1
        )
        warped = [_warped(self.kernels[at], stretch, side) for at, stretch in zip(nearest, stretches, strict=True)]
        strains = np.array([np.square(stretch - np.eye(2)).sum() for stretch in stretches])
        return normalised(np.einsum("k,kyx->yx", shares[nearest] / (1 + 4 * strains), warped))

    def _fitted(self, place: np.ndarray, without: int | None = None) -> np.ndarray:
        """Local quadratic regression of the moments. A small kernel's are known more closely than a large one's."""
        down, across = (self.places - place).T
        terms = np.array([np.ones_like(down), down, across, down * down, down * across, across * across])
        shares = (
            self.weights * np.exp(-(down**2 + across**2) / (2 * FITTING_REACH**2)) / (self.moments.trace(0, 1, 2) + 2)
            + 1e-12
        )
        if without is not None:
            shares[without] *= 0.1
        shares /= shares.sum()
        ridge = 0.002 * np.diag([0, 1, 1, 1, 1, 1])
        mix = np.linalg.solve((terms * shares) @ terms.T + ridge, terms * shares)[0]
        sizes, axes = np.linalg.eigh(np.einsum("k,kab->ab", mix, self.moments))
        return (axes * sizes.clip(0.02, 1.5 * self.moments.trace(0, 1, 2).max())) @ axes.T


def _moments(kernel: np.ndarray) -> np.ndarray:
    """The covariance of the taps, less the faint ones, which lie far out and are mostly error."""
    kernel = normalised(kernel - 0.03 * kernel.max())
    offsets = _offsets(kernel)
    return np.einsum("ayx,byx,yx->ab", offsets, offsets, kernel)


def _offsets(kernel: np.ndarray) -> np.ndarray:
    return np.array(np.meshgrid(*map(tap_offsets, kernel.shape), indexing="ij")) - centroid(kernel)[:, None, None]


def _stretch(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The map that moves mass least in taking one covariance to another (Knott and Smith, 1984)."""
    source, target = source + SOFTNESS * np.eye(2), target + SOFTNESS * np.eye(2)
    root = _root(source)
    inverse = np.linalg.inv(root)
    return inverse @ _root(root @ target @ root) @ inverse


def _root(matrix: np.ndarray) -> np.ndarray:
    size = np.sqrt(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])
    return (matrix + size * np.eye(2)) / np.sqrt(matrix.trace() + 2 * size)


def _warped(kernel: np.ndarray, stretch: np.ndarray, side: int) -> np.ndarray:
    """`kernel` stretched about its centroid, by cubic interpolation."""
    from scipy import ndimage

    inverse = np.linalg.inv(stretch)
    offset = centroid(kernel) + (np.array(kernel.shape) - 1) / 2 - inverse.sum(1) * (side - 1) / 2
    return normalised(ndimage.affine_transform(kernel, inverse, offset, (side, side), mode="grid-constant") + 1e-12)
