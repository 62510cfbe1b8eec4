"""Which frames take part, where each lies, and which is the sharpest."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fastsr.estimate.frames.registration import pyramid, register
from fastsr.estimate.frames.windows import Window
from fastsr.imaging.geometry import bell, smooth
from fastsr.imaging.motion import corner, enlargement
from fastsr.imaging.tiles import Box
from fastsr.pipeline.frames.burst import Burst
from fastsr.pixels.planes import luma
from fastsr_kernels.runtime import parallel_map

COPY = 0.5  # of the noise; two exposures differ by 1.4
FAVOUR = 1.05  # of the reference frame's sharpness, since what moved is wanted where that frame shows it


def distinct(burst: Burst, reference: int, group: slice, box: Box, noise: float) -> list[int]:
    """The reference, and then each frame that is no copy of an earlier one. A copy adds only false certainty."""
    kept: dict[int, np.ndarray] = {}
    for index in dict.fromkeys([reference, *range(len(burst.rasters))]):
        plane = np.nan_to_num(luma(burst.read(index, group, box)))[::2, ::2]
        if all(np.square(plane - other).mean() > (COPY * noise) ** 2 for other in kept.values()):
            kept[index] = plane
    return list(kept)


def registered(burst: Burst, indices: list[int], group: slice) -> dict[int, np.ndarray]:
    """The homography to the first of these frames, from each one that shows its scene."""
    channel, grown = (group.start + group.stop) // 2, corner(burst.content) @ enlargement(burst.shrinkage)
    first, *others = indices
    base = pyramid(burst.overview(first, channel))
    motions = parallel_map(lambda index: register(pyramid(burst.overview(index, channel)), base), others)
    found = {
        at: grown @ motion @ np.linalg.inv(grown)
        for at, motion in zip(others, motions, strict=True)
        if motion is not None
    }
    return {first: np.eye(3), **found}


def sharpest(windows: Mapping[int, Window], reference: int) -> int:
    """The frame with the most fine detail for its contrast, of those that show half of the reference frame's window."""

    def detail(index: int) -> float:
        plane = luma(windows[index].channels)
        band = smooth(plane, bell(0.7)) - smooth(plane, bell(1.5))
        return float(band.std() / (plane.std() + 1e-12)) * (FAVOUR if index == reference else 1)

    return max((at for at in windows if 2 * windows[at].known.size >= windows[reference].known.size), key=detail)
