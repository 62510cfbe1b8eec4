"""Deciding whether the chunks that an interrupted job left belong to this one."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastsr.errors import FastsrWarning
from fastsr.io.zarr.stage import OtherJob, Record
from fastsr.job.settings import difference
from fastsr.job.zarr.tasks import Work
from fastsr.pixels.levels import Levels
from fastsr.version import PIXELS_VERSION


def record_of(work: Work) -> Record:
    return Record(PIXELS_VERSION, work.tile, work.settings())


def resumed(work: Work, record: Record, chosen_tile: int | None) -> Work | None:
    """The job in the stage, or None if `work` must start afresh. `OtherJob` says how the user's choices differ."""
    earlier = work.stage.earlier()
    if earlier is None:
        return None
    if earlier.pixels == record.pixels:
        if changed := difference(earlier.settings, record.settings):
            raise OtherJob(changed)
        if chosen_tile not in (None, earlier.tile):
            raise OtherJob(f"tile={earlier.tile}")
        if _repeats_itself(work := replace(work, tile=earlier.tile)):
            return work
    message = "its unfinished output was begun by a fastsr that gave other pixels, so the job starts over"
    warnings.warn(message, FastsrWarning, stacklevel=2)
    return None


def _repeats_itself(work: Work) -> bool:
    """Whether the most detailed chunk that is there comes out the same when it is solved again."""
    sizes = ((chunks.stored_bytes(cell), at, cell) for at, chunks in work.planes(0) for cell in chunks.cells())
    size, plane, cell = max(sizes)
    if not size:
        return True
    solved, levels = work.solved(plane, cell)
    try:
        return _agree(work.chunks(0, plane).read(cell), solved, levels)
    except (RuntimeError, ValueError):  # it does not decode
        return False


def _agree(stored: np.ndarray, solved: np.ndarray, levels: Sequence[Levels]) -> bool:
    """Whether a chunk and the same tile solved now are within one 8-bit level, as on two kinds of processor."""
    spans = [level.span / 255 for level in levels]
    allowed = np.maximum(spans, stored.dtype.kind != "f")
    then, now = (pixels[..., : len(spans)].astype(np.float64) for pixels in (stored, solved))
    return bool(np.isclose(then, now, rtol=0, atol=allowed, equal_nan=True).all())
