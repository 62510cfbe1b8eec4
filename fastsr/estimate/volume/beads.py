"""A PSF from a stack of beads, as the camera gave it: with a black level and noise, and with the beads anywhere."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from fastsr.imaging.geometry import bell, smooth
from fastsr.imaging.volumes import smoothed
from fastsr.pixels.noise import FINEST

SMALLEST_SIDE = 16  # a smaller array has no room for a ground
REACH = 32, 48, 48  # the most voxels that are kept about a bead's centre
NEAREST = 8  # pixels; peaks that are nearer are one bead, or a clump
FAINTEST, CLUMP = 0.3, 1.6  # the height of a bead over the brightest one's, and that of a clump over the median
CLEAR = 5  # standard deviations above the noise
ROUNDING = 1e-6  # of the peak; less is no noise
MOST_BEADS = 64
MAD = 0.6745  # the median size of a normal deviate


def is_bead_stack(stack: np.ndarray) -> bool:
    """Whether much of it is a flat ground of white noise, which is not clipped at 0. A finished PSF has none."""
    if min(stack.shape[1:]) < SMALLEST_SIDE or not np.isfinite(stack).all():
        return False
    noise, (darkest, dark) = _noise(stack), np.quantile(stack.ravel()[:: stack.size // 200_000 + 1], [0.01, 0.25])
    return bool(dark - darkest < 4 * noise and abs(darkest) > noise > ROUNDING * stack.max())


def distil(stack: np.ndarray) -> np.ndarray:
    """The mean of the beads that stand alone, centred and without the ground. Its sides are odd."""
    stack, noise = stack.astype(np.float32), _noise(stack)
    centres, reach = _centres(stack, noise)
    offsets = [np.arange(-each, each + 1) for each in reach]
    total, count = np.zeros((2, *map(len, offsets)), np.float32)
    for centre in centres:
        places = [np.rint(at).astype(int) + offset for at, offset in zip(centre, offsets, strict=True)]
        inside = [(each >= 0) & (each < side) for each, side in zip(places, stack.shape, strict=True)]
        bead = stack[np.ix_(*(each.clip(0, side - 1) for each, side in zip(places, stack.shape, strict=True)))]
        seen = np.einsum("z,y,x->zyx", *inside)
        total += seen * ndimage.shift(bead, np.rint(centre) - centre, order=3, mode="nearest")
        count += seen
    return _without_ground(total, count, noise)


def _noise(stack: np.ndarray) -> float:
    planes = stack[:: len(stack) // 8 + 1]
    return float(np.median(np.abs([smooth(plane, FINEST)[2:-2, 2:-2] for plane in planes]))) / MAD


def _centres(stack: np.ndarray, noise: float) -> tuple[np.ndarray, list[int]]:
    """Those of the beads to use, to a part of a voxel; and how far from them no other bead is nearer."""
    light = smoothed(stack)
    heights = light.max(0) - np.median(light[:: len(light) // 8 + 1])
    least = max(FAINTEST * heights.max(), CLEAR * noise)
    tops, _ = ndimage.label((heights == ndimage.maximum_filter(heights, 2 * NEAREST + 1)) & (heights > least))
    if not tops.any():
        raise ValueError("the PSF is a noisy stack in which no bead stands out")
    places = np.array([[span.start for span in box] for box in ndimage.find_objects(tops)])
    peaks = np.array([(light[:, y, x].argmax(), y, x) for y, x in places])
    height = heights[tuple(places.T)]
    is_single = height < CLUMP * np.median(height)
    is_whole = np.all((peaks > 0) & (peaks < np.array(stack.shape) - 1), axis=1)
    is_full = np.array([np.sum(stack[:, y, x] == stack.max()) > 1 for y, x in places])
    if not (usable := np.flatnonzero(is_single & is_whole & ~is_full)).size:
        raise ValueError("no bead in the PSF's stack can be used: each is saturated, or is cut by a face of the stack")
    room = np.array([np.sort([*np.abs(places - places[each]).max(1), 2 * REACH[1]])[1] // 2 for each in usable])
    lateral = int(min(np.median(room), REACH[1], min(stack.shape[1:]) // 2))
    chosen = peaks[usable[room >= lateral][:MOST_BEADS]]
    deep = min(REACH[0], max(chosen[:, 0].max(), len(stack) - 1 - chosen[:, 0].min()))
    return np.array([_vertex(light, peak) for peak in chosen]), [deep, lateral, lateral]


def _vertex(light: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """The top of a parabola along each axis."""
    before, after = (np.array([light[tuple(peak + way * step)] for step in np.eye(3, dtype=int)]) for way in (-1, 1))
    return peak + ((after - before) / np.maximum(2 * (2 * light[tuple(peak)] - before - after), 1e-30)).clip(-0.5, 0.5)


def _without_ground(total: np.ndarray, count: np.ndarray, noise: float) -> np.ndarray:
    """Where the light is under the noise, each ring about the axis gets its mean. So the faint haze is kept."""
    reach = total.shape[1] // 2
    rings = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]).round().astype(np.intp)
    sums, counts = (np.array([np.bincount(rings.ravel(), plane.ravel()) for plane in each]) for each in (total, count))
    means = sums / np.maximum(counts, 1)
    wide_sums, wide_counts = (smooth(each, bell(1.5)) for each in (sums, counts))
    ground = float(np.quantile((wide_sums / np.maximum(wide_counts, 1e-9))[counts > 0], 0.05))
    light = np.where(counts > 0, means - ground, 0)[:, rings]
    is_clear = (light * np.sqrt(count) > CLEAR * noise) & (count > 0)
    return np.maximum(np.where(is_clear, total / np.maximum(count, 1) - ground, light), 0).astype(np.float32)
