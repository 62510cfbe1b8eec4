"""What several frames add to the colours, once the luma is fused. Colour has no detail finer than the input's grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastsr.imaging.geometry import rescaled
from fastsr.pixels.planes import luma
from fastsr.solvers.frames.joint import JointProblem
from fastsr.solvers.frames.model import Observation
from fastsr_kernels.runtime import parallel_map

STIFFNESS = 17.0  # times the luma's; colour has less detail, and compression mangles it
STEP = 0.7  # of what the preconditioner asks for, which may overshoot


def colour_changes(problem: JointProblem, colours: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For red, green and blue over the canvas's box, on the input's grid: one step of their differences from the luma.

    The step is towards the frames, under the places and the weights that the luma had.
    """
    canvas = replace(problem.canvas, scale=1)
    lights = [canvas.light_of(canvas.holding(plane)) for plane in colours]

    def compared(index: int) -> tuple[Observation, np.ndarray, np.ndarray]:
        seen = problem.observations[index]
        seen = replace(seen, blur=canvas.blur_of(rescaled(seen.kernel, 1 / problem.canvas.scale)))
        pairs = zip(seen.channels, lights, strict=True)
        residuals = [values - canvas.predict(light, seen.blur, seen.places) for values, light in pairs]
        grey, weights = luma(residuals), problem.weights[index] * ~seen.clipped
        return seen, weights * (residuals[0] - grey), weights * (residuals[2] - grey)

    observations, *pulls = zip(*parallel_map(compared, range(len(problem.observations))), strict=True)
    coarse = replace(problem, canvas=canvas, observations=observations)
    inverse = STEP / (coarse.precision + STIFFNESS / problem.canvas.scale * coarse.stiffness)
    red, blue = (canvas.synthesise(coarse.gathered(pull), inverse)[canvas.inner] for pull in pulls)
    zero, one = np.zeros((), np.float32), np.ones((), np.float32)
    return [red, -luma([red, zero, blue]) / luma([zero, one, zero]), blue]
