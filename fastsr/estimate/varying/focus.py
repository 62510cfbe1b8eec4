"""The defocus of a tilted plane: a disc whose radius grows evenly to either side of the line that is in focus.

One window says little about its own radius, since a soft texture and a blurred one look alike. The plane has four
numbers, and all the windows vote on them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

RADII = np.sqrt(2.0) ** np.array([-2, *range(7)])  # in taps: a single tap, and then half an octave apart


def fit_focus(places: np.ndarray, merits: np.ndarray) -> Callable[[np.ndarray], float]:
    """The radius at any place, under the plane with the most merit in all.

    `places` are (down, across) from the frame's centre, over half its longer side. Each has a merit at each radius.
    """
    from scipy import interpolate, optimize

    least, most = RADII[0], RADII[-1]
    steps = np.linspace(least, most, 256)
    curves = interpolate.PchipInterpolator(RADII, merits, axis=1)(steps)

    def radii(plane: np.ndarray, at: np.ndarray) -> np.ndarray:
        *tilt, offset, in_focus = plane
        return np.minimum(in_focus + np.abs(at @ tilt + offset), most)

    def cost(plane: np.ndarray) -> float:
        return -float(curves[np.arange(len(places)), np.searchsorted(steps, radii(plane, places))].sum())

    bounds = [(-most, most)] * 3 + [(least, most / 2)]
    best = optimize.differential_evolution(cost, bounds, maxiter=40, seed=0, polish=False).x
    return lambda place: float(radii(best, place))
