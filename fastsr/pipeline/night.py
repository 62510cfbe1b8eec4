"""Restoring a night photo: with the prior for emitters in the shadows, and with that for photos where there is light.

A kernel is always a little wrong. The solver for photos spreads that error from each lamp across the frame, and it
shows wherever the scene is dark. The weighted solver keeps it by the lamp, but has the cruder idea of an edge.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsr.imaging.degradation import Degradation
from fastsr.imaging.geometry import bell, resize, smooth
from fastsr.imaging.tiles import Box, Tile
from fastsr.options import Options
from fastsr.pipeline.restorer import Group, Restorer
from fastsr.pixels.planes import luma
from fastsr.solvers.outliers import Outliers

LEVEL_RADIUS, DISAGREEMENT_RADIUS = 3.0, 8.0  # input pixels
BLACK = 0.02  # of white; it is added to every level
DISTRUST = 3.5  # where the two differ by 1% of white, they count alike at a fifth of white


@dataclass(frozen=True, eq=False)
class NightRestorer:
    """The result for a `photo` counts where it is bright, and where it differs little from that for `emitters`."""

    photo: Restorer
    emitters: Restorer

    @property
    def outliers(self) -> Outliers:
        return self.photo.outliers

    @property
    def reach(self) -> int:
        """Of the mixing, in input pixels."""
        return len(bell(DISAGREEMENT_RADIUS)) // 2 + 4

    @property
    def halo(self) -> int:
        return max(self.photo.halo, self.emitters.halo) + self.reach

    def __call__(self, planes: Sequence[np.ndarray], missing: np.ndarray | None, kept: Box) -> list[np.ndarray]:
        """As a `Restorer`."""
        scale = self.photo.scale
        shape = scale * len(planes[0]), scale * planes[0].shape[1]
        tile = Tile.around(kept, self.reach * scale, shape, step=scale)
        photo, emitters = (restore(planes, missing, tile.window) for restore in (self.photo, self.emitters))
        first, second = (luma([plane.clip(0, 1) for plane in result]) for result in (photo, emitters))
        level = smooth(resize(second, 1 / scale), bell(LEVEL_RADIUS)) + np.float32(BLACK)
        disagreement = smooth(resize(np.square(first - second), 1 / scale), bell(DISAGREEMENT_RADIUS))
        odds_against = np.float32(DISTRUST) * np.sqrt(disagreement.clip(0)) / np.square(level)
        share, core = resize(1 / (1 + odds_against), scale)[tile.inside()], tile.inside()
        return [dark[core] + share * (lit[core] - dark[core]) for lit, dark in zip(photo, emitters, strict=True)]


def uniform_restorer(options: Options, found: Degradation, group: Group) -> Restorer | NightRestorer:
    """The restorer for a group under one kernel. A method other than the learned ones is used as it was named."""
    if group.prior != "night" or not options.is_learned:
        return Restorer.of(options, found, group)
    return NightRestorer(Restorer.of(options, found, replace(group, prior="photo")), Restorer.of(options, found, group))
