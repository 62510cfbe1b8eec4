"""Smooth models of a blur's second moments across the frame, fitted to those of scattered kernels.

Places are (down, across) from the frame's centre, over half its longer side. Weights say which kernels to trust.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

Model = Callable[[np.ndarray], np.ndarray]  # from a place to a covariance
Fit = Callable[[np.ndarray, np.ndarray, np.ndarray], Model]  # from covariances, their places and their weights

USUAL_ERROR = 0.2  # of a kernel's moments, as a share of their size
ROUND_TRUST = 0.1  # of a thin streak's; a window that fails, or is out of focus, gives a round kernel
SHARPEST = 0.25  # the quantile of the kernels' widths that the camera made; wider ones have the scene's softness too
FITTING_REACH = 0.7
LEAST_VARIANCE = 0.02
SOFTNESS = 0.35  # a variance that is added before a stretch, so that a point is not stretched without end
ROUNDS = 8  # of reweighting


def fit_camera(moments: np.ndarray, places: np.ndarray, weights: np.ndarray) -> Model:
    """What a lens or a shake can do, and no more.

    A part of the scene that is out of focus adds a round blur. It leaves a kernel's elongation as it was, so the
    model is fitted to that alone. As a complex number, the elongation at the place p is α + βp + γp² under any small
    turn and drift of the camera. A lens stretches along the radius or across it, by p² and p²|p|².
    """
    traces, elongations, widths = moments.trace(0, 1, 2), _elongations(moments), _widths(moments)
    weights = weights * (ROUND_TRUST + (abs(elongations) / (traces + 2)) ** 2)

    def terms(at: np.ndarray) -> np.ndarray:
        p = at[..., 1] + 1j * at[..., 0]
        return np.stack([p**0, 1j * p**0, p, 1j * p, p**2, p**2 * abs(p) ** 2], -1)

    basis, shares, sizes = terms(places), weights, np.full_like(traces, np.median(traces))
    for _ in range(ROUNDS):
        errors = USUAL_ERROR * (sizes + 1)
        weighted = basis.conj().T * shares / errors**2
        gram = (weighted @ basis).real
        factors = np.linalg.solve(gram + 1e-3 * gram[0, 0] * np.eye(len(gram)), (weighted @ elongations).real)
        sizes = abs(basis @ factors) + 2 * np.median(widths)
        shares = weights / (1 + (abs(basis @ factors - elongations) / (USUAL_ERROR * (sizes + 1))) ** 2)

    # The width across the elongation may grow with it, as in a lens's corners.
    lengths = abs(basis @ factors)
    growths = np.linspace(0, 0.4, 9)[:, None]
    floors = np.quantile(widths - growths * lengths, SHARPEST, 1, weights=shares, method="inverted_cdf").clip(0)
    excess = (widths - growths * lengths - floors[:, None]) / (widths + 1)
    best = int(np.argmin((shares * excess * (SHARPEST - (excess < 0))).sum(1)))

    def model(place: np.ndarray) -> np.ndarray:
        elongation = complex(terms(place) @ factors)
        along = np.array([np.sin(np.angle(elongation) / 2), np.cos(np.angle(elongation) / 2)])
        width = max(floors[best] + growths[best, 0] * abs(elongation), LEAST_VARIANCE)
        return min(abs(elongation), 1.5 * traces.max()) * np.outer(along, along) + width * np.eye(2)

    return model


def explained(moments: np.ndarray, places: np.ndarray, weights: np.ndarray, model: Model) -> float:
    """The nats for each kernel by which a model explains their moments better than one blur for all would."""
    elongations, widths, errors = _elongations(moments), _widths(moments), USUAL_ERROR * (moments.trace(0, 1, 2) + 1)

    def cost(elongation: np.ndarray, width: np.ndarray) -> float:
        misfits = np.array([abs(elongation - elongations), 2 * (width - widths)]) / errors
        return float(np.average(np.log1p(misfits**2).sum(0), weights=weights))

    uniform = cost(
        np.average(elongations, weights=weights / errors**2),
        np.quantile(widths, SHARPEST, weights=weights, method="inverted_cdf"),
    )
    modelled = np.array(list(map(model, places)))
    return uniform - cost(_elongations(modelled), _widths(modelled))


def _widths(moments: np.ndarray) -> np.ndarray:
    """The shorter variance."""
    return (moments.trace(0, 1, 2) - abs(_elongations(moments))) / 2


def _elongations(moments: np.ndarray) -> np.ndarray:
    """The longer variance less the shorter, at twice the angle of the longer."""
    return moments[:, 1, 1] - moments[:, 0, 0] + 2j * moments[:, 0, 1]


def fit_any(moments: np.ndarray, places: np.ndarray, weights: np.ndarray) -> Model:
    """Any smooth change, such as that of a tilted plane. A kernel that disagrees with the others counts for less."""
    shares = weights
    for _ in range(3):
        fitted = [
            _local(moments, places, shares * np.where(own, 0.1, 1), at)
            for own, at in zip(np.eye(len(places)), places, strict=True)
        ]
        strains = np.array([strain(*pair) for pair in zip(moments, fitted, strict=True)])
        shares = weights / (1 + strains / (2 * np.median(strains) + 0.01)) ** 2
    return partial(_local, moments, places, shares)


def _local(moments: np.ndarray, places: np.ndarray, weights: np.ndarray, place: np.ndarray) -> np.ndarray:
    """Local quadratic regression. A small kernel's moments are known more closely than a large one's."""
    down, across = (places - place).T
    terms = np.array([np.ones_like(down), down, across, down * down, down * across, across * across])
    shares = weights * np.exp(-(down**2 + across**2) / (2 * FITTING_REACH**2)) / (moments.trace(0, 1, 2) + 2) + 1e-12
    shares /= shares.sum()
    ridge = 0.002 * np.diag([0, 1, 1, 1, 1, 1])
    mix = np.linalg.solve((terms * shares) @ terms.T + ridge, terms * shares)[0]
    sizes, axes = np.linalg.eigh(np.einsum("k,kab->ab", mix, moments))
    return (axes * sizes.clip(LEAST_VARIANCE, 1.5 * moments.trace(0, 1, 2).max())) @ axes.T


def strain(source: np.ndarray, target: np.ndarray) -> float:
    """How far `stretch` is from doing nothing."""
    return float(np.square(stretch(source, target) - np.eye(2)).sum())


def stretch(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The map that moves mass least in taking one covariance to another (Knott and Smith, 1984)."""
    source, target = source + SOFTNESS * np.eye(2), target + SOFTNESS * np.eye(2)
    root = _root(source)
    inverse = np.linalg.inv(root)
    return inverse @ _root(root @ target @ root) @ inverse


def _root(matrix: np.ndarray) -> np.ndarray:
    size = np.sqrt(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])
    return (matrix + size * np.eye(2)) / np.sqrt(matrix.trace() + 2 * size)
