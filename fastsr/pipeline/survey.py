"""Settling everything global about a job, once: range, noise, kernel and weights."""

from __future__ import annotations

import inspect
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.errors import FastsrWarning
from fastsr.estimate import Estimate, crop_side, estimate
from fastsr.model.geometry import centroid
from fastsr.options import Options
from fastsr.pipeline.recipe import Recipe
from fastsr.pipeline.tile_size import fastest_tile
from fastsr.pixels import noise
from fastsr.pixels.levels import Levels, opaque_value
from fastsr.pixels.planes import channel_planes, decorrelated
from fastsr.pixels.probes import Probe, find_content, take_probe, take_probes
from fastsr.pixels.raster import Layout, Raster
from fastsr.pixels.tiles import Box
from fastsr.progress import Progress, report
from fastsr.solvers import choose_solvers

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sample:
    """The probes of an image as intensities: `planes[c][p]` is plane c of probe p, with colour decorrelated."""

    content: Box
    probes: list[Probe]
    levels: tuple[Levels, ...]
    backgrounds: tuple[float, ...]
    planes: list[list[np.ndarray]]


@np.errstate(all="ignore")  # whatever the host program has set
def survey(
    raster: Raster,
    layout: Layout,
    options: Options,
    progress: Progress | None = None,
    estimates: Sequence[Estimate] | None = None,
) -> Recipe:
    """Read a bounded sample of `raster`, and return what every tile needs to know.

    `estimates` from `survey_kernels` let the planes of a stack share their kernels.
    """
    sample = _sample(raster, layout, options)
    statistics = _statistics(sample, layout, options)
    estimates = estimates or _estimates(raster, layout, options, sample, progress)
    solvers = choose_solvers(options, estimates, statistics, colour=layout.channels == "rgb")
    halo = max(solver.halo for solver in solvers)
    measured = range(1 if layout.channels == "rgb" else len(statistics))
    deviation = float(np.mean([statistics[index].noise * sample.levels[index].span for index in measured]))
    recipe = Recipe(
        scale=options.scale,
        layout=layout,
        dtype=np.dtype(raster.dtype),
        kernels=tuple(found.kernel for found in estimates),
        noise=deviation if options.noise is None else options.noise,
        confidence=min(found.confidence for found in estimates),
        levels=sample.levels,
        backgrounds=sample.backgrounds,
        solvers=solvers,
        opacity=_opacity(sample.probes) if layout.alpha else None,
        content=sample.content,
        focus=sample.probes[0].box if options.region is None else _region(raster, options.region),
        halo=halo,
        tile=options.tile or fastest_tile(raster.shape, options.scale, halo),
    )
    log.info("noise %.3g, confidence %.2f, tiles of %d + %d", recipe.noise, recipe.confidence, recipe.tile, halo)
    return recipe


@np.errstate(all="ignore")
def survey_kernels(
    raster: Raster, layout: Layout, options: Options, progress: Progress | None = None
) -> list[Estimate]:
    """The part of `survey` that finds the kernels."""
    return _estimates(raster, layout, options, _sample(raster, layout, options), progress)


def _sample(raster: Raster, layout: Layout, options: Options) -> Sample:
    channels = raster.shape[2] - layout.alpha
    if options.region is not None:
        _region(raster, options.region)
    if options.kernel is not None and options.kernel.ndim == 3 and len(options.kernel) not in (1, channels):
        raise ValueError(f"there are {len(options.kernel)} kernels for {channels} channels")
    if options.model is not None:
        from fastsr.guides.storage import read_model

        read_model(options.model, options.scale)
    content = find_content(raster, layout)
    probes = take_probes(raster, layout, content, crop_side(options))
    # Colours share one range, so that grey stays grey. Other channels may hold quite different quantities.
    colours = [slice(0, 3)] * 3 if layout.channels == "rgb" else []
    levels: list[Levels] = []
    for index, group in enumerate(colours + [slice(c, c + 1) for c in range(len(colours), channels)]):
        if index > group.start:
            levels.append(levels[-1])
            continue
        values = [_known(probe.window[..., group], probe.missing[..., group]) for probe in probes]
        levels.append(Levels.fit(np.concatenate(values), layout.limits))
    loaded = [channel_planes(probe.window, probe.missing, tuple(levels)) for probe in probes]
    typical = (_known(plane[::4, ::4], np.isnan(plane[::4, ::4])) for plane in loaded[0])
    backgrounds = tuple(float(values.mean()) if values.size else 0.0 for values in typical)
    planes = [list(column) for column in zip(*(decorrelated(each, layout) for each in loaded), strict=True)]
    return Sample(content, probes, tuple(levels), backgrounds, planes)


