"""Homographies. A matrix takes (row, column, 1) of one frame's pixels to those of another, up to a factor."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastsr.imaging.tiles import Box


def translation(by: Sequence[float] | np.ndarray) -> np.ndarray:
    return np.array([[1, 0, by[0]], [0, 1, by[1]], [0, 0, 1]], np.float64)


def enlargement(zoom: float) -> np.ndarray:
    """From a grid to one that is `zoom` times finer, and covers the same."""
    return translation([(zoom - 1) / 2] * 2) @ np.diag([zoom, zoom, 1.0])


def corner(box: Box) -> np.ndarray:
    """From a box's pixels to those of its frame."""
    return translation([span.start for span in box])


def mapped(motion: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Where these points go, as float32: their rows, and then their columns. The two are broadcast."""
    lines = (motion / motion[2, 2]).astype(np.float32)
    down, across, depth = ((a * rows.astype(np.float32) + c) + b * cols.astype(np.float32) for a, b, c in lines)
    return np.stack([down / depth, across / depth])


def places_of(motion: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Where each pixel of a plane goes."""
    return mapped(motion, np.arange(shape[0])[:, None], np.arange(shape[1]))


def covering(motion: np.ndarray, box: Box) -> Box:
    """The smallest box that holds all of `box` after a motion."""
    down, across = (np.array([span.start, span.stop - 1]) for span in box)
    rows, cols = (
        slice(math.floor(ends.min()), math.ceil(ends.max()) + 1) for ends in mapped(motion, down[:, None], across)
    )
    return rows, cols
