"""A smooth field from scattered estimates, for kernels of any shape.

The plain mean of two streaks that point different ways is a fan. So a kernel is split into its second moments and the
shape that is left. The moments follow a smooth model. Each neighbour is stretched to the moments of the place that
borrows it, before the mean.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastsr.estimate.shaping import covariance, normalised
from fastsr.estimate.varying.moments import Fit, explained, fit_any, strain, stretch
from fastsr.imaging.geometry import centroid

REACH = 0.35  # in halves of the frame's longer side
NEIGHBOURS = 5


class Borrowing:
    """`places` are (down, across) from the frame's centre, over half its longer side. `weights` say whom to trust."""

    def __init__(
        self, kernels: Sequence[np.ndarray], places: np.ndarray, weights: np.ndarray, fit: Fit = fit_any
    ) -> None:
        self.kernels, self.places = kernels, places
        self.moments = np.array(list(map(_moments, kernels)))
        self.model = fit(self.moments, places, weights)
        self.explained = explained(self.moments, places, weights, self.model)
        strains = np.array([strain(own, self.model(place)) for own, place in zip(self.moments, places, strict=True)])
        self.weights = weights / (1 + strains / (np.median(strains) + 0.01)) ** 2  # of those that the model explains

    def at(self, place: np.ndarray) -> np.ndarray:
        """The kernel at a place, centred."""
        moments = self.model(place)
        shares = self.weights / (1 + np.square(self.places - place).sum(1) / REACH**2) ** 2
        shares /= 1 + 4 * np.array([strain(own, moments) for own in self.moments])
        nearest = np.argsort(-shares, kind="stable")[:NEIGHBOURS]
        side = int(6 * np.sqrt(moments.trace()) + 5) | 1
        warped = [_warped(self.kernels[at], stretch(self.moments[at], moments), side) for at in nearest]
        return normalised(np.einsum("k,kyx->yx", shares[nearest], warped))


def _moments(kernel: np.ndarray) -> np.ndarray:
    """The covariance of the taps, less the faint ones, which lie far out and are mostly error."""
    return covariance(normalised(kernel - 0.03 * kernel.max()))


def _warped(kernel: np.ndarray, matrix: np.ndarray, side: int) -> np.ndarray:
    """`kernel` stretched about its centroid, by cubic interpolation."""
    from scipy import ndimage

    inverse = np.linalg.inv(matrix)
    offset = centroid(kernel) + (np.array(kernel.shape) - 1) / 2 - inverse.sum(1) * (side - 1) / 2
    return normalised(ndimage.affine_transform(kernel, inverse, offset, (side, side), mode="grid-constant") + 1e-12)
