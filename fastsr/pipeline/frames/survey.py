"""Settling everything global about several frames: which of them count, and how each was taken."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fastsr.errors import warn
from fastsr.estimate.frames.alternation import Alternation, Fit
from fastsr.estimate.frames.windows import Shot, Window, rough_exposure
from fastsr.estimate.policy import crop_side
from fastsr.estimate.shaping import centred, gaussian, regridded
from fastsr.imaging.frames import Frame
from fastsr.imaging.geometry import centroid, rescaled
from fastsr.imaging.motion import mapped, translation
from fastsr.imaging.tiles import Box, Tile
from fastsr.options import Options
from fastsr.pipeline.frames import selection
from fastsr.pipeline.frames.burst import Burst
from fastsr.pipeline.frames.fusion import FusedRecipe, Fusion, Member, frame_bytes
from fastsr.pipeline.recipe import Recipe
from fastsr.pipeline.restorer import Restorer
from fastsr.pipeline.sample import Sample
from fastsr.pipeline.survey import survey
from fastsr.pipeline.tile_size import fastest_tile
from fastsr.pixels.planes import channel_planes, filled, read, unknown
from fastsr.pixels.probes import LARGEST_PROBE
from fastsr.pixels.raster import Layout, Raster
from fastsr.progress import Progress
from fastsr.solvers.frames.joint import LOSS, Prior
from fastsr.solvers.frames.model import FINEST_SCALE, reach_of
from fastsr_kernels.runtime import parallel_map

LEFT_OUT = Frame(None, None, None, 0.0)
PIXEL = 0.3  # the deviation of the Gaussian that blurs as much as a square pixel does
OVERSHOOT = 0.12  # as a sharpening; a picture for display that was blurred in its stored values has met a resize
LEAST_ALIASING = 0.15  # of the misfit; with less, a canvas on the input's grid loses little and takes half the time
SMALL_FRAME = 512 * 512  # pixels; up to here, the canvas's time hardly counts beside the search's
LEAST_NOISE = 1e-4  # as an intensity

Motions = Mapping[int, np.ndarray]  # for each frame that takes part, its homography


def survey_bytes(rasters: Sequence[Raster], options: Options) -> int:
    """An upper estimate of what `survey_frames` holds of the frames."""
    pixels = min(math.prod(rasters[0].shape[:2]), LARGEST_PROBE * crop_side(options) ** 2)
    return len(rasters) * pixels * frame_bytes(min(options.scale, FINEST_SCALE))


@np.errstate(all="ignore")  # whatever the host program has set
def survey_frames(
    rasters: Sequence[Raster], reference: int, layout: Layout, options: Options, progress: Progress | None = None
) -> tuple[Recipe, list[Frame]]:
    """The recipe for the reference frame's tiles, and what was found of each frame, at the scale of `options`."""
    coarse = replace(options, scale=min(options.scale, FINEST_SCALE))
    sample = Sample.of(rasters[reference], layout, coarse)
    burst, group, box = Burst(rasters, layout, sample.levels, sample.content), sample.groups[0], sample.probes[0].box
    candidates = selection.distinct(burst, reference, group, box, sample.statistics(group, options).noise)
    motions = selection.registered(burst, candidates, group) if len(candidates) > 1 else {}
    windows = _windows(burst, motions, group, box)
    if len(windows) > 1 and reference in windows:
        recipe, found = _fused(burst, sample, motions, selection.sharpest(windows, reference), options, progress)
    else:
        if len(candidates) > 1:
            warn("no other frame shows the reference frame's scene, so it is restored alone")
        recipe = survey(rasters[reference], layout, options, progress)
        found = {reference: Frame(recipe.degradations[0], np.eye(3), (1.0, 0.0), 1.0)}
    return recipe, [found.get(index, LEFT_OUT) for index in range(len(rasters))]


def _windows(burst: Burst, motions: Motions, group: slice, box: Box) -> dict[int, Window]:
    windows = parallel_map(lambda index: burst.window(index, group, box, motions[index]), list(motions))
    return {index: window for index, window in zip(motions, windows, strict=True) if window}


