"""Which of the weighted solvers a channel gets, and the noise that it is told of."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastsr.imaging.geometry import rescaled
from fastsr.imaging.noise import NoiseModel
from fastsr.imaging.tone import Tone, to_light
from fastsr.options import Options
from fastsr.pixels.levels import Levels
from fastsr.pixels.noise import without_spikes
from fastsr.pixels.photons import ceiling, fit_noise
from fastsr.pixels.planes import filled
from fastsr.solvers.emitters import EmitterSolver
from fastsr.solvers.exposure import LEAST_NOISE_SHARE, Exposure
from fastsr.solvers.night import NightSolver
from fastsr.solvers.points import PointSolver
from fastsr.solvers.problem import Problem
from fastsr.solvers.richardson_lucy import RichardsonLucySolver
from fastsr.solvers.weighted import Blur

WeightedSolver = EmitterSolver | NightSolver | PointSolver | RichardsonLucySolver

POINTS_SCALE = 2  # a finer grid adds only time, so the result is resized from this one; other priors use the input's
KERNEL_ERROR = 0.05  # of the light; even a measured kernel is this wrong
BLIND_CAUTION = 1.25
SAMPLES = 3  # of the probes


def is_weighted(options: Options, prior: str) -> bool:
    """Whether the options ask for a weighted solver, or leave the choice to a prior that does."""
    return options.solver == "richardson-lucy" or (prior != "photo" and options.is_learned)


def choose_weighted_solver(
    options: Options, prior: str, problem: Problem, level: Levels, samples: Sequence[np.ndarray]
) -> WeightedSolver:
    """`samples` are the channel's intensities in the probes, with NaN for a gap. `prior` is not "auto"."""
    tone, scale = problem.degradation.tone, problem.scale
    samples = [_light(without_spikes(sample), tone) for sample in samples[:SAMPLES]]
    is_photo = prior == "night" or problem.light
    if is_photo:
        exposure = Exposure.of_display(options.strength * problem.degradation.noise, tone)
    else:
        exposure = _of_sensor(options, samples, level)
    planes = [filled(sample, exposure.noise.offset) for sample in samples]
    if options.solver == "richardson-lucy":
        solver = RichardsonLucySolver(_blur(problem, scale), exposure, options.iterations or 1)
        if options.iterations:
            return solver
        steps = solver.stopped(planes[0]).steps
        return replace(solver, steps=max(round(steps * math.sqrt(options.strength)), 1))
    blur = _blur(problem, min(scale, POINTS_SCALE) if prior == "points" else 1)
    if is_photo and prior != "points":
        return NightSolver.of(problem, blur, exposure, 1 / options.strength)
    caution = (BLIND_CAUTION if problem.degradation.loss else 1) / options.strength
    kind = PointSolver if prior == "points" else EmitterSolver
    return kind.of(blur, scale / blur.scale, exposure, KERNEL_ERROR, planes, caution)


def _light(sample: np.ndarray, tone: Tone) -> np.ndarray:
    return np.where(np.isnan(sample), sample, to_light(sample, tone))


def _blur(problem: Problem, scale: int) -> Blur:
    """Light adds, so a negative tap is noise or the camera's sharpening."""
    kernel = np.maximum(rescaled(problem.kernel, scale / problem.scale), 0)
    return Blur(kernel / kernel.sum(), scale)


def _of_sensor(options: Options, samples: Sequence[np.ndarray], level: Levels) -> Exposure:
    """The noise as the samples show it, or as the caller gave it. Either way, its offset is their darkest level."""
    top = max(float(np.fmax.reduce(sample, None, initial=-np.inf)) for sample in samples)
    bottom = min(float(np.fmin.reduce(sample, None, initial=np.inf)) for sample in samples)
    least = max(level.step / math.sqrt(12), LEAST_NOISE_SHARE * (top - bottom if top > bottom else 1))
    full = ceiling(samples, level.white)
    noise = fit_noise(samples, full, least)
    if isinstance(options.noise, NoiseModel):
        given = options.noise._converted(1 / level.span, -level.offset / level.span)
        noise = NoiseModel(given.gain, noise.offset, max(math.sqrt(given.variance(noise.offset)), least))
    elif (deviation := options.deviation(0.0)) is not None:
        noise = NoiseModel(0.0, noise.offset, min(max(deviation / level.span, least), 10.0))
    return Exposure(noise, full)
