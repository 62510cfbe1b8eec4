"""Where a frame's pixels fell in the scene: by a homography, and by optical flow wherever that explains far more.

Each function takes the coefficients of the scene's `light`, and returns the observation with new places.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastsr.estimate.frames.homography import aligned, linearised
from fastsr.imaging.geometry import bell, resize, smooth
from fastsr.imaging.motion import places_of
from fastsr.imaging.tone import to_values
from fastsr.solvers.frames.model import WINDOW, Observation
from fastsr.solvers.frames.weights import Tolerance
from fastsr.solvers.problem import spread
from fastsr_kernels.flow import PATCH, STRIDE, blend_patches, search_patches

LEVELS, REACH = 3, 4  # of the search, and how far it looks on the coarsest
EVEN = 1.6  # pixels over which the flow is taken to be even; more under a wide blur
REFINEMENTS = 2
LEAD = 1.5  # times more misfit than is usual asks for a flow, and it is kept where it has that many times less
CALM, STIRRED = 0.025, 4.0  # unless that share of the pixels has so many times the usual misfit, nothing moved


def tracked(light: np.ndarray, seen: Observation, tolerance: Tolerance) -> Observation:
    """`rigid`, and then `flowing`."""
    spline = seen.canvas.synthesise(light, seen.blur)
    return _flowing(spline, _rigid(spline, seen), tolerance)


def rigid(light: np.ndarray, seen: Observation) -> Observation:
    """Placed by a homography near its own."""
    return _rigid(seen.canvas.synthesise(light, seen.blur), seen)


def flowing(light: np.ndarray, seen: Observation, tolerance: Tolerance) -> Observation:
    """Placed by optical flow, wherever its own places leave more misfit than the `tolerance`."""
    return _flowing(seen.canvas.synthesise(light, seen.blur), seen, tolerance)


def _placed(spline: np.ndarray, seen: Observation, places: np.ndarray) -> Observation:
    return replace(seen, places=places, predicted=to_values(seen.canvas.sample(spline, places), seen.canvas.tone))


def _rigid(spline: np.ndarray, seen: Observation) -> Observation:
    motion = aligned(seen.motion, seen.values, seen.usable & ~seen.clipped, spline, seen.canvas.scale, seen.canvas.tone)
    return _placed(spline, replace(seen, motion=motion), places_of(motion, seen.values.shape))


def _flowing(spline: np.ndarray, seen: Observation, tolerance: Tolerance) -> Observation:
    inside, usual = seen.usable, tolerance.usual(seen)
    if min(inside.shape) <= PATCH or np.mean(inside & (seen.misfit > STIRRED * usual)) < CALM:
        return seen
    window = bell(EVEN * max(spread(seen.kernel) / seen.canvas.scale, 1))
    before = smooth(np.square(seen.residual) * inside, window)
    flow = _searched(np.where(inside, seen.values, seen.predicted), seen.predicted, LEAD * usual, tolerance.variance)
    for _ in range(REFINEMENTS):
        predicted, down, across = linearised(spline, seen.places + flow, seen.canvas.scale, seen.canvas.tone)
        residual = (seen.values - predicted) * inside
        weights = inside / (np.float32(tolerance.variance) + smooth(residual * residual, WINDOW))
        flow = _refined(flow, residual, (down, across), weights, window)
    moved = _placed(spline, seen, seen.places + flow)
    better = before > LEAD * smooth(np.square(moved.residual) * inside, window) + tolerance.variance
    places, predicted = np.where(better, moved.places, seen.places), np.where(better, moved.predicted, seen.predicted)
    return replace(seen, places=places, predicted=predicted)


def _searched(values: np.ndarray, plane: np.ndarray, enough: np.ndarray, floor: float) -> np.ndarray:
    """For each pixel of `values`, how far down and across `plane` shows the same."""
    levels = [(values, plane, enough)]
    while len(levels) < LEVELS and min(levels[0][0].shape) > 4 * PATCH:
        coarse = [resize(each, 0.5) for each in levels[0]]
        levels.insert(0, (coarse[0], coarse[1], coarse[2] / 2))
    flow = np.zeros((2, *levels[0][0].shape), np.float32)
    for depth, (own, other, goal) in enumerate(levels):
        rows, cols = (
            np.arange(0, side - PATCH + STRIDE, STRIDE).clip(0, side - PATCH) + PATCH // 2 for side in own.shape
        )
        zoom = 2 if depth else 1
        shifts = np.ascontiguousarray(zoom * flow[:, rows[:, None] // zoom, cols // zoom])
        search_patches(shifts, own, other, smooth(goal, np.full(5, 0.2))[rows[:, None], cols], 0 if depth else REACH)
        sums = np.zeros((3, *own.shape), np.float32)
        blend_patches(sums, shifts, own, other, floor)
        flow = sums[:2] / sums[2]
    return flow


def _refined(
    flow: np.ndarray,
    residual: np.ndarray,
    slopes: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
    window: np.ndarray,
) -> np.ndarray:
    """A step of Lucas and Kanade's method: in each window, the one shift that fits best, within about a pixel."""
    down, across = slopes
    target = weights * (residual + down * flow[0] + across * flow[1])
    yy, xy, xx = (smooth(weights * product, window) for product in (down * down, down * across, across * across))
    yy += 1
    xx += 1
    pull_down, pull_across = (smooth(target * slope + shift, window) for slope, shift in zip(slopes, flow, strict=True))
    return np.stack([xx * pull_down - xy * pull_across, yy * pull_across - xy * pull_down]) / (yy * xx - xy * xy)
