"""The pointwise steps of a volume's ADMM, with three splits: the weighted data, the Hessian, and non-negativity.

Each split keeps one state, as in Douglas-Rachford splitting. A step moves it by `relaxation` times what its proximal
point lacks of the new light's value, and the light is then fitted to the state's reflection through that point.

`light` is (planes, rows + 2 RIM, cols + 2 RIM), where the rim repeats the periodic plane, so that a neighbour is always
at the same offset. `states` is (planes, STATES, rows + 2 RIM, cols + 2 RIM).
"""

import math
from typing import Any

import numpy as np

from fastsr_kernels.depth import copy_row
from fastsr_kernels.runtime import compiled, parallel
from fastsr_kernels.simd import Memory, Value, least, most, repeat, spelled, vectors, where_above
from fastsr_kernels.transforms import Transform, forward, inverse

RIM = 2
SIGNED, KEPT, STATES = 6, 7, 8  # after the Hessian's six: the light's state, and the share of those that shrinking kept
TINY = 1e-20


def _stencils(plane: Any, row: Any, before: Any, after: Any, aspect: Any, sign: int) -> list[tuple[Any, list[Any]]]:
    """For each part of the Hessian, its weight and its taps as (planes away, offset, factor); or the transpose's."""
    z, y, x = (after if sign > 0 else before, 0), (0, sign * row), (0, sign)
    pure = [[(0, -1, 1), (0, 1, 1)], [(0, 0 - row, 1), (0, row, 1)], [(before, 0, 1), (after, 0, 1)]]
    mixed = [[(*a, -1), (*b, -1), (a[0] + b[0], a[1] + b[1], 1)] for a, b in ((y, x), (z, x), (z, y))]
    taps = [[*each, (0, 0, -2)] for each in pure] + [[*each, (0, 0, 1)] for each in mixed]
    root = math.sqrt(2)
    weights = [1.0, 1.0, aspect * aspect, root, root * aspect, root * aspect]
    return [
        (weight, [(away * plane, *rest) for away, *rest in each]) for weight, each in zip(weights, taps, strict=True)
    ]


@spelled
def _shrink(
    states: Memory, light: Memory, lateral: Memory, z: Value, before: Value, after: Value, row: Value, limit: Value,
    knee: Value, aspect: Value, relaxation: Value,
) -> None:  # fmt: skip
    plane = lateral.size
    for x in vectors(plane - 2 * row - 2):
        at, own = z * plane + row + 1 + x, z * STATES * plane + row + 1 + x
        stay, squares = 1 - relaxation * states.vector(own + KEPT * plane), TINY
        for part, (weight, taps) in enumerate(_stencils(plane, row, before, after, aspect, 1)):
            value = sum(float(factor) * light.vector(at + away + offset) for away, offset, factor in taps)
            state = stay * states.vector(own + part * plane) + relaxation * weight * value
            states[own + part * plane], squares = state, squares + state * state
        brightness = 1 + most(light.vector(at), 0) * (1 / knee)
        states[own + KEPT * plane] = most(1 - limit * lateral.vector(row + 1 + x) / (squares * brightness).sqrt(), 0)
        signed = states.vector(own + SIGNED * plane)
        states[own + SIGNED * plane] = signed + relaxation * (light.vector(at) - most(signed, 0))


@parallel(cost=0.5)
def shrink(
    start: int,
    stop: int,
    states: np.ndarray,
    light: np.ndarray,
    axial: np.ndarray,
    lateral: np.ndarray,
    knee: float,
    aspect: float,
    relaxation: float,
) -> None:
    """Move the states of the Hessian and of non-negativity.

    The Hessian's norm is shrunk by `axial` × `lateral` / √(1 + light / `knee`), where those have a value for each
    plane, and for each pixel of one. A difference along the depth counts `aspect` times.
    """
    planes, _, cols = light.shape
    for z in range(start, stop):
        before, after = (z + planes - 1) % planes - z, (z + 1) % planes - z
        _shrink(states, light, lateral, z, before, after, cols, axial[z], knee, aspect, relaxation)


@spelled
def _gather(
    out: Memory, states: Memory, z: Value, before: Value, after: Value, rows: Value, cols: Value, aspect: Value,
    bending: Value, ridge: Value,
) -> None:  # fmt: skip
    row = cols + 2 * RIM
    plane = (rows + 2 * RIM) * row
    with repeat(rows) as y:
        for x in vectors(cols):
            own, total = z * STATES * plane + (y + RIM) * row + RIM + x, 0.0
            for part, (weight, taps) in enumerate(_stencils(STATES * plane, row, before, after, aspect, -1)):
                places = [(own + away + offset, float(factor)) for away, offset, factor in taps]
                total += weight * sum(
                    factor * (states.vector(at + KEPT * plane) - 0.5) * states.vector(at + part * plane)
                    for at, factor in places
                )
            out[y * cols + x] = 2 * bending * total + ridge * abs(states.vector(own + SIGNED * plane))


@compiled
def reflect_priors(
    start: int,
    stop: int,
    fft: Transform,
    spectra: np.ndarray,
    states: np.ndarray,
    aspect: float,
    bending: float,
    ridge: float,
) -> None:
    """spectra = the planes' transforms of `bending` × Hessianᵀ(its reflected state) + `ridge` × |the light's state|."""
    planes, (rows, cols) = len(states), fft.source.shape
    for z in range(start, stop):
        before, after = (z + planes - 1) % planes - z, (z + 1) % planes - z
        _gather(fft.source, states, z, before, after, rows, cols, aspect, bending, ridge)
        forward(fft)
        copy_row(spectra, 2 * z * spectra.shape[1], fft.spectrum, 0, 2 * fft.spectrum.size)


@spelled
def _fit(out: Memory, model: Memory, data: Memory, at: Value, relaxation: Value, scale: Value) -> None:
    for x in vectors(out.size):
        state, observed, share = (data.vector(at + part * out.size + x) for part in range(3))

        def pull(state: Value, observed: Value = observed, share: Value = share) -> Value:
            return where_above(share, 0, share * (observed - state), share * least(state - observed, 0))

        state = state + relaxation * (model.vector(x) - state - pull(state))
        data[at + x], out[x] = state, scale * (state + 2 * pull(state))


@compiled
def reflect_data(
    start: int, stop: int, fft: Transform, spectra: np.ndarray, data: np.ndarray, relaxation: float, scale: float
) -> None:
    """Move the data's state towards the model in `spectra`, and put `scale` times its reflection there.

    `data` is (planes, 3, rows, cols): the state, what was observed, and the share of the way to that which the proximal
    step goes. A negative share marks an observation that is only a lower bound.
    """
    for z in range(start, stop):
        copy_row(fft.spectrum, 0, spectra, 2 * z * spectra.shape[1], 2 * fft.spectrum.size)
        inverse(fft, len(fft.image))
        _fit(fft.source, fft.image, data, 3 * z * fft.source.size, relaxation, scale)
        forward(fft)
        copy_row(spectra, 2 * z * spectra.shape[1], fft.spectrum, 0, 2 * fft.spectrum.size)