def _known(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    return values[~missing] if missing.any() else values.ravel()


def _statistics(sample: Sample, layout: Layout, options: Options) -> list[noise.Statistics]:
    def measure(index: int) -> noise.Statistics:
        level, chroma = sample.levels[index], layout.channels == "rgb" and index in (1, 2)
        given = _given_noise(options, level)
        return noise.measure(sample.planes[index], level.step, given, jpeg=not chroma)

    return [measure(index) for index in range(len(sample.planes))]


def _estimates(
    raster: Raster, layout: Layout, options: Options, sample: Sample, progress: Progress | None
) -> list[Estimate]:
    if options.kernel is not None:
        return _given(options, layout)
    planes = sample.planes
    if options.region is not None:
        probe = take_probe(raster, layout, _region(raster, options.region))
        planes = [[plane] for plane in decorrelated(channel_planes(probe.window, probe.missing, sample.levels), layout)]
    if layout.channels == "rgb" or len(planes) == 1:
        planes = planes[:1]
    elif layout.channels == "bands":
        live = [column for column in planes if np.isfinite(column[0]).any()] or planes
        planes = [[np.mean(bands, axis=0) for bands in zip(*live, strict=True)]]

    def one(index: int) -> Estimate:
        def tick(done: int, total: int) -> None:
            report(progress, "kernel", 100 * index + 100 * done // total, 100 * len(planes))

        level = sample.levels[index]
        given = _given_noise(options, level)
        found = estimate(planes[index], noise.measure(planes[index], level.step, given), options, tick)
        tick(1, 1)
        if found.doubt:
            _warn(found.doubt)
        return found

    return [one(index) for index in range(len(planes))]


def _given(options: Options, layout: Layout) -> list[Estimate]:
    assert options.kernel is not None
    kernels = options.kernel.reshape(-1, *options.kernel.shape[-2:])
    if len(kernels) > 1 and layout.channels == "rgb":
        raise ValueError("colour takes one kernel; a kernel for each channel needs channels='separate'")
    for kernel in kernels:
        down, right = centroid(kernel)
        if max(abs(down), abs(right)) > max(0.75, 0.05 * max(kernel.shape)):
            _warn(
                f"the kernel is off centre by {down:+.1f} pixels down and {right:+.1f} right, so the result will shift"
                " the other way; it may be in the KernelGAN or USRNet convention"
            )
    return [Estimate(kernel) for kernel in kernels]


def _region(raster: Raster, region: Sequence[int]) -> Box:
    top, left, height, width = region
    if top + height > raster.shape[0] or left + width > raster.shape[1]:
        raise ValueError(f"region {tuple(region)} reaches outside the {raster.shape[0]} × {raster.shape[1]} image")
    return slice(top, top + height), slice(left, left + width)


def _opacity(probes: list[Probe]) -> Levels:
    values = np.concatenate([probe.window[..., -1].ravel() for probe in probes])
    return Levels(0.0, opaque_value(values), 0.0, opaque_value(values))


def _given_noise(options: Options, level: Levels) -> float | None:
    """The caller's noise as an intensity. Past the whole range, more of it changes nothing."""
    return None if options.noise is None else min(options.noise / level.span, 10.0)


def _warn(message: str) -> None:
    """Warn from the line that called fastsr, since Python shows a warning once for each line."""
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("fastsr.", "numpy.")):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, FastsrWarning, stacklevel=depth)
