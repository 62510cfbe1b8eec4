"""Looking at a bounded sample of an image, however large, and finding the crops that say most about its blur."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.tiles import Box
from fastsr.pixels.levels import opaque_value
from fastsr.pixels.planes import read, unknown
from fastsr.pixels.raster import Layout, Raster
from fastsr_kernels.runtime import ordered_map

GRID = 6  # probes along each side at first; doubled while most of them are blank
DENSEST_GRID = 96
KEPT = 9
LARGEST_PROBE = 3  # times the usual one's area; an image up to that size is one probe
KEPT_PLANES = 72  # an image with very many bands keeps fewer probes


@dataclass(frozen=True)
class Probe:
    """A window of stored pixels, which of them are unknown, and how much edge it shows."""

    box: Box
    window: np.ndarray
    missing: np.ndarray
    score: float


def take_probe(raster: Raster, layout: Layout, box: Box) -> Probe:
    window = read(raster, box)
    missing = unknown(window, layout)
    channels = slice(0, missing.shape[2], max(1, missing.shape[2] // 8))
    return Probe(box, window, missing, _information(window[..., channels], missing[..., channels]))


def take_probes(raster: Raster, layout: Layout, content: Box, side: int) -> list[Probe]:
    """Up to `KEPT` windows of about side² pixels, the most informative first. A small image is its own one probe."""
    rows, cols = (span.stop - span.start for span in content)
    if rows * cols <= LARGEST_PROBE * side**2:
        return [take_probe(raster, layout, content)]
    height, width = min(rows, max(side, side**2 // cols)), min(cols, max(side, side**2 // rows))
    grid, kept = GRID, max(1, min(KEPT, KEPT_PLANES // raster.shape[2]))
    each = map if isinstance(raster, np.ndarray) else ordered_map  # with nothing to decode, threads only queue up
    while True:
        spans = [list(_spans(span, length, grid)) for span, length in zip(content, (height, width), strict=True)]
        best: list[Probe] = []
        for probe in each(lambda box: take_probe(raster, layout, box), itertools.product(spans[0], spans[1])):
            best = sorted([*best, probe], key=lambda probe: -probe.score)[:kept]
        live = [probe for probe in best if probe.score > 0.02 * best[0].score]
        if len(live) >= min(4, kept) or grid >= DENSEST_GRID or max(map(len, spans)) < grid:
            return live or best
        grid *= 2


def could_be_alpha(raster: Raster) -> bool:
    """Whether the last channel looks like opacity: never negative, and somewhere clear or opaque, or else uniform."""
    spans = (_spans(slice(0, length), min(length, 128), 3) for length in raster.shape[:2])
    values = np.concatenate([read(raster, (rows, cols))[..., -1].ravel() for rows, cols in itertools.product(*spans)])
    values = values[np.isfinite(values)]
    if values.size == 0:
        return False
    return bool(values.min() >= 0 and (values.min() in (0, values.max()) or values.max() == opaque_value(values)))


def _spans(span: slice, length: int, most: int) -> Iterator[slice]:
    """At most `most` spans of `length`, spread evenly: side by side if they cover `span`, else centred in its parts."""
    total = span.stop - span.start
    count = min(most, max(1, round(total / length + 0.25)))
    for index in range(count):
        start = span.start + min(max(0, round((index + 0.5) * total / count - length / 2)), total - length)
        yield slice(start, start + length)


def _information(window: np.ndarray, missing: np.ndarray) -> float:
    """The strength of the edges in their weaker direction, at half resolution so that noise counts for little."""
    rows, cols = (side // 2 * 2 for side in window.shape[:2])
    with np.errstate(all="ignore"):
        tall = np.add(window[:rows:2], window[1:rows:2], dtype=np.float32 if window.itemsize < 4 else np.float64)
        if missing.any():
            tall[missing[:rows:2] | missing[1:rows:2]] = np.nan
        half = functools.reduce(np.add, (tall[:, side:cols:2, c] for side in (0, 1) for c in range(window.shape[2])))
        half[half == np.fmin.reduce(half, None, initial=np.inf)] = np.nan  # the edge of a blank margin is not a blur
        slopes = np.array([half[2:, 1:-1] - half[:-2, 1:-1], half[1:-1, 2:] - half[1:-1, :-2]])
        slopes[np.isnan(slopes)] = 0
        (first, mixed), (_, second) = np.einsum("ayx,byx->ab", slopes, slopes).tolist()
    score = (first + second) * 0.51 - math.hypot((first - second) / 2, mixed)
    return score if math.isfinite(score) else 0.0
