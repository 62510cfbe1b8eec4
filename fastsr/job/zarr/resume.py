"""Deciding whether the chunks that an interrupted job left belong to this one."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from fastsr.errors import FastsrWarning
from fastsr.io.fingerprints import stamp
from fastsr.io.zarr.stage import OtherJob, Record
from fastsr.job.settings import difference, recorded
from fastsr.job.stack import Plan
from fastsr.job.zarr.tasks import Work
from fastsr.pipeline.recipe import Recipe
from fastsr.version import PIXELS_VERSION


def record_of(work: Work) -> Record:
    return Record(PIXELS_VERSION, work.tile, _settings(work.plan))


def resumed(work: Work, record: Record) -> Work | None:
    """The job in the stage, or None if `work` must start afresh. `OtherJob` says how the user's choices differ."""
    earlier = work.stage.earlier()
    if earlier is None:
        return None
    if earlier.pixels == record.pixels:
        if changed := difference(earlier.settings, record.settings):
            raise OtherJob(changed)
        if work.plan.options.tile not in (None, earlier.tile):
            raise OtherJob(f"tile={earlier.tile}")
        if _repeats_itself(work := replace(work, tile=earlier.tile)):
            return work
    message = "its unfinished output was begun by a fastsr that gave other pixels, so the job starts over"
    warnings.warn(message, FastsrWarning, stacklevel=2)
    return None


def _settings(plan: Plan) -> dict[str, Any]:
    """All that the user chose, apart from the tile."""
    layout = plan.source.layout
    return recorded(
        replace(plan.options, tile=None),
        input=stamp([plan.source.path]),
        scale=plan.grid.scale,
        size=plan.grid.large,
        channels=[layout.channels, layout.alpha, len(plan.channels)],
        nodata=layout.nodata,
    )


def _repeats_itself(work: Work) -> bool:
    """Whether the most detailed chunk that is there comes out the same when it is solved again."""
    sizes = ((chunks.stored_bytes(cell), at, cell) for at, chunks in work.planes(0) for cell in chunks.cells())
    size, plane, cell = max(sizes)
    if not size:
        return True
    raster, recipe = work.plan.source.planes[plane], work.plan.recipe(plane)
    piece = work.plan.grid.piece(cell, work.tile, recipe.halo)
    solved = piece.enlarge(recipe, raster[piece.tile.window])
    try:
        return _agree(work.chunks(0, plane).read(cell), solved, recipe)
    except (RuntimeError, ValueError):  # it does not decode
        return False


def _agree(stored: np.ndarray, solved: np.ndarray, recipe: Recipe) -> bool:
    """Whether a chunk and the same tile solved now are within one 8-bit level, as on two kinds of processor."""
    spans = [level.span / 255 for level in recipe.levels]
    allowed = np.maximum(spans, stored.dtype.kind != "f")
    then, now = (pixels[..., : len(spans)].astype(np.float64) for pixels in (stored, solved))
    return bool(np.isclose(then, now, rtol=0, atol=allowed, equal_nan=True).all())
