"""The scene that explains all frames at once.

Weighted least squares, with a price on the gradient of the change, removes the aliasing and the blur. What the frames
then say together is like one image of the large scene, with a mild blur and little noise. The default solver restores
that image, which brings in its learned prior.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsr.imaging.degradation import Degradation
from fastsr.imaging.geometry import bell, resize, smooth
from fastsr.imaging.operators import Spectra, lags, laplacian, squared
from fastsr.imaging.tone import steepness
from fastsr.solvers.frames.model import Canvas, Observation
from fastsr.solvers.problem import Problem
from fastsr.solvers.unrolled import UnrolledSolver
from fastsr_kernels.fourier import borrow
from fastsr_kernels.runtime import cached_property, parallel_map
from fastsr_kernels.splines import scatter_spline

STIFFNESS = 7.0  # of the change's gradient, over the square of the scene's typical one
MOST_STEPS = 6
# What a step of conjugate gradients takes off the chi-square, for each input pixel:
LAST_STEP = 0.02  # one that takes less is the last
SETTLED = 0.06  # if all but the first take less, the scene was so near that new places and weights would add nothing
LOSS = 0.3  # dB; the kernels were fitted to a sharp scene, so they are nearly true
NOISE_SHARE = 0.6  # of the misfit; the rest is the error of the scene that it was measured against
MODEL_ERROR = 0.02  # of the typical gradient; what no number of frames averages away


@dataclass(frozen=True)
class Prior:
    """`sharpness` is the scene's typical gradient."""

    sharpness: float
    strength: float


