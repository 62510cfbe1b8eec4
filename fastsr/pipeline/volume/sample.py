"""The pieces of a volume in which it is measured: those with the most detail, and the darkest."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.geometry import bell, smooth
from fastsr.imaging.volumes import Block, Volume
from fastsr.pixels.levels import Levels
from fastsr.pixels.planes import absent, filled
from fastsr.pixels.raster import Layout
from fastsr_kernels.runtime import parallel_map

PIECE = 64, 128, 128
MOST_PLACES = 4, 8, 8  # along each axis
MOST_PIECES = 3
SCOUTED_PLANES = 3  # of each place


class NothingKnown(ValueError):
    """Every voxel that was sampled is missing."""


@dataclass(frozen=True, eq=False)
class VolumeSample:
    """One channel's `pieces` as intensities, with NaN in their gaps. The first has the most detail, and is at `focus`.

    `planes` are some planes of them and of the darkest piece.
    """

    levels: Levels
    pieces: list[np.ndarray]
    planes: list[np.ndarray]
    focus: Block

    @classmethod
    def of(cls, volume: Volume, channel: int, layout: Layout) -> VolumeSample:
        blocks = _places(volume.shape)

        def read(block: Block) -> np.ndarray:
            return np.asarray(volume[block])[..., channel]

        def scout(block: Block) -> tuple[float, float]:
            depths = np.linspace(block[0].start, block[0].stop, SCOUTED_PLANES + 2)[1:-1].astype(int).tolist()
            planes = np.concatenate([read((slice(z, z + 1), *block[1:])) for z in depths])
            return _detail_and_level(planes, absent(planes, layout))

        details, brightness = np.array(parallel_map(scout, blocks) if len(blocks) > 1 else [(1.0, 0.0)]).T
        best = [at for at in np.argsort(-details, kind="stable")[:MOST_PIECES] if details[at] >= details.max() / 4]
        chosen = list(dict.fromkeys([*best, brightness.argmin()]))
        stored = parallel_map(read, [blocks[at] for at in chosen])
        gaps = [absent(values, layout) for values in stored]
        if gaps[0].all():
            raise NothingKnown("the volume has no known value where it was sampled")
        levels = Levels.fit(np.concatenate([values[~gap] for values, gap in zip(stored, gaps, strict=True)]))
        pieces = [np.where(gap, np.float32(np.nan), levels.load(each)) for each, gap in zip(stored, gaps, strict=True)]
        planes = [plane for piece in pieces for plane in piece[:: max(1, len(piece) // 8)]]
        return cls(levels, pieces[: len(best)], planes, blocks[best[0]])


def filled_volume(values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Each plane is `filled`, on a background of the mean of all known values."""
    if not gaps.any():
        return values
    mean = 0.0 if gaps.all() else float(values[~gaps].mean(dtype=float))
    return np.stack([filled(plane, mean) for plane in np.where(gaps, np.float32(np.nan), values)])


def _places(shape: tuple[int, ...]) -> list[Block]:
    """Pieces spread evenly over the volume. Their sides are even."""
    spans = []
    for side, piece, most in zip(shape, PIECE, MOST_PLACES, strict=False):
        length, count = min(side // 2 * 2, piece), min(math.ceil(side / piece - 0.25), most)
        starts = np.linspace(0, side - length, count) if count > 1 else [(side - length) // 2]
        spans.append([slice(int(start), int(start) + length) for start in starts])
    return list(itertools.product(*spans))


def _detail_and_level(planes: np.ndarray, gaps: np.ndarray) -> tuple[float, float]:
    if gaps.all():
        return 0.0, math.inf
    known = planes[~gaps].astype(float)
    span = float(np.ptp(known)) or 1.0
    values = filled_volume((np.where(gaps, known[0], planes) - known.min()) / span, gaps)
    detail = [smooth(plane, bell(1.0)) - smooth(plane, bell(3.0)) for plane in values]
    return span * float(np.std(detail)), float(np.quantile(known, 0.1))
