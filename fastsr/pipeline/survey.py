"""Settling everything global about a job, once: range, noise, kernel and weights."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np

from fastsr.errors import warn
from fastsr.estimate.crop import Window, fine_detail
from fastsr.estimate.evidence import is_fringed
from fastsr.estimate.policy import crop_count, crop_side, estimate, guide_maker
from fastsr.estimate.robust.scene import Scene
from fastsr.estimate.varying.nodes import Frame
from fastsr.imaging.degradation import LEAST_CONFIDENCE, Degradation
from fastsr.imaging.geometry import centroid
from fastsr.imaging.noise import NoiseModel
from fastsr.imaging.tiles import Box
from fastsr.options import Options
from fastsr.pipeline.output import Output, check_nodata_fits
from fastsr.pipeline.priors import choose_priors, prior_under
from fastsr.pipeline.recipe import AnyRestorer, Recipe
from fastsr.pipeline.restorer import Group, Restorer
from fastsr.pipeline.sample import Sample
from fastsr.pipeline.tile_size import fastest_tile
from fastsr.pipeline.varying import VaryingRestorer
from fastsr.pixels.levels import Levels
from fastsr.pixels.noise import Statistics, without_spikes
from fastsr.pixels.raster import Layout, Raster
from fastsr.progress import Progress, report

WIDE_SIDE = 1024  # of the window in which a long shake is looked for
FIELD_TILES = 2  # times the usual side; a node whose window lies in several tiles is set up for each
GREEN = slice(1, 2)
log = logging.getLogger(__name__)


@np.errstate(all="ignore")  # whatever the host program has set
def survey(
    raster: Raster,
    layout: Layout,
    options: Options,
    progress: Progress | None = None,
    found: Sequence[Degradation] = (),
    priors: Sequence[str] = (),
) -> Recipe:
    """Read a bounded sample of `raster`, and return what every tile needs to know.

    The degradations that were `found` in one plane of a stack can serve the others, together with its `priors`.
    """
    sample = _sample(raster, layout, options)
    output = Output.of(sample, options.dtype)
    statistics = [sample.statistics(group, options) for group in sample.groups]
    if not priors:
        looks = choose_priors(sample, options, statistics)
        found = _degradations(sample, options, progress, statistics, looks)
        priors = [
            prior_under(found[at % len(found)], looks[at], sample, group, options)
            for at, group in enumerate(sample.estimated_groups)
        ]
    restorers, noises = list[AnyRestorer](), []
    for index, (group, measured) in enumerate(zip(sample.groups, statistics, strict=True)):
        own, level = found[index % len(found)], sample.levels[group.start]
        surveyed = Group(
            priors[index % len(priors)], sample.channels(group), measured, level, output.levels[group.start]
        )
        restorers.append((VaryingRestorer if own.field else Restorer).of(options, own, surveyed))
        given = sample.given_noise(group, options)
        noises.append(measured.noise * level.span if given is None else given)
    halo = max(restorer.halo for restorer in restorers)
    noise = noises[0] if layout.channels == "rgb" or len(set(noises)) == 1 else float(np.mean(noises))
    if len(found) == 1:
        noises = [noise]
    models = [
        _noise_model(each, sample.levels[group.start]) for each, group in zip(restorers, sample.groups, strict=True)
    ]
    recipe = Recipe(
        scale=options.scale,
        layout=layout,
        dtype=np.dtype(raster.dtype),
        degradations=tuple(own._with(noise=float(noises[at]), noise_model=models[at]) for at, own in enumerate(found)),
        priors=tuple(priors),
        noise=noise,
        variances=options.variance,
        levels=sample.levels,
        backgrounds=sample.backgrounds,
        restorers=tuple(restorers),
        opacity=sample.opacity,
        output=output,
        content=sample.content,
        focus=sample.probes[0].box if options.region is None else _region(raster, options.region),
        halo=halo,
        tile=options.tile or fastest_tile(raster.shape, options.scale, halo) * (FIELD_TILES if found[0].field else 1),
    )
    confidence = min(own.confidence for own in found)
    log.info("%s, noise %.3g, confidence %.2f, tiles of %d + %d", priors[0], noise, confidence, recipe.tile, halo)
    return recipe


@np.errstate(all="ignore")
def find_degradations(
    raster: Raster, layout: Layout, options: Options, progress: Progress | None = None
) -> list[Degradation]:
    """The part of `survey` that finds the blur and the camera."""
    sample = _sample(raster, layout, options)
    statistics = [sample.statistics(group, options) for group in sample.estimated_groups]
    return _degradations(sample, options, progress, statistics, choose_priors(sample, options, statistics))


def _noise_model(restorer: AnyRestorer, level: Levels) -> NoiseModel | None:
    """In stored units; of colour, the green channel's."""
    if not isinstance(restorer, Restorer) or restorer.problem.light or not (solvers := restorer.weighted):
        return None
    return solvers[len(solvers) // 2].exposure.noise._converted(level.span, level.offset)


def _sample(raster: Raster, layout: Layout, options: Options) -> Sample:
    """The sample, after the checks of the options that need the image."""
    check_nodata_fits(layout.nodata, options.dtype)
    if options.region is not None:
        _region(raster, options.region)
    if options.variance is not None and options.variance.shape != raster.shape[:2]:
        raise ValueError(f"variance has the shape {options.variance.shape}, and the image's planes {raster.shape[:2]}")
    if options.model is not None:
        from fastsr.guides.storage import read_model

        read_model(options.model, options.scale)
    return Sample.of(raster, layout, options)


def _degradations(
    sample: Sample, options: Options, progress: Progress | None, statistics: Sequence[Statistics], priors: Sequence[str]
) -> list[Degradation]:
    """One; or one for each channel, if they are separate. `statistics` are the groups'."""
    if options.kernel is not None:
        assert isinstance(options.kernel, Degradation)  # as `solver_options` leaves it
        return _given(sample, options.kernel, options.tone)
    groups, averaged = sample.estimated_groups, sample.is_averaged
    enlarge, region = guide_maker(options), options.region and _region(sample.raster, options.region)

    def one(index: int) -> Degradation:
        def tick(done: int, total: int) -> None:
            report(progress, "kernel", 100 * index + 100 * done // total, 100 * len(groups))

        def window(planes: list[np.ndarray]) -> Window:
            channels = sample.estimated_from(planes, group)[GREEN if fringed else slice(None)]
            return Window(list(map(without_spikes, channels)), sample.levels[group.start].white, enlarge)

        group, wide = groups[index], _wide(region or sample.content, region or sample.probes[0].box)
        chosen = [sample.read(region)] if region else _crops(sample, group, crop_count(options, priors[index]))
        fringed = is_fringed(sample.estimated_from(chosen[0], group), statistics[index].noise)
        probes = list(map(window, chosen))
        if not (region or averaged or fringed):
            measured = statistics[index]
        else:
            measured = sample.statistics(group, options, [probe.values for probe in probes])
        shape = tuple(span.stop - span.start for span in wide)
        scene = Scene(
            probes, lambda: probes[0] if shape == probes[0].shape else window(sample.read(wide)), measured, shape
        )
        frame = Frame(sample.raster.shape[:2], sample.content, lambda box: window(sample.read(box)))
        found = estimate(scene, frame, sample.tones(group, options), priors[index], options, tick)
        tick(1, 1)
        return found._with(_crop_side=crop_side(options))

    return [one(index) for index in range(len(groups))]


def _crops(sample: Sample, group: slice, count: int | None) -> list[list[np.ndarray]]:
    """The probes with the strongest edges. The second place goes to the sharpest, since those may be out of focus."""
    first, *others = sample.planes
    details = [float(fine_detail(planes[(group.start + group.stop) // 2]).sum()) for planes in others]
    if others:
        others.insert(0, others.pop(int(np.argmax(details))))
    return [first, *others][:count]


def _wide(bounds: Box, focus: Box) -> Box:
    """Up to `WIDE_SIDE` pixels each way of `bounds`, around `focus`."""
    spans = []
    for outer, inner in zip(bounds, focus, strict=True):
        length = min(WIDE_SIDE, outer.stop - outer.start)
        start = min(max((inner.start + inner.stop - length) // 2, outer.start), outer.stop - length)
        spans.append(slice(start, start + length))
    return spans[0], spans[1]


def _given(sample: Sample, given: Degradation, tone: str) -> list[Degradation]:
    """Each channel's, checked against the image. A `tone` that the caller chose replaces its own."""
    if len(given.channels) > 1 and sample.layout.channels == "rgb":
        raise ValueError("colour takes one kernel; a kernel for each channel needs channels='separate'")
    channels = [channel if tone == "auto" else channel._with(tone=tone) for channel in given.channels]
    for channel, group in zip(channels, sample.groups, strict=False):
        sample.check_tone(group, channel.tone)
        kernels = np.concatenate(channel.field.kernels) if channel.field else [channel.kernel]
        down, right = max(map(centroid, kernels), key=lambda shift: np.abs(shift).max())
        if max(abs(down), abs(right)) > max(0.75, 0.05 * max(channel.kernel.shape)):
            warn(
                f"the kernel is off centre by {down:+.1f} pixels down and {right:+.1f} right, so the result will shift"
                " the other way; it may be in the KernelGAN or USRNet convention"
            )
    if given.confidence < LEAST_CONFIDENCE:
        warn(f"the degradation was in doubt when it was found (confidence {given.confidence:.2f}): look at the result")
    return channels


def _region(raster: Raster, region: Sequence[int]) -> Box:
    top, left, height, width = region
    if top + height > raster.shape[0] or left + width > raster.shape[1]:
        raise ValueError(f"region {tuple(region)} reaches outside the {raster.shape[0]} × {raster.shape[1]} image")
    return slice(top, top + height), slice(left, left + width)