@dataclass(frozen=True, eq=False)
class JointProblem:
    """The observations predict the `scene`, and `weights` are their pixels' precisions."""

    canvas: Canvas
    scene: np.ndarray
    observations: Sequence[Observation]
    weights: Sequence[np.ndarray]
    prior: Prior

    def solve(self, zoom: int = 1) -> np.ndarray:
        """A better scene, on a grid `zoom` times finer."""
        scene = self._restored(zoom)
        return scene.clip(0, 1) if self.canvas.tone == "srgb" else scene

    @property
    def is_settled(self) -> bool:
        return sum(self._descent[1][1:]) < SETTLED

    @cached_property
    def precision(self) -> np.ndarray:
        """What the data say of each frequency, if the samples are taken to be spread evenly."""
        total = np.zeros(self.observations[0].blur.shape, np.float32)
        for seen, weights in zip(self.observations, self.weights, strict=True):
            total += squared(seen.blur) * np.float32(weights.sum() / max(np.count_nonzero(weights), 1))
        return self.canvas.passed(total) / self.canvas.scale**2 + np.float32(1e-12)

    @cached_property
    def stiffness(self) -> np.ndarray:
        """The price of a change at each frequency."""
        gradient = self.prior.strength * self.prior.sharpness
        return laplacian(self.canvas.shape) * np.float32(STIFFNESS / self.canvas.scale / gradient**2)

    def sampled(self, light: np.ndarray) -> list[np.ndarray]:
        """What each frame sees of a plane with these coefficients."""
        return parallel_map(lambda seen: self.canvas.forward(light, seen.blur, seen.places), self.observations)

    def gathered(self, samples: Sequence[np.ndarray]) -> np.ndarray:
        """The transpose of `sampled`."""
        pairs = list(zip(samples, self.observations, strict=True))
        total, *others = parallel_map(lambda pair: self.canvas.adjoint(pair[0], pair[1].blur, pair[1].places), pairs)
        for other in others:
            total += other
        return total

    @cached_property
    def _descent(self) -> tuple[np.ndarray, list[float]]:
        """The coefficients of one Gauss-Newton step, by conjugate gradients; and what each of their steps gained."""
        canvas, seen, inverse = self.canvas, self.observations, 1 / (self.precision + self.stiffness)
        residuals, weights = [each.residual for each in seen], list(self.weights)
        scaling, slope = self._scaling(), np.ones((), np.float32)
        if canvas.tone == "srgb":  # the residuals are turned into light, and so is each change of the scene
            slopes, slope = [steepness(each.predicted) for each in seen], steepness(self.scene)
            residuals = [residual * own for residual, own in zip(residuals, slopes, strict=True)]
            weights = [weight / (own * own) for weight, own in zip(weights, slopes, strict=True)]
            around = steepness(smooth(self.scene, bell(0.6 * canvas.scale)))
            scaling *= np.sqrt(np.minimum(around / slope, 2))  # a dark pixel among bright ones is hardly measured
        change, direction, last, gains = np.zeros_like(seen[0].blur), np.zeros_like(self.scene), 1.0, list[float]()
        held = np.zeros_like(self.scene)  # the gradient of the price
        while len(gains) < MOST_STEPS and min(gains, default=np.inf) >= LAST_STEP:
            pulls = [weight * residual for weight, residual in zip(weights, residuals, strict=True)]
            downhill = slope * canvas.synthesise(self.gathered(pulls)) - held
            eased = scaling * canvas.synthesise(canvas.analyse(scaling * downhill), inverse)
            if not (error := _dot(downhill, eased)) > 0:
                break
            direction, last = eased + np.float32(error / last) * direction, error
            coefficients = canvas.analyse(direction)
            moves = self.sampled(canvas.analyse(slope * direction) if slope.ndim else coefficients)
            resisted = canvas.synthesise(coefficients, self.stiffness)
            curvature = sum(_dot(weight * move, move) for weight, move in zip(weights, moves, strict=True))
            length = np.float32(error / (curvature + _dot(direction, resisted)))
            change += length * coefficients
            held += length * resisted
            residuals = [residual - length * move for residual, move in zip(residuals, moves, strict=True)]
            gains.append(error * float(length) * canvas.scale**2 / self.scene.size)
        return change, gains

    def _scaling(self) -> np.ndarray:
        """One over the root of each pixel's share of the usual weight. It fits the preconditioner to uneven weights."""
        scale = self.canvas.scale
        total = np.zeros([side // scale for side in self.canvas.shape], np.float32)
        for seen, weights in zip(self.observations, self.weights, strict=True):
            scatter_spline(total, weights, seen.places, 1.0, 0.0)
        share = smooth(total, bell(2.0)) / np.float32(self.precision[0, 0] * scale**2)
        return resize(1 / np.sqrt(share + np.float32(0.2)), scale)

    def _restored(self, zoom: int) -> np.ndarray:
        """The default solver's scene, from the one image that says what the frames do."""
        canvas, most, prior, change = self.canvas, self.precision[0, 0], self.prior, self._descent[0]
        shape, blur = canvas.shape, np.sqrt(self.precision / most)
        # What the price on the change held back is given back, wherever the frames say anything.
        held_back = self.stiffness / most / (blur * blur + np.float32(1e-3)) * change
        observed = blur * (canvas.analyse(self.scene) + change + held_back)
        reach = min(max(len(seen.kernel) for seen in self.observations) // 2 + 2, min(shape) // 2 - 1)
        with borrow(shape) as fft:
            fft.spectrum[...] = blur / fft.size
            kernel = resize(np.pad(lags(fft, reach), 2 * (zoom - 1)), zoom, sharp=True)
        kernel /= kernel.sum()
        sharpness = prior.sharpness / canvas.scale**0.5
        noise = float(np.hypot(NOISE_SHARE * most**-0.5, MODEL_ERROR * sharpness)) / prior.strength
        found = Degradation(np.ones((1, 1)), zoom, noise=noise, loss=LOSS)._with(blur=kernel)
        solver = UnrolledSolver.of(Problem(found, sharpness))
        spectra = Spectra.of_blur(blur.astype(np.complex64), 1, shape) if zoom == 1 else Spectra(kernel, zoom, shape)
        with borrow((zoom * shape[0], zoom * shape[1])) as fft:
            solver.iterate(fft, observed, solver.exact_steps(spectra))
            return fft.image.copy()


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("yx,yx->y", first, second).sum(dtype=np.float64))
