"""The thin, bright layer of a night photo, and how well a kernel explains it as a few lamps."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from fastsr.estimate.shaping import normalised
from fastsr.imaging.geometry import bell, rescaled, resize, smooth
from fastsr.imaging.operators import transfer
from fastsr.imaging.tiles import Box
from fastsr.solvers.root import Roughness, fit_root
from fastsr.solvers.weighted import Blur, Observation, data_term
from fastsr_kernels.fourier import borrow

WIDEST = 11  # input pixels; what is broader is ground
FAINTEST, GROUND_SHARE = 0.004, 0.3  # of white, and of the ground; less than their sum is texture
UNIT = np.float32(3e-4)  # of white
KERNEL_ERROR = 0.15
STEPS = 20
CHECKED_SIDE = 640  # input pixels
LEAST_LAMP = 2  # whites; no lit surface is above 1, but the fit gathers light into too few pixels
MOST_MISFIT = 0.45  # a kernel that leaves more is wrong
ROUNDS, KERNEL_STEPS, ROOM = 3, 8, 6  # of the refinement; in each round; and the taps that it may add on every side


@dataclass(frozen=True)
class Explanation:
    """How a kernel explains the layer.

    `misfit` is the share that it leaves. `area` is that of its lamps over the layer's own, and `peak` their brightest.
    """

    misfit: float
    area: float
    peak: float

    @property
    def cost(self) -> float:
        """About 1 for no blur at all, and a half for the true streak among lamps."""
        return self.area + self.misfit / 2


@dataclass(frozen=True, eq=False)
class Highlights:
    """The `light` above the `ground`, in whites, on a grid `zoom` times the input's."""

    light: np.ndarray
    ground: np.ndarray
    clipped: np.ndarray
    zoom: float = 1.0

    @classmethod
    def of(cls, light: np.ndarray, clipped: np.ndarray) -> Highlights:
        from scipy import ndimage

        ground = smooth(ndimage.grey_opening(smooth(light, bell(0.7)), WIDEST), bell(2.0))
        return cls(np.maximum(light - ground, 0), ground, clipped)

    @property
    def texture(self) -> np.ndarray:
        return np.float32(GROUND_SHARE) * np.maximum(self.ground, 0) + np.float32(FAINTEST)

    @functools.cached_property
    def checked(self) -> Highlights:
        """What kernels are compared on: the busiest part, at half its size."""
        part = self.busiest(CHECKED_SIDE)
        light, ground, clipped = (resize(plane, 0.5) for plane in (part.light, part.ground, part.clipped))
        return Highlights(light, ground, clipped > 0.2, self.zoom / 2)

    def busiest(self, side: int) -> Highlights:
        """The square that has the most highlights."""
        amount = np.log1p(np.maximum(self.light, 0) / self.texture) * ~self.clipped
        rows, cols = (_busiest(amount.sum(axis), side) for axis in (1, 0))
        box: Box = rows, cols
        return Highlights(self.light[box].copy(), self.ground[box].copy(), self.clipped[box], self.zoom)

    def explained(self, kernel: np.ndarray) -> Explanation:
        """Lamps can't be negative, so a wrong kernel leaves a misfit. One that is too short leaves them long."""
        texture = self.texture
        above = np.maximum(self.light - texture, 0)
        lamps, misfit = self._lamps(above, normalised(rescaled(kernel, self.zoom)))
        lamps, soft = smooth(lamps[: len(above), : above.shape[1]], bell(0.7)), smooth(above, bell(0.7))
        tolerance = texture + 0.3 * soft
        left, whole = (float(np.log1p(np.square(part / tolerance)).sum()) for part in (smooth(misfit, bell(0.6)), soft))
        taken, own = (float(np.log1p(part / (4 * texture)).sum()) for part in (lamps, soft))
        return Explanation(left / (whole + 1e-9), taken / (own + 1e-9), float(lamps.max()))

    def refined(self, kernel: np.ndarray) -> np.ndarray:
        """Blind Richardson-Lucy from this kernel (Fish et al., 1995). It sheds the width of the lamp that drew it."""
        above = np.maximum(self.light - 0.3 * self.texture, 0)
        kernel = np.pad(kernel, [(ROOM, ROOM + 1 - side % 2) for side in kernel.shape])
        for _ in range(ROUNDS):
            kernel = self._fitted(above, self._lamps(above, kernel)[0], kernel + 0.02 * kernel.max())
            kernel = normalised(kernel - 0.03 * kernel.max())
        return kernel

    def _lamps(self, above: np.ndarray, kernel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The periodic plane of lamps that best explains `above`, and the misfit."""
        variance = 0.1 * np.square(self.texture / UNIT)
        observation = Observation(above / UNIT, variance, self.clipped & (above > 0), 0.0, KERNEL_ERROR)
        with data_term(observation, Blur(kernel, 1)) as data:
            fit_root(data, np.maximum(data.enlarged(data.smoothed), 1), Roughness(1e-6), STEPS)
            return UNIT * data.light, UNIT * data.misfit()

    def _fitted(self, above: np.ndarray, lamps: np.ndarray, kernel: np.ndarray) -> np.ndarray:
        """Multiplicative steps on a kernel of odd sides, with the lamps held."""
        frame, weights = np.s_[: len(above), : above.shape[1]], 1 / (self.texture + smooth(above, bell(2.0)))
        taps = np.ix_(*(np.arange(side) - side // 2 for side in kernel.shape))
        with borrow(lamps.shape) as fft:
            spectrum = fft.analyse(lamps)

            def correlated(plane: np.ndarray) -> np.ndarray:
                fft.source.fill(0)
                fft.source[frame] = weights * plane
                return np.maximum(fft.synthesise(fft.forward() * spectrum.conj())[taps], 1e-12)

            for _ in range(KERNEL_STEPS):
                model = np.maximum(fft.synthesise(spectrum * transfer(fft, kernel))[frame], 0)
                wanted = np.where(self.clipped, np.maximum(above, model), above)
                kernel = kernel * (correlated(wanted) / correlated(model)) ** 1.5
        return kernel


def _busiest(amounts: np.ndarray, length: int) -> slice:
    start = int(np.convolve(amounts, np.ones(min(length, len(amounts))), "valid").argmax())
    return slice(start, start + length)
