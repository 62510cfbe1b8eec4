"""Measuring one channel of a volume: its noise and black level, its PSF, and the strength of its prior."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastsr.errors import warn
from fastsr.estimate.volume.lens import fit_lens
from fastsr.imaging.degradation import LEAST_CONFIDENCE, Degradation
from fastsr.imaging.noise import NoiseModel
from fastsr.imaging.volumes import Volume
from fastsr.options import Options
from fastsr.pipeline.output import Output
from fastsr.pipeline.volume.recipe import VolumeRecipe, observe
from fastsr.pipeline.volume.sample import VolumeSample, filled_volume
from fastsr.pixels.photons import ceiling, fit_noise
from fastsr.pixels.raster import Layout
from fastsr.solvers.exposure import LEAST_NOISE_SHARE, Exposure
from fastsr.solvers.volume.prior import HessianPrior
from fastsr.solvers.volume.pyramid import VolumeSolver

READ_ELECTRONS = 3.0  # a sensor's read noise is seldom more
FITTED_LOSS = 1.0  # dB; what a PSF that was fitted loses to the true one
DOUBT = 0.01  # the PSF's error for each dB of loss, as a share of the light


def survey_volume(
    volume: Volume, channel: int, layout: Layout, options: Options, given: Degradation | None, stated: Mapping[str, Any]
) -> VolumeRecipe:
    """The PSF is the `given` one, or else is fitted to the data and to the `stated` members of `Optics`."""
    sample = VolumeSample.of(volume, channel, layout)
    levels, exposure = sample.levels, _exposure(sample, options.noise)
    found = given or _fitted(sample.pieces[0], stated)
    doubt = DOUBT * found.loss
    pieces = [observe(piece, np.isnan(piece), exposure, 0.0)[0] for piece in sample.pieces]
    prior = HessianPrior.of(pieces, found.kernel, 1 / options.strength)
    model = exposure.noise._converted(levels.span, levels.offset)
    noise = math.sqrt(model.variance(model.offset + model.read_noise * float(pieces[0].light.mean())))
    output = Output(np.dtype(options.dtype or volume.dtype), (levels,), None)
    found = found._with(noise=noise, noise_model=model, spacing=found.spacing or stated.get("spacing"))
    return VolumeRecipe(found, layout, output, exposure, doubt, VolumeSolver(found.kernel, prior), sample.focus)


def _fitted(piece: np.ndarray, stated: Mapping[str, Any]) -> Degradation:
    fit = fit_lens(filled_volume(piece, np.isnan(piece)), stated)
    if fit.confidence < LEAST_CONFIDENCE:
        cause = f"the volume says too little about its PSF (confidence {fit.confidence:.2f})"
        warn(f"{cause}, so the result may be wrong: give the optics, or the PSF")
    return Degradation(fit.pupil.psf(), 1, loss=FITTED_LOSS, confidence=fit.confidence, dimensions=3)


def _exposure(sample: VolumeSample, given: float | NoiseModel | None) -> Exposure:
    levels = sample.levels
    full = ceiling(sample.pieces, None)
    least = max(levels.step / math.sqrt(12), LEAST_NOISE_SHARE)
    if isinstance(given, NoiseModel):
        noise = given._converted(1 / levels.span, -levels.offset / levels.span)
    else:
        noise = _down_to_black(fit_noise(sample.planes, full, least), -levels.offset / levels.span)
        if given is not None:
            noise = NoiseModel(0.0, noise.offset, given / levels.span)
    return Exposure(replace(noise, read_noise=max(noise.read_noise, least)), full)


def _down_to_black(fitted: NoiseModel, zero: float) -> NoiseModel:
    """Haze covers all of a volume, so its darkest level is not black. Black is where only read noise would be left.

    Where the noise doesn't follow the light, that would lie below the stored value 0, which is then taken.
    """
    lowest, excess = min(zero, fitted.offset), max(fitted.read_noise**2 - (READ_ELECTRONS * fitted.gain) ** 2, 0)
    black = max(fitted.offset - excess / fitted.gain, lowest) if fitted.gain else lowest
    return NoiseModel(
        fitted.gain, black, math.sqrt(max(fitted.read_noise**2 - fitted.gain * (fitted.offset - black), 0))
    )
