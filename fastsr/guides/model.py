"""A learned model: fitting one to pairs of images, and enlarging a plane with it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.guides import patches
from fastsr.guides.anr import AnchoredRegression
from fastsr.guides.jsc import JointSparseCoding
from fastsr.guides.ne import EXEMPLARS, NeighbourEmbedding
from fastsr.guides.patches import FEATURES, REACH, SPAN, WINDOW, Examples
from fastsr.imaging.geometry import resize
from fastsr.progress import Progress, report
from fastsr_kernels.patches import average_patches, project_windows

Mapping = AnchoredRegression | NeighbourEmbedding | JointSparseCoding
MAPPINGS: dict[str, type[Mapping]] = {"anr": AnchoredRegression, "ne": NeighbourEmbedding, "jsc": JointSparseCoding}
BLOCK = 160  # the side, in small pixels, of the blocks whose patches are in memory at once
FEWEST_PATCHES = EXEMPLARS
SHRINK = 0.8
VIEWED = 4 + 4 * SHRINK**2  # the pixels in all the views of a photo, for each of its own

Degrade = Callable[[np.ndarray], np.ndarray]
"""From a sharp plane, whose sides are multiples of twice the scale, to the small plane that a model will be given."""


class TooFewPatches(ValueError):
    """The photos are too small or too flat to learn from."""


@dataclass(frozen=True, eq=False)
class Model:
    """`filters` turn a window into features, and `mapping` turns features into detail."""

    guide: str
    scale: int
    filters: np.ndarray
    mapping: Mapping

    def __call__(self, small: np.ndarray) -> np.ndarray:
        """Interpolate a plane, and add the mean of the overlapping details. Edge pixels stand for what lies outside."""
        rows, cols = small.shape
        large, padded = patches.interpolate(small, self.scale), np.pad(np.asarray(small, np.float32), REACH, "edge")
        cells = large.reshape(rows, self.scale, cols, self.scale)
        for top, left in itertools.product(range(0, rows, BLOCK), range(0, cols, BLOCK)):
            block = padded[top : top + BLOCK + 2 * REACH, left : left + BLOCK + 2 * REACH]
            cells[top : top + BLOCK, :, left : left + BLOCK] += self._detail(np.ascontiguousarray(block))
        return large

    def _detail(self, block: np.ndarray) -> np.ndarray:
        rows, cols = (side - WINDOW + 1 for side in block.shape)
        features = np.empty((rows, cols, FEATURES), np.float32)
        project_windows(features, block, self.filters)
        details = self.mapping(features.reshape(-1, FEATURES))
        cells = np.empty((rows - SPAN + 1, self.scale, cols - SPAN + 1, self.scale), np.float32)
        average_patches(cells, details.reshape(rows, cols, SPAN**2, self.scale, self.scale))
        return cells


def fit_model(
    photos: Sequence[np.ndarray],
    guide: str,
    scale: int,
    rng: np.random.Generator,
    *,
    degrade: Degrade | None = None,
    megabytes: int = 256,
    progress: Progress | None = None,
) -> Model:
    """Learn to undo `degrade`, by default a bicubic resize, from as many patches of `photos` as fill `megabytes`."""
    wanted = (megabytes << 18) / (WINDOW**2 + FEATURES + (SPAN * scale) ** 2)
    share = wanted * scale**2 / (VIEWED * max(1, sum(photo.size for photo in photos)))
    pieces = []
    for done, photo in enumerate(photos):
        report(progress, "training", done, len(photos) + 1)
        for large in _views(photo, scale, rng):
            pieces.append(
                patches.cut_patches(degrade(large) if degrade else resize(large, 1 / scale), large, share, rng)
            )
    report(progress, "training", len(photos), len(photos) + 1)
    found = sum(len(windows) for windows, _ in pieces)
    if found < FEWEST_PATCHES:
        raise TooFewPatches(f"only {found} patches with any detail, and a model needs {FEWEST_PATCHES}")
    windows, details = map(np.concatenate, zip(*pieces, strict=True))
    del pieces
    filters = patches.learn_filters(windows)
    examples = Examples(patches.product(windows, filters.reshape(FEATURES, -1).T), details)
    del windows
    model = Model(guide, scale, filters, MAPPINGS[guide].learn(examples, rng))
    report(progress, "training", len(photos) + 1, len(photos) + 1)
    return model


def _views(photo: np.ndarray, scale: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The eight turns and flips of a photo, half of them a little smaller, each on a random sampling grid."""
    sizes = photo, resize(photo, SHRINK, sharp=True)
    for turn in range(8):
        view = sizes[(turn + turn // 4) % 2]
        view = np.rot90(view.T if turn < 4 else view, turn)
        rows, cols = ((side - scale + 1) // (2 * scale) * 2 * scale for side in view.shape)
        top, left = rng.integers(scale, size=2)
        if min(rows, cols) >= WINDOW * scale:
            yield np.ascontiguousarray(view[top : top + rows, left : left + cols])
