"""Settling everything global about several frames: which of them count, and how they become one image."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fastsr.errors import warn
from fastsr.estimate.frames.windows import Window
from fastsr.estimate.policy import crop_side
from fastsr.imaging.frames import Frame
from fastsr.imaging.geometry import rescaled
from fastsr.imaging.tiles import Box
from fastsr.options import Options
from fastsr.pipeline.frames import selection
from fastsr.pipeline.frames.burst import Burst
from fastsr.pipeline.frames.coaddition import CoaddedRecipe, Coaddition
from fastsr.pipeline.frames.fitting import Registered, Start, coarse
from fastsr.pipeline.frames.fusion import FusedRecipe, Fusion, Member, frame_bytes
from fastsr.pipeline.priors import choose_priors
from fastsr.pipeline.recipe import Recipe
from fastsr.pipeline.sample import Sample
from fastsr.pipeline.survey import survey
from fastsr.pipeline.tile_size import fastest_tile
from fastsr.pixels.probes import LARGEST_PROBE
from fastsr.pixels.raster import Layout, Raster
from fastsr.progress import Progress
from fastsr.solvers.frames.joint import LOSS
from fastsr.solvers.frames.model import FINEST_SCALE, reach_of
from fastsr.solvers.problem import spread

LEFT_OUT = Frame(None, None, None, 0.0)
LEAST_ALIASING = 0.15  # of the misfit; with less, a canvas on the input's grid loses little and takes half the time
SMALL_FRAME = 512 * 512  # pixels; up to here, the canvas's time hardly counts beside the search's
# A solve starts from the reference frame's own result, mixed with this much of a resize; with less under a long blur.
# The frames soon sharpen that, but they hardly measure ringing, which in light turns the dark side of an edge black.
RESIZED = 0.4
LONG = 1.5  # input pixels; the spread of a blur that a blind search may have found only in part

Surveyed = tuple[Recipe, dict[int, Frame]]


def survey_bytes(rasters: Sequence[Raster], options: Options) -> int:
    """An upper estimate of what `survey_frames` holds of the frames."""
    pixels = min(math.prod(rasters[0].shape[:2]), LARGEST_PROBE * crop_side(options) ** 2)
    return len(rasters) * pixels * frame_bytes(min(options.scale, FINEST_SCALE))


@np.errstate(all="ignore")  # whatever the host program has set
def survey_frames(
    rasters: Sequence[Raster], reference: int, layout: Layout, options: Options, progress: Progress | None = None
) -> tuple[Recipe, list[Frame]]:
    """The recipe for the reference frame's tiles, and what was found of each frame, at the scale of `options`."""
    sample = Sample.of(rasters[reference], layout, coarse(options))
    burst, group, box = Burst(rasters, layout, sample.levels, sample.content), sample.groups[0], sample.probes[0].box
    candidates = selection.distinct(burst, reference, group, box, sample.statistics(group, options).noise)
    frames = Registered(burst, sample, selection.registered(burst, candidates, group) if len(candidates) > 1 else {})
    windows = frames.windows(reference, box)
    if len(windows) > 1 and reference in windows:
        recipe, found = _together(frames, windows, options, progress)
    else:
        if len(candidates) > 1:
            warn("no other frame shows the reference frame's scene, so it is restored alone")
        recipe = survey(rasters[reference], layout, options, progress)
        found = {reference: Frame(recipe.degradations[0], np.eye(3), (1.0, 0.0), 1.0)}
    return recipe, [found.get(index, LEFT_OUT) for index in range(len(rasters))]


def _together(
    frames: Registered, windows: Mapping[int, Window], options: Options, progress: Progress | None
) -> Surveyed:
    """`windows` show the reference frame's most informative crop."""
    burst, reference, sample = frames.burst, frames.reference, frames.sample
    anchor = selection.sharpest(windows, reference)
    if not _is_photo(
        sample if anchor == reference else Sample.of(burst.rasters[anchor], burst.layout, coarse(options)), options
    ):
        rough = Coaddition.of(burst, sample, frames.guessed(reference, windows, np.ones((1, 1), np.float32)))
        if not _is_photo(Sample.of(rough, burst.layout, coarse(options)), options):
            return _coadded(frames, rough, options, progress)
        options = replace(options, prior="photo")  # in one frame, its aliasing passed for the noise of photons
    return _fused(frames, _best_start(frames, anchor, windows[anchor].box, options, progress), options, progress)


