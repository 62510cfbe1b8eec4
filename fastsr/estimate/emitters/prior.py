"""Which prior suits a scene. A photo is made of steps between surfaces, and emitters of bright lines and spots."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastsr.estimate.emitters.airy import fit_cutoff
from fastsr.estimate.emitters.stars import find_stars
from fastsr.estimate.repetition import patterned
from fastsr.imaging.geometry import bell, smooth
from fastsr.pixels.noise import FINEST
from fastsr.pixels.photons import fit_noise
from fastsr.pixels.planes import filled

SMALLEST_SIDE = 32
LEAST_ASYMMETRY, ONLY_SPOTS = 0.15, 0.88
GLOWING = 2.7  # the least asymmetry + 3 × evenness
PHOTON_SHARE = 0.25  # of the variance in the dark, that the light must add in the brightest parts
ENLARGED = 0.17  # cycles per pixel; a lower cut-off is more than any optics are oversampled
FEW_PHOTONS = 100  # in the brightest parts; a photo that anyone would keep has more
DIRECTED = 3.0  # a higher `_directedness` is detail, such as small print's; the grain of few photons has under 1.5


def choose_prior(planes: Sequence[np.ndarray], full: float) -> str:
    """Either "photo", "emitters" or "points", for samples of a plane. From `full` up, a pixel is clipped."""
    if min(planes[0].shape) < SMALLEST_SIDE:
        return "photo"
    levels = [smooth(plane, bell(1.5)) for plane in planes]
    asymmetry = _asymmetry(planes, levels)
    if asymmetry > ONLY_SPOTS:
        return "points" if find_stars(planes, full) else "emitters"
    return "emitters" if asymmetry > LEAST_ASYMMETRY and _glows(planes, levels, asymmetry, full) else "photo"


def _glows(planes: Sequence[np.ndarray], levels: Sequence[np.ndarray], asymmetry: float, full: float) -> bool:
    """Whether a scene with more bright detail than dark is one of emitters, and not a photo that happens to have it."""
    ground, top = np.quantile(_known(levels)[::7], [0.005, 0.99]).tolist()
    noise, whole = fit_noise(planes, full, 1e-6), [filled(plane, ground) for plane in planes]
    counts_photons = noise.gain * (top - ground) > PHOTON_SHARE * noise.read_noise**2
    is_dim = counts_photons and top - ground < FEW_PHOTONS * noise.gain
    if is_dim and _directedness(whole[0]) > DIRECTED:
        return False
    if not is_dim and (_has_plateau(levels, ground, top) or asymmetry + 3 * _evenness(planes, ground, top) < GLOWING):
        return False
    # An image that was enlarged since it was taken has lost the grain by which its photons could be counted.
    return (counts_photons or fit_cutoff(whole)[0] < ENLARGED) and patterned(whole[0]) < 0.25


def _directedness(plane: np.ndarray) -> float:
    """The power of the finest stripes along the rows or the columns, over that of the finest chequers. Noise has 1."""
    signs = 1 - 2 * (np.indices(plane.shape, np.int16) % 2)  # which move the top of each axis's spectrum to its foot
    stripes = sum(float(smooth(plane * sign, np.abs(FINEST))[2:-2, 2:-2].var()) for sign in signs) / 2
    return stripes / (float(smooth(plane, FINEST)[2:-2, 2:-2].var()) + 1e-30)


def _has_plateau(levels: Sequence[np.ndarray], ground: float, top: float) -> bool:
    """Whether more is near the top than half-way up. A lit surface has a level, and emitters get rarer with light."""
    values = _known(levels)[::7]
    middle, high = (np.count_nonzero(values > ground + thirds * (top - ground) / 3) for thirds in (1, 2))
    return bool(high > middle - high)


def _asymmetry(planes: Sequence[np.ndarray], levels: Sequence[np.ndarray]) -> float:
    """From -1 to 1: how far the bright detail outweighs the dark. A step has as much of each."""
    detail = _known([level - smooth(plane, bell(3.75)) for plane, level in zip(planes, levels, strict=True)])
    cubes = detail.astype(float) * detail * detail
    return float(cubes.sum() / (np.abs(cubes).sum() + 1e-30))


def _evenness(planes: Sequence[np.ndarray], ground: float, top: float) -> float:
    """The mean slope of the light's root over its root mean square: 0.89 for a random texture, less for edges."""
    lift = np.float32(0.02 * (top - ground))
    roots = [smooth(np.sqrt(np.maximum(plane - np.float32(ground), 0) + lift), bell(1.5)) for plane in planes]
    slopes = _known([np.hypot(*np.gradient(root)) for root in roots]).astype(float)
    return float(slopes.sum() / np.sqrt(len(slopes) * np.square(slopes).sum() + 1e-30))


def _known(planes: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([plane[np.isfinite(plane)] for plane in planes])
