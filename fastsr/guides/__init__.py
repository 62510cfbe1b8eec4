"""The guide image ũ of eq. 4: a learned enlargement that expects a bicubic blur, and so leaves the real blur in."""

from __future__ import annotations

import functools
import os

import numpy as np

from fastsr.data import model_path
from fastsr.guides.model import Model
from fastsr.guides.patches import interpolate
from fastsr.guides.storage import read_model
from fastsr.imaging.geometry import resize

STEPS = {2: (2,), 3: (3,), 4: (4,), 5: (4,), 6: (2, 3), 7: (2, 3), 8: (2, 4)}  # the shipped models that make a scale


def make_guide(small: np.ndarray, scale: int, guide: str, model: str | os.PathLike[str] | None = None) -> np.ndarray:
    """Enlarge a finite plane with "anr", "ne", "jsc" or "interpolate", as a new float32 plane.

    `model` is a file from `train_model`, for this scale and guide. Without one, shipped models are chained and their
    result is resampled to `scale`.
    """
    if model is not None:
        return read_model(model, scale, guide)(small)
    if guide == "interpolate" or scale == 1:
        return interpolate(small, scale)
    large = small
    for step in STEPS[scale]:
        large = shipped_model(guide, step)(large)
    return large if len(large) == scale * len(small) else resize(large, scale * len(small) / len(large), sharp=True)


@functools.cache
def shipped_model(guide: str, scale: int) -> Model:
    """One of the models in the package, read once."""
    return read_model(model_path(guide, scale), scale, guide)
