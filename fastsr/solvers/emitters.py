"""The solver for things that glow, such as stained cells or a nebula: a floor, plus the square of a smooth plane.

How smooth is read from the image: the prior's strength is the one under which its power spectrum is most likely.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsr.imaging.geometry import bell, resize, smooth
from fastsr.imaging.operators import squared, transfer
from fastsr.imaging.tiles import WHOLE, Box
from fastsr.pixels.spectrum import RadialSpectrum, ring_means
from fastsr.solvers.exposure import SLACK, Exposure
from fastsr.solvers.halo import kernel_width
from fastsr.solvers.root import Roughness, fit_root, with_light
from fastsr.solvers.weighted import Blur, data_term
from fastsr_kernels.fourier import borrow

STEPS = 28
STOPPED = 1e-3  # of the power; where the blur passes less, the image holds only noise
WIDEST_BAND = 0.4  # cycles per pixel; a blur that passes more leaves too few frequencies to measure the noise in


@dataclass(frozen=True, eq=False)
class EmitterSolver:
    """`doubt` is the kernel's error, as a share of the light. The result is resized by `zoom`."""

    blur: Blur
    zoom: float
    exposure: Exposure
    doubt: float
    prior: Roughness

    @classmethod
    def of(
        cls, blur: Blur, zoom: float, exposure: Exposure, doubt: float, planes: Sequence[np.ndarray], caution: float
    ) -> EmitterSolver:
        """`planes` are samples of the channel, with no gaps. The prior is `caution` times as strong as they ask."""
        spectrum, noise = RadialSpectrum.of(planes), exposure.noise
        passed = _passed(blur, spectrum.shape)
        bending = 1 / (4 * np.pi * max(float(np.mean(passed > 0.5)), 1e-4))  # it takes over where the blur halves
        levels = np.array([smooth(plane, bell(2.0)) for plane in planes])
        variance = float(noise.variance(levels).mean(dtype=float))
        amplitude, excess = _power_law(spectrum, ring_means(passed, spectrum.shape), bending, variance)
        light = float(np.maximum(levels - noise.offset, 0).mean(dtype=float)) + SLACK * noise.read_noise
        exposure = replace(exposure, noise=noise._scaled(excess))
        # A change du of the root moves 2u du of light.
        stiffness = caution * 4 * light * float(exposure.unit) / amplitude
        return cls(blur, zoom, exposure, doubt, Roughness(stiffness, bending))

    @property
    def halo(self) -> int:
        return 12 + 2 * kernel_width(self.blur.kernel, self.blur.scale)

    def __call__(self, small: np.ndarray, missing: np.ndarray | None = None, kept: Box = WHOLE) -> np.ndarray:
        scale, floor = self.blur.scale, self.exposure.floor(small, SLACK)
        observation = self.exposure.observe(small, missing, floor, self.doubt)
        with data_term(observation, self.blur) as data:
            fit_root(data, np.maximum(data.enlarged(data.smoothed), 0.3), self.prior, STEPS)
            # To smooth the root is to lose a little light.
            lacking = resize(data.misfit(), scale)
            light = with_light(data.inside(data.light), lacking, scale * (2 + 1.5 * math.sqrt(self.prior.bending)))
        return resize(self.exposure.unit * light + resize(floor, scale), self.zoom, sharp=True)[kept].copy()


def _passed(blur: Blur, shape: tuple[int, ...]) -> np.ndarray:
    """The share of the power that the blur passes, at each frequency of a small plane of this shape."""
    with borrow((shape[0] * blur.scale, shape[1] * blur.scale)) as fft:
        power = squared(transfer(fft, blur.kernel, blur.scale))
    return power[np.ix_(np.arange(shape[1] // 2 + 1), np.fft.fftfreq(shape[0], 1 / shape[0]).round().astype(int))]


def _power_law(spectrum: RadialSpectrum, passed: np.ndarray, bending: float, variance: float) -> tuple[float, float]:
    """The scene's amplitude by Whittle's likelihood; and how many times `variance` the noise is, where the blur ends.

    That is more than once in an image that was resampled or smoothed, whose finest detail understates its noise.
    """
    cutoff = float(spectrum.frequency[passed > STOPPED].max())
    used = (spectrum.frequency < 1.4 * cutoff) & (np.arange(len(passed)) > 0)
    slope = (2 * np.pi * spectrum.frequency[used]) ** 2
    amplitudes = np.geomspace(1e-3, 1e8, 220)
    excesses = np.geomspace(1, 1e4, 60) if cutoff < WIDEST_BAND else np.ones(1)
    model = amplitudes[:, None, None] * (passed[used] / (slope + bending * slope**2)) + excesses[:, None]
    cost = ((np.log(model) + spectrum.power[used] / variance / model) * spectrum.count[used]).sum(2)
    best_amplitude, best_excess = np.unravel_index(cost.argmin(), cost.shape)
    return float(amplitudes[best_amplitude]) * variance, float(excesses[best_excess])
