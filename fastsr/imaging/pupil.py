"""The PSF of a round pupil, by the scalar Debye integral.

It is symmetric about the axis, so it is worked out as a table over the planes and the radius. Radii are in units of
wavelength / aperture, in which the first dark ring lies at 0.61 and no frequency above 2 is passed.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import j0, j1

from fastsr.imaging.optics import Optics

EXCITATION = 0.94  # of the emitted wavelength; a usual Stokes shift
PINHOLE = 0.61  # the radius of one Airy unit
REACH = {False: 12, True: 4}  # to where a widefield's PSF is followed and a confocal's, over each cut-off
HAZE_REACH = 20  # a widefield's haze has no end, so it is followed up to here, if that is within `USUAL_REACH`
USUAL_REACH, LONGEST_REACH = (32, 48, 48), 96  # voxels
ZONES = 160  # rings of the pupil, of equal width
FINE_STEP, COARSE_STEP = 1 / 32, 1 / 8  # between radii: to interpolate a PSF, and to integrate it

_ZONES = (np.arange(ZONES) + 0.5) / ZONES


@dataclass(frozen=True)
class Pupil:
    """A lens, as the voxels sample it. `spherical` is the Zernike term, in radians rms.

    A widefield passes up to 2 × `lateral` cycles from one column to the next, and `axial` cycles from plane to plane.
    `sine` is that of the steepest ray, and `stretch` a pixel's height over its width.
    """

    lateral: float
    axial: float
    sine: float
    confocal: bool = False
    spherical: float = 0.0
    stretch: float = 1.0

    @classmethod
    def of(cls, optics: Optics) -> Pupil:
        (deep, down, across), sine = optics.spacing, optics.aperture / optics.immersion
        axial = deep * optics.immersion * (1 - math.sqrt(1 - sine**2)) / optics.wavelength
        lateral = across * optics.aperture / optics.wavelength
        return cls(lateral, axial, sine, optics.kind == "confocal", stretch=down / across)

    @property
    def aspect(self) -> float:
        """How many columns apart the planes lie."""
        return self.axial * self.sine / (self.lateral * (1 - math.sqrt(1 - self.sine**2)))

    def psf(self) -> np.ndarray:
        """It sums to 1, and its middle plane is the brightest."""
        cutoffs = self.axial, self.lateral * self.stretch, self.lateral
        least = REACH[self.confocal]
        most = least if self.confocal else HAZE_REACH
        reaches = np.clip(USUAL_REACH, least / np.array(cutoffs), most / np.array(cutoffs))
        deep, down, across = np.minimum(np.ceil(reaches), LONGEST_REACH).astype(int).tolist()
        table = self._table(deep, 1.5 * most, FINE_STEP)
        radii = np.hypot(np.arange(down + 1)[:, None] * cutoffs[1], np.arange(across + 1) * cutoffs[2])
        places = np.minimum(radii / FINE_STEP, table.shape[1] - 2)
        index, past = places.astype(np.intp), (places % 1).astype(np.float32)
        quarter = np.maximum(table[:, index] * (1 - past) + table[:, index + 1] * past, 0)
        psf = np.pad(quarter, ((0, 0), (down, 0), (across, 0)), "reflect")
        return psf / np.float32(psf.sum(dtype=float))

    def transfer(self, planes: int, frequencies: np.ndarray) -> np.ndarray:
        """The transfer function over a period of `planes`, at these cycles per column, with an arbitrary scale."""
        reach = REACH[self.confocal]
        deep = min(math.ceil(reach / self.axial), (planes - 1) // 2)
        radii, passed = _radii(reach, COARSE_STEP), frequencies / self.lateral
        rings = (j0(2 * np.pi * np.outer(radii, passed)) * _areas(radii)[:, None]).astype(np.float32)
        placed = np.zeros((planes, len(frequencies)), np.float32)
        placed[np.arange(-deep, deep + 1)] = self._table(deep, reach, COARSE_STEP) @ rings
        return np.fft.fft(placed * (passed < 2 + 2 * self.confocal), axis=0)

    def _table(self, deep: int, reach: float, step: float) -> np.ndarray:
        """The light at each radius, in the planes up to `deep` from the brightest."""
        emitted = self._intensity(deep, reach, step, 1.0)
        if not self.confocal:
            return emitted
        return self._intensity(deep, reach, step, EXCITATION) * (emitted @ _pinhole(reach, step))

    def _intensity(self, deep: int, reach: float, step: float, wavelength: float) -> np.ndarray:
        squares = _ZONES**2
        sag = (np.sqrt(1 - self.sine**2 * squares) - 1) / (1 - math.sqrt(1 - self.sine**2))
        aberration = self.spherical * math.sqrt(5) * 6 * squares * (squares - 1)

        def waves(defocus: np.ndarray) -> np.ndarray:
            phase = (aberration + 2 * np.pi * np.outer(defocus, sag)).astype(np.float32)
            return np.array([np.cos(phase), np.sin(phase)])

        trials = np.linspace(-3, 3, 121) if self.spherical else np.zeros(1)
        focus = trials[np.square(waves(trials) @ _ZONES).sum(0).argmax()]
        field = waves(focus + np.arange(-deep, deep + 1) * self.axial / wavelength) @ _zones(reach, step, wavelength)
        return np.square(field).sum(0)


def _radii(reach: float, step: float) -> np.ndarray:
    return np.arange(round(reach / step) + 1) * step


def _areas(radii: np.ndarray) -> np.ndarray:
    """The weights of the trapezoid rule for ∫ f(r) r dr, with the end correction at 0."""
    return np.maximum(radii, radii[1] / 12) * radii[1]


@functools.cache
def _zones(reach: float, step: float, wavelength: float) -> np.ndarray:
    """What each ring of the pupil adds to the field at each radius."""
    rings = j0(2 * np.pi * np.outer(_ZONES, _radii(reach, step)) / wavelength) * _ZONES[:, None]
    return (2 / ZONES * rings).astype(np.float32)


@functools.cache
def _pinhole(reach: float, step: float) -> np.ndarray:
    """The matrix that convolves a radial profile with the pinhole's disc."""
    radii, frequencies = _radii(reach, step), (np.arange(256) + 0.5) / 128
    rings = j0(2 * np.pi * np.outer(radii, frequencies))
    return ((_areas(radii)[:, None] * rings * j1(2 * np.pi * PINHOLE * frequencies)) @ rings.T).astype(np.float32)