def _fused(
    burst: Burst, sample: Sample, motions: Motions, anchor: int, options: Options, progress: Progress | None
) -> tuple[Recipe, dict[int, Frame]]:
    """`motions` start with the reference frame's."""
    blind = _blind(burst, anchor, options, progress)
    fit = _fitted(burst, sample, motions, anchor, blind, options, progress)
    reference, canvas, level = next(iter(motions)), fit.canvas, sample.levels[0]
    shots = _from_reference(fit, motions)
    common = blind.degradations[0]._with(
        scale=options.scale, tone=canvas.tone, sharpening=canvas.sharpening, loss=LOSS, share=1.0
    )
    found = {at: common._with(blur=_at_scale(shot.kernel, options.scale / canvas.scale)) for at, shot in shots.items()}
    alone = survey(burst.rasters[reference], burst.layout, options, found=[found[reference]], priors=blind.priors)
    found[reference] = alone.degradations[0]
    if fit.aliasing < LEAST_ALIASING and math.prod(burst.rasters[0].shape[:2]) > SMALL_FRAME:
        shots = {at: replace(shot, kernel=rescaled(shot.kernel, 1 / canvas.scale)) for at, shot in shots.items()}
        canvas = replace(canvas, scale=1)
    members = [Member(index, shot, fit.tolerances[index]) for index, shot in shots.items()]
    margin = max(reach_of(shot.kernel, canvas.scale) for shot in shots.values())
    fusion = Fusion(burst, members, replace(canvas, margin=margin), options.scale, _prior(blind, options))
    halo = alone.halo + fusion.halo + 1
    tile = options.tile or fastest_tile(burst.rasters[0].shape, canvas.scale, halo)
    frames = {
        index: Frame(
            found[index],
            shot.motion / shot.motion[2, 2],
            (shot.gain, shot.offset * level.span + (1 - shot.gain) * level.offset),
            fit.shares[index],
        )
        for index, shot in shots.items()
    }
    return FusedRecipe(**vars(replace(alone, halo=halo, tile=tile)), fusion=fusion), frames


def _blind(burst: Burst, anchor: int, options: Options, progress: Progress | None) -> Recipe:
    """The anchor's own recipe, at the scale of a canvas."""
    options = replace(options, scale=min(options.scale, FINEST_SCALE), blur="uniform", dtype="float32")
    return survey(burst.rasters[anchor], burst.layout, options, progress)


def _prior(blind: Recipe, options: Options) -> Prior:
    restorer = blind.restorers[0]
    assert isinstance(restorer, Restorer)  # since the blur is uniform
    return Prior(restorer.problem.sharpness, options.strength, blind.priors[0] in ("photo", "night"))


def _fitted(
    burst: Burst,
    sample: Sample,
    motions: Motions,
    anchor: int,
    blind: Recipe,
    options: Options,
    progress: Progress | None,
) -> Fit:
    """Every frame, fitted to the `anchor`'s most informative crop, which is first restored `blind`."""
    group, found, scale, box = sample.groups[0], blind.degradations[0], blind.scale, blind.focus
    to_anchor = {index: np.linalg.inv(motions[anchor]) @ motion for index, motion in motions.items()}
    windows = _windows(burst, to_anchor, group, box)
    kernel = found.kernel if found.kernel.size > 1 or scale == 1 else gaussian(PIXEL * scale, 2 * scale + 1)
    shots = {
        index: Shot(to_anchor[index], kernel, *rough_exposure(windows[index], windows[anchor])) for index in windows
    }
    tones = sample.tones(group, options)
    sharpenings = dict.fromkeys([*tones, found.tone], found.sharpening)
    if len(tones) > 1:
        sharpenings["linear"] = max(found.sharpening, OVERSHOOT)
    noise = max(blind.noise / sample.levels[0].span, LEAST_NOISE)
    alternation = Alternation(windows, anchor, box, scale, noise, _prior(blind, options), sharpenings)
    return alternation.run(_restored(blind, burst.rasters[anchor], box, sample)[group], found.tone, shots, progress)


def _restored(recipe: Recipe, raster: Raster, box: Box, sample: Sample) -> list[np.ndarray]:
    """A box of one frame's own result, as intensities in the reference frame's range."""
    tile = Tile.around(box, recipe.halo, raster.shape)
    large = recipe.enlarge(read(raster, tile.window), tile)
    planes = channel_planes(large, unknown(large, sample.layout), sample.levels)
    return list(map(filled, planes, sample.backgrounds))


def _from_reference(fit: Fit, motions: Motions) -> dict[int, Shot]:
    """The shots with their kernels centred, and their motions and exposures counted from the reference frame's.

    A homography that was fitted to a crop strays outside it. So the whole frame's is kept, and moved to agree there.
    """
    fitted = {
        at: translation(-centroid(shot.kernel) / fit.canvas.scale) @ shot.motion for at, shot in fit.shots.items()
    }
    reference = next(iter(motions))
    first, centre = fit.shots[reference], np.mean([[span.start, span.stop - 1] for span in fit.canvas.box], 1)

    def shot(index: int) -> Shot:
        own, wanted = (mapped(np.linalg.inv(fitted[at]), *centre) for at in (index, reference))
        motion, given = translation(wanted - mapped(motions[index], *own)) @ motions[index], fit.shots[index]
        gain = given.gain / first.gain
        return Shot(motion, centred(given.kernel, len(given.kernel) + 2), gain, given.offset - gain * first.offset)

    return {index: shot(index) for index in fit.shots}


def _at_scale(kernel: np.ndarray, zoom: float) -> np.ndarray:
    side = round(len(kernel) * zoom) | 1
    return kernel if zoom == 1 else centred(regridded(kernel, zoom, side), side)