def _is_photo(sample: Sample, options: Options) -> bool:
    statistics = [sample.statistics(group, options) for group in sample.estimated_groups]
    return choose_priors(sample, options, statistics)[0] in ("photo", "night")


def _best_start(frames: Registered, anchor: int, focus: Box, options: Options, progress: Progress | None) -> Start:
    """The sharpest frame's. If its blur is long, the reference frame's is tried too, and the frames choose."""
    rasters, reference = frames.burst.rasters, frames.reference
    start = frames.start(anchor, rasters[anchor], focus, options, progress)
    if anchor != reference and spread(start.blind.degradations[0].kernel) > LONG * start.blind.scale:
        other = frames.start(reference, rasters[reference], frames.sample.probes[0].box, options, progress)
        start = min(start, other, key=lambda each: each.state.misfit)
    for message in start.warnings:
        warn(message)
    return start


def _fused(frames: Registered, start: Start, options: Options, progress: Progress | None) -> Surveyed:
    """One solve for all frames of a photo."""
    burst, reference, blind = frames.burst, frames.reference, start.blind
    fit = start.alternation.refined(start.state, progress)
    canvas, shots = fit.canvas, frames.shots(fit)
    common = blind.degradations[0]._with(
        scale=options.scale, tone=canvas.tone, sharpening=canvas.sharpening, loss=LOSS, share=1.0
    )
    found = frames.frames(fit, common)
    share = 1 - RESIZED / max(spread(shots[reference].kernel) / canvas.scale, 1)
    own = common._with(blur=found[reference].kernel, share=share)
    alone = survey(burst.rasters[reference], burst.layout, options, found=[own], priors=blind.priors)
    if fit.aliasing < LEAST_ALIASING and math.prod(burst.rasters[0].shape[:2]) > SMALL_FRAME:
        shots = {at: replace(shot, kernel=rescaled(shot.kernel, 1 / canvas.scale)) for at, shot in shots.items()}
        canvas = replace(canvas, scale=1)
    members = [Member(index, shot, fit.tolerances[index]) for index, shot in shots.items()]
    margin = max(reach_of(shot.kernel, canvas.scale) for shot in shots.values())
    fusion = Fusion(burst, members, replace(canvas, margin=margin), options.scale, start.alternation.prior)
    halo = alone.halo + fusion.halo + 1
    tile = options.tile or fastest_tile(burst.rasters[0].shape, canvas.scale, halo)
    found[reference] = replace(found[reference], degradation=alone.degradations[0]._with(share=1.0))
    return FusedRecipe(**vars(replace(alone, halo=halo, tile=tile)), fusion=fusion), found


def _coadded(frames: Registered, rough: Coaddition, options: Options, progress: Progress | None) -> Surveyed:
    """A sum of frames of stars or cells, with the motions and the weights that a `rough` one reveals."""
    burst, start = frames.burst, frames.start(frames.reference, rough, frames.sample.probes[0].box, options, progress)
    fit = start.alternation.fit(start.state)
    limits = min(level.low for level in burst.levels), max(level.high for level in burst.levels)
    layout = replace(burst.layout, limits=limits)  # a sum is of floats, and keeps the frames' range
    coaddition = replace(rough, shots=frames.shots(fit), weights=fit.shares, scale=fit.canvas.scale)
    recipe = survey(coaddition, layout, options, progress)
    noise = frames.sample.statistics(frames.sample.groups[0], options).noise * burst.levels[0].span
    found = frames.frames(fit, recipe.degradations[0]._with(noise=noise, noise_model=None))
    return CoaddedRecipe.of(recipe, coaddition, np.dtype(options.dtype or burst.rasters[0].dtype)), found
