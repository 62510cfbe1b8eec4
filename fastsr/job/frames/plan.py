"""Surveying several frames. The result is a plan for the reference frame, which the other jobs' code carries out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastsr.imaging.frames import Frame
from fastsr.job.sizing.grid import Grid
from fastsr.job.sizing.regridding import output_degradation, solver_options
from fastsr.job.stack import Channel, Image, Plan
from fastsr.options import Options
from fastsr.pipeline.frames.survey import survey_frames
from fastsr.pixels.raster import Raster
from fastsr.progress import Progress


def settle_frames(
    source: Image, rasters: Sequence[Raster], reference: int, options: Options, grid: Grid, progress: Progress | None
) -> tuple[Plan[Image], tuple[Frame, ...]]:
    """The plan for `source`, whose one plane is the reference frame; and what was found of each frame."""
    solving = solver_options(options, grid)
    recipe, frames = survey_frames(rasters, reference, source.layout, solving, progress)
    plan = Plan(source, options, grid, [Channel(0, solving, recipe)], np.zeros(1, int))
    return plan, tuple(
        replace(frame, degradation=output_degradation(frame.degradation.channels, options, grid))
        if frame.degradation
        else frame
        for frame in frames
    )
