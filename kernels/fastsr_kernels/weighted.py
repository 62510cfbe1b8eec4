"""The pointwise steps of the solvers that weigh each pixel by its own variance."""

import numpy as np

from fastsr_kernels.cells import ROOT_FLOOR, ROOT_OFFSET
from fastsr_kernels.runtime import parallel

SMALLEST = 1e-12


@parallel(cost=1)
def weigh(
    start: int,
    stop: int,
    out: np.ndarray,
    model: np.ndarray,
    planes: np.ndarray,
    gain: float,
    doubt: float,
    curvature: bool,
) -> None:
    """out = the misfit of `model` over its variance; or a bound on the `curvature` of that fit in the light's root.

    `planes` are the light that was observed; its variance in the dark; the least light at which the variance is taken;
    and the least misfit, which is 0 where the observed light is only a lower bound, and else minus infinity.
    """
    slope, error, half, one = np.float32(gain), np.float32(doubt), np.float32(0.5), np.float32(1)
    for y in range(start, stop):
        line, expected = out[y], model[y]
        observed, dark, least_light, least_misfit = planes[0, y], planes[1, y], planes[2, y], planes[3, y]
        for x in range(len(line)):
            light = max(expected[x], least_light[x])
            misfit = max(observed[x] - expected[x], least_misfit[x])
            size = light + half * abs(misfit) + one if curvature else misfit
            line[x] = size / (dark[x] + light * (slope + error * error * light))


@parallel(cost=1)
def diffusivity(start: int, stop: int, out: np.ndarray, plane: np.ndarray, stiffness: float, knee: float) -> None:
    """out = stiffness / √(1 + |∇ plane / knee|²): the weights of a total variation. `plane` is periodic."""
    size, sharpness, one, last = np.float32(stiffness), np.float32(knee**-2), np.float32(1), plane.shape[1] - 1
    for y in range(start, stop):
        line, own, below = out[y], plane[y], plane[(y + 1) % len(plane)]
        right = own[1:]
        for x in range(last):
            line[x] = right[x] - own[x]
        line[last] = own[0] - own[last]
        for x in range(len(line)):
            down = below[x] - own[x]
            line[x] = size / np.sqrt(one + sharpness * (line[x] * line[x] + down * down))


@parallel(cost=1.5)
def diffuse(
    start: int, stop: int, slope: np.ndarray, curvature: np.ndarray, plane: np.ndarray, weights: np.ndarray
) -> None:
    """slope = ∇ᵀ(weights ∇ plane), and `curvature` = a bound on that operator at each pixel. `plane` is periodic."""
    rows, last, two = len(plane), plane.shape[1] - 1, np.float32(2)
    for y in range(start, stop):
        up = (y + rows - 1) % rows
        line, bound, weight, upper = slope[y], curvature[y], weights[y], weights[up]
        above, own, below = plane[up], plane[y], plane[(y + 1) % rows]
        for x in range(len(line)):
            line[x] = upper[x] * (own[x] - above[x]) - weight[x] * (below[x] - own[x])
            bound[x] = two * (two * weight[x] + upper[x])
        right, next_line, next_bound = own[1:], line[1:], bound[1:]
        for x in range(last):
            line[x] -= weight[x] * (right[x] - own[x])
        for x in range(last):
            next_line[x] += weight[x] * (right[x] - own[x])
            next_bound[x] += two * weight[x]
        line[last] -= weight[last] * (own[0] - own[last])
        line[0] += weight[last] * (own[0] - own[last])
        bound[0] += two * weight[last]


@parallel(cost=1.5)
def descend_root(
    start: int, stop: int, light: np.ndarray, roots: np.ndarray, pull: np.ndarray, terms: np.ndarray, momentum: float
) -> None:
    """One of Nesterov's steps on the root of the light. `light` becomes the square of the next point to try.

    `roots` are the present root, and the point ahead of it at which the data's `pull` on the light was taken. `terms`
    are the data's curvature there, and the prior's gradient and curvature.
    """
    push, zero, two, four = np.float32(momentum), np.float32(0), np.float32(2), np.float32(4)
    for y in range(start, stop):
        line, root, ahead, pulled = light[y], roots[0, y], roots[1, y], pull[y]
        data, slope, prior = terms[0, y], terms[1, y], terms[2, y]
        for x in range(len(line)):
            moved = abs(ahead[x] + (two * ahead[x] * pulled[x] - slope[x]) / (four * max(data[x], zero) + prior[x]))
            further = moved + push * (moved - root[x])
            root[x], ahead[x], line[x] = moved, further, further * further


@parallel(cost=1)
def weigh_root(
    start: int,
    stop: int,
    out: np.ndarray,
    model: np.ndarray,
    observed: np.ndarray,
    known: np.ndarray,
    least_misfit: np.ndarray,
    error: np.ndarray,
    distrust: float,
) -> None:
    """out = `known` × the misfit of the root of `model` to the `observed` one, over 1 + `distrust` × `error`."""
    floor, offset, factor = np.float32(ROOT_FLOOR), np.float32(ROOT_OFFSET), np.float32(distrust)
    zero, one = np.float32(0), np.float32(1)
    for y in range(start, stop):
        line, light, root, weight, least, wrong = out[y], model[y], observed[y], known[y], least_misfit[y], error[y]
        for x in range(len(line)):
            misfit = root[x] + offset - np.sqrt(max(light[x], zero) + floor)
            line[x] = weight[x] * max(misfit, least[x]) / (one + factor * wrong[x])


@parallel(cost=0.7)
def move_root(start: int, stop: int, root: np.ndarray, step: np.ndarray, trail: np.ndarray) -> None:
    """Add `step` to `root`, down to 0. A lamp, which is brighter than its `trail`, would overshoot, and takes less."""
    zero = np.float32(0)
    for y in range(start, stop):
        line, change, around = root[y], step[y], trail[y]
        for x in range(len(line)):
            line[x] = max(line[x] + change[x] * around[x] / max(around[x], line[x]), zero)


@parallel(cost=1.5)
def multiply_light(
    start: int, stop: int, ahead: np.ndarray, light: np.ndarray, pull: np.ndarray, seen: np.ndarray, momentum: float
) -> None:
    """One of Richardson-Lucy's steps from `ahead` to `light`, and then a guess at the next in `ahead`.

    `pull` is the back projection of the ratio less 1, and `seen` that of the pixels that were measured.
    """
    push, one, two, smallest = np.float32(momentum), np.float32(1), np.float32(2), np.float32(SMALLEST)
    for y in range(start, stop):
        guess, now, pulled, share = ahead[y], light[y], pull[y], seen[y]
        for x in range(len(now)):
            moved = max(guess[x] * (one + pulled[x] / share[x]), smallest)
            growth = min(moved / now[x], two)
            guess[x], now[x] = moved * (one + push * (growth - one)), moved
