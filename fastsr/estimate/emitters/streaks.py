"""In a shaken night photo, a lone lamp's streak is a picture of the kernel. The other lamps are its check.

The idea is that of Hu, Cho, Wang and Yang (2014).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fastsr.estimate.emitters.highlights import LEAST_LAMP, MOST_MISFIT, ROOM, Explanation, Highlights
from fastsr.estimate.shaping import normalised
from fastsr.imaging.geometry import bell, smooth
from fastsr_kernels.runtime import parallel_map

THRESHOLDS = (0.6, 0.3, 0.15, 0.07, 0.035, 0.015, 0.007)  # of white
SHORTEST, WIDEST = 7, 9  # input pixels
MARGIN = 4
EXAMINED, TRIED, REFINED = 40, 10, 2  # at each threshold; in all; and of those
REFINED_SIDE = 288  # input pixels
FRAME_SIDES = 4  # of a kernel's array, with its margins; in a smaller frame, any bright shape explains itself
SURE_COST, MOST_COST = 0.72, 0.88  # sharp lamps, with a neon tube for their kernel, may cost what lies between
ALIKE = 0.75  # the correlation with a second streak, which a kernel needs between those costs
LEAST_COST = 0.45  # no streak costs less
LEAD = 0.1  # by which a streak must beat the kernel that the edges gave


@dataclass(frozen=True, eq=False)
class _Streak:
    kernel: np.ndarray
    place: tuple[float, float]
    isolation: float  # its light over that of its surroundings


def better_streak(highlights: Highlights, rival: Explanation, longest: float) -> tuple[np.ndarray, float] | None:
    """A kernel from a streak of up to `longest` pixels, and its cost, if it explains the lamps clearly better."""
    bar = min(rival.cost - LEAD, MOST_COST)
    longest = min(longest, min(highlights.light.shape) / FRAME_SIDES - 2 * (MARGIN + ROOM))
    if bar < LEAST_COST or not (streaks := _lone_streaks(highlights, longest)):
        return None
    checked = highlights.checked

    def judged(kernel: np.ndarray) -> tuple[np.ndarray, Explanation]:
        return kernel, checked.explained(kernel)

    tried = sorted(parallel_map(judged, streaks), key=lambda pair: (pair[1].misfit > MOST_MISFIT, pair[1].cost))
    part = highlights.busiest(REFINED_SIDE)
    refined = parallel_map(lambda pair: judged(part.refined(pair[0])), tried[:REFINED])
    kernel, verdict = min(refined, key=lambda pair: (pair[1].misfit > MOST_MISFIT, pair[1].cost))
    if verdict.misfit > MOST_MISFIT or verdict.cost >= bar or verdict.peak < LEAST_LAMP:
        return None
    return (kernel, verdict.cost) if verdict.cost < SURE_COST or _second_likeness(highlights, kernel) > ALIKE else None


def streaked_share(highlights: Highlights) -> float:
    """Of the area of the bright highlights, the share in long, thin shapes. A sharp lamp is a spot."""
    from scipy import ndimage

    labels, _ = ndimage.label(smooth(highlights.light, bell(0.7)) > 0.15 + highlights.texture, np.ones((3, 3)))
    lengths = [math.hypot(*(span.stop - span.start for span in box)) for box in ndimage.find_objects(labels)]
    areas = np.bincount(labels.ravel())[1:]
    return float(areas[np.greater(lengths, 3 * SHORTEST)].sum() / (areas.sum() + 200))


def _second_likeness(highlights: Highlights, kernel: np.ndarray) -> float:
    """The correlation of the kernel with the place that is second most like it. It came from the first."""
    from scipy import ndimage, signal

    plane, pattern = np.log1p(highlights.light / highlights.texture), np.sqrt(kernel) - np.sqrt(kernel).mean()
    mean, squares = (ndimage.uniform_filter(each, kernel.shape, mode="constant") for each in (plane, plane * plane))
    energy = kernel.size * np.maximum(squares - mean * mean, 0) + 1
    likeness = signal.correlate(plane, pattern, "same", "fft") / np.sqrt(energy) / np.linalg.norm(pattern)
    peaks = np.sort(likeness[likeness == ndimage.maximum_filter(likeness, max(kernel.shape) // 2)])
    return float(peaks[-2]) if len(peaks) > 1 else 0.0


def _lone_streaks(highlights: Highlights, longest: float) -> list[np.ndarray]:
    """The kernels of the streaks that stand most alone, each from another place."""
    soft = smooth(highlights.light, bell(0.7)) - highlights.ground / 4
    found = parallel_map(lambda threshold: list(_streaks(highlights, soft > threshold, longest)), THRESHOLDS)
    kept: list[_Streak] = []
    for streak in sorted(itertools.chain(*found), key=lambda streak: -streak.isolation):
        if len(kept) < TRIED and all(math.dist(streak.place, other.place) > MARGIN for other in kept):
            kept.append(streak)
    return [streak.kernel for streak in kept]


def _streaks(highlights: Highlights, lit: np.ndarray, longest: float) -> Iterator[_Streak]:
    """The largest connected parts of `lit` that are thin, and lie well inside the frame."""
    from scipy import ndimage

    labels, _ = ndimage.label(lit, np.ones((3, 3)))
    boxes, areas = ndimage.find_objects(labels), np.bincount(labels.ravel())[1:]

    def could_be_streak(index: int) -> bool:
        sides = [span.stop - span.start for span in boxes[index]]
        inside = all(
            span.start >= MARGIN and span.stop <= side - MARGIN
            for span, side in zip(boxes[index], lit.shape, strict=True)
        )
        return inside and SHORTEST <= max(sides) <= longest and areas[index] <= WIDEST * math.hypot(*sides)

    for index in [index for index in np.argsort(-areas, kind="stable").tolist() if could_be_streak(index)][:EXAMINED]:
        rows, cols = (slice(span.start - MARGIN, span.stop + MARGIN) for span in boxes[index])
        light, own = highlights.light[rows, cols], labels[rows, cols] == index + 1
        support = ndimage.binary_dilation(own, iterations=MARGIN // 2)
        around = ndimage.binary_dilation(support, iterations=MARGIN // 2) & ~support
        clutter = _size(light[around]) + 0.002 + 0.03 * float(highlights.ground[rows, cols].mean())
        place = (rows.start + rows.stop) / 2, (cols.start + cols.stop) / 2
        yield _Streak(normalised(light * support), place, _size(light[own]) / clutter)


def _size(values: np.ndarray) -> float:
    return math.sqrt(float(np.square(values).mean()))
