"""Whether several frames were blurred in light or in their stored values.

A blur keeps the local mean of what it acts on. So frames of unlike sharpness agree on their local means only under the
right tone.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastsr.imaging.geometry import bell, smooth
from fastsr.imaging.tone import to_light, to_values
from fastsr.solvers.frames.model import Observation
from fastsr_kernels.splines import sample_spline

WINDOW = bell(1.7)  # of a local mean


def disagreement(observations: Sequence[Observation], trusts: Sequence[np.ndarray], anchor: int) -> float:
    """The mean log power of what the frames' local means lack, beyond what the `anchor`'s lack, and any exposure."""

    def local_means(seen: Observation) -> tuple[np.ndarray, np.ndarray]:
        measured, predicted = (
            to_values(smooth(to_light(plane, seen.canvas.tone), WINDOW), seen.canvas.tone)
            for plane in (seen.predicted + seen.residual, seen.predicted)
        )
        return measured - predicted, predicted

    own, corner = local_means(observations[anchor])[0], observations[anchor].places[:, :1, :1]
    powers = []
    for index, (seen, trust) in enumerate(zip(observations, trusts, strict=True)):
        if index != anchor:
            (lack, level), common = local_means(seen), np.empty_like(trust)
            sample_spline(common, own, seen.places - corner, 1.0, 0.0)
            powers.append(_log_power(lack - common, level, smooth(trust, WINDOW) ** 4 + np.float32(1e-12)))
    return float(np.mean(powers))


def _log_power(plane: np.ndarray, level: np.ndarray, weights: np.ndarray) -> float:
    """A robust log power of what a straight line in `level` leaves of `plane`."""
    weights = weights / weights.sum()
    plane, level = (each - (weights * each).sum() for each in (plane, level))
    slope = (weights * plane * level).sum() / ((weights * level * level).sum() + np.float32(1e-12))
    power = np.square(plane - slope * level)
    floor = np.median(power[weights >= 0.3 * weights.max()]) + np.float32(1e-12)
    return float((weights * np.log(power + floor)).sum())
