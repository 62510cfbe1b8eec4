"""ADMM on one periodic volume: the weighted data term, plus the Hessian's norm, with no negative light."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastsr.imaging.volumes import smoothed, transfer
from fastsr.solvers.volume.prior import ASPECT, HessianPrior
from fastsr.solvers.weighted import Observation
from fastsr_kernels import depth, hessian
from fastsr_kernels.hessian import RIM, STATES
from fastsr_kernels.volume_fourier import VolumeFourier

RELAXATION = 1.8


class Admm:
    """The light on the periodic volume of `fft`, from a `start` on.

    `places` say where the voxels lie along each axis. The frame that was observed comes first.
    """

    def __init__(self, fft: VolumeFourier, places: Sequence[np.ndarray], psf: np.ndarray, start: np.ndarray) -> None:
        self._fft, self._places, self._transfer = fft, places, transfer(fft, psf)
        self._light = np.pad(start, ((0, 0), (RIM, RIM), (RIM, RIM)), "wrap")
        self._model = fft.filter(fft.spectra(start * np.float32(1 / fft.size)), self._transfer)

    @property
    def light(self) -> np.ndarray:
        return self._light[:, RIM:-RIM, RIM:-RIM]

    def model(self) -> np.ndarray:
        """The light, blurred."""
        return self._fft.volume(self._model)

    def run(self, observation: Observation, haze: np.ndarray | float, prior: HessianPrior, steps: int) -> None:
        """Fit the observation, of whose light `haze` comes from beyond the periodic volume."""
        fft, data, scale = self._fft, self._data(observation, haze, prior.data_penalty), 1 / self._fft.size
        bending, ridge = prior.hessian_penalty / prior.data_penalty, prior.sign_penalty / prior.data_penalty
        # Summed over its six parts, the Hessian's squared transfer function is the Laplacian's.
        deep, down, across = (math.sqrt(bending) * 4 * np.sin(np.pi * each) ** 2 for each in fft.frequencies())
        lateral, axial = (down + across).astype(np.float32), (ASPECT**2 * deep).repeat(2).astype(np.float32)
        states, spectra = np.zeros((fft.shape[0], STATES, *self._light.shape[1:]), np.float32), fft.new_spectra()
        deep, down, across = map(_unbroken, self._places)
        limits = np.float32(prior.weight / prior.hessian_penalty) * deep, np.pad(np.outer(down, across), RIM, "wrap")
        for step in range(steps):
            # The first step only sets each state to the start's own value.
            fft.over_planes(hessian.reflect_data, self._model, data, RELAXATION if step else 0.0, scale)
            hessian.shrink(states, self._light, *limits, prior.knee, ASPECT, RELAXATION if step else 1.0)
            fft.over_planes(hessian.reflect_priors, spectra, states, ASPECT, bending * scale, ridge * scale)
            fft.over_strips(depth.depth_solve, spectra, self._model, self._transfer, lateral, axial, ridge)
            fft.over_planes(depth.planes_inverse, self._light, spectra, RIM)

    def _data(self, observation: Observation, haze: np.ndarray | float, penalty: float) -> np.ndarray:
        """As `reflect_data` takes it.

        A voxel's variance is that of its neighbours' light. With its own, the dimmer by chance would weigh more.
        """
        around = (8 * smoothed(observation.light) - observation.light) / 7
        shares = 1 / (1 + np.float32(penalty) * observation.variance(np.maximum(around, 0)))
        np.negative(shares, out=shares, where=observation.clipped)
        data, frame = (
            np.zeros((self._fft.shape[0], 3, *self._fft.shape[1:]), np.float32),
            tuple(map(slice, shares.shape)),
        )
        data[:, 0], data[:, 1][frame], data[:, 2][frame] = self.model(), observation.light - haze, shares
        return data


def _unbroken(places: np.ndarray) -> np.ndarray:
    """1, but 0 where the light beyond one face meets that beyond the opposite one. The prior must not join those."""
    return (np.roll(places, -1) - np.roll(places, 1) == 2).astype(np.float32)
