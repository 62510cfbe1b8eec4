"""The robust estimator's image step, transforms included, as one call that never takes the GIL.

It deconvolves a picture linearly and then under the ℓ0 prior (eq. 11) at two strengths, and sets up the kernel's normal
equations (eq. 12) from the edges of each result. The blending network was trained on these. After a change, train it
again. Spectra are Fourier coefficients, laid out as in `fourier`.
"""

from typing import NamedTuple

import numpy as np

from fastsr_kernels import aliases
from fastsr_kernels.gradients import Adjoint, differences
from fastsr_kernels.runtime import compiled, inner, whole
from fastsr_kernels.simd import (
    CONJUGATE,
    LANES,
    SWAPPED,
    Memory,
    Sum,
    Value,
    clear,
    copy,
    least,
    most,
    spelled,
    vectors,
    when,
    where_above,
)
from fastsr_kernels.transforms import Transform, forward, inverse

# The weight of the ℓ0 norm and the thresholds of its continuation, in units of the image's typical gradient.
SPARSITIES = np.array([0.7, 0.06])  # a cartoon, which finds a blur from afar; and a detailed one, which places it
THRESHOLDS = np.array([[6.0, 3.5, 2.0, 1.2], [2.6, 1.3, 0.7, 0.0]])
SALIENT = np.array([1.5, 1.6, 0.8])  # the least edge in each set: the cartoon's, and the other's lone ones and all
CARTOON, DETAILED = 1, 2  # the halves of the work, as bits; they share only the Wiener image

_decimate, _add_adjoint = whole(aliases.decimate), whole(aliases.add_decimate_adjoint)
_fit_observed = whole(aliases.fit_observed)


class Level(NamedTuple):
    """One picture on a periodic grid, which the image's grid is 1 or 2 times as fine as.

    Attributes
    ----------
    observed, least, most
        The picture's coefficients, and bounds on its pixels.
    covariance, curvature, sampling
        The spectra of the prior on the large grid, of ∇ᵀ∇ on the small one, and of the shift between the two.
    weights
        On the large grid: ones; where the picture was measured; and how far each edge there stands alone.
    ground
        On the large grid, the level that most pixels are drawn to, where there is a prior on intensity.
    area
        The sum of the second weights, plus 1.
    """

    observed: np.ndarray
    least: np.ndarray
    most: np.ndarray
    covariance: np.ndarray
    curvature: np.ndarray
    sampling: np.ndarray
    weights: np.ndarray
    ground: np.ndarray
    area: float


@spelled
def _edges_in_row(
    out: Memory, image: Memory, weight: Memory, row: Value, cols: Value, limit: Value, squash: Value, room: Memory
) -> None:
    """Row -1 is the last, and only sets up the first. The two dot products are left in `room`'s first elements."""
    y, mixed, own = where_above(0, row, image.size / cols - 1, row), Sum(), Sum()
    adjoint = Adjoint(out, most(row, 0) * cols, cols, room, cols + 2 * LANES)
    for x, down, across in differences(image, y, cols, room):
        square, factor = down * down + across * across, Sum()
        factor.set(where_above(square, limit, weight.vector(y * cols + x), 0))
        with when(squash):
            factor.set(factor.value / (1 + squash * square.sqrt()))
        mixed.add(factor.value * square)
        own.add(factor.value * factor.value * square)
        adjoint.take(x, factor.value * down, factor.value * across)
    adjoint.end_row()
    room.put(0, mixed.value.total())
    room.put(1, own.value.total())


@inner
def _edges(
    out: np.ndarray, image: np.ndarray, weight: np.ndarray, threshold: float, squash: float
) -> tuple[float, float]:
    """out = ∇ᵀ of the gradients longer than `threshold`, each scaled by weight / (1 + squash * length).

    Returns the dot product of the old field with the new, and of the new with itself.
    """
    rows, cols = image.shape
    room, mixed, own = np.empty(3 * (cols + LANES), np.float32), 0.0, 0.0
    for row in range(-1, rows):
        _edges_in_row(out, image, weight, row, cols, threshold * threshold, squash, room)
        if row >= 0:
            mixed, own = mixed + room[0], own + room[1]
    return mixed, own


@inner
def _lags(out: np.ndarray, image: np.ndarray, factor: float) -> None:
    """The middle of a periodic plane: the offsets around its pixel 0."""
    reach = len(out) // 2
    for y in range(len(out)):
        row = (y - reach) % image.shape[0]
        for x in range(len(out)):
            out[y, x] = factor * image[row, (x - reach) % image.shape[1]]


@spelled
def _damp(damping: Memory, signal: Memory, ridge: Value) -> None:
    for x in vectors(damping.size):
        damping[x] = 1 / (signal.vector(x) + ridge)


@spelled
def _flatten(image: Memory, ground: Memory, cut: Value) -> None:
    """The ℓ0 step on intensity: what rises less than `cut` over the ground goes. A negative cut is for what sinks."""
    for x in vectors(image.size):
        value, level = image.vector(x), ground.vector(x)
        image[x] = where_above((value - level) * cut, cut * cut, value, level)


@spelled
def _shift(blur: Memory, expected: Memory, spectrum: Memory, sampling: Memory, covariance: Memory) -> None:
    """From the kernel's spectrum: the blur, and its conjugate times the prior."""
    for x in vectors(blur.size):
        blur[x] = shifted = spectrum.vector(x).times(sampling.vector(x))
        expected[x] = shifted * covariance.pairs(x) * CONJUGATE


@spelled
def _whiten(whitening: Memory, signal: Memory, curvature: Memory, size: Value, noise: Value) -> None:
    for x in vectors(whitening.size):
        bend = curvature.vector(x)
        whitening[x] = size * bend / (signal.vector(x) * bend * size + 0.4 + 0.3 * noise * bend)


@spelled
def _weigh(out: Memory, weight: Memory, wanted: Memory, found: Memory) -> None:
    """out = weight * (wanted - found), for a real weight."""
    for x in vectors(out.size):
        out[x] = weight.pairs(x) * (wanted.vector(x) - found.vector(x))


@spelled
def _complex(out: Memory, real: Memory) -> None:
    for x in vectors(out.size):
        out[x] = real.pairs(x) * [1.0, 0.0]


@spelled
def _texture(
    spectrum: Memory, linear: Memory, passed: Memory, blur: Memory, covariance: Memory, sampling: Memory
) -> None:
    """From the spectrum of the gradients' directions, in place, to what their correlation asks of the kernel."""
    unit, mixed, own = 1 / ((passed[0] * blur[0] - passed[1] * blur[1]) * covariance[0]), Sum(), Sum()
    for x in vectors(spectrum.size):
        passed[x] = expected = passed.vector(x).times(blur.vector(x)) * covariance.pairs(x) * unit * [1.0, 0.0]
        spectrum[x] = found = linear.vector(x).times(spectrum.vector(x), conjugate=True)
        mixed.add(found * expected)
        own.add(expected * expected)
    unit = own.value.total() / most(mixed.value.total(), 1e-20 * own.value.total())
    for x in vectors(spectrum.size):
        excess = spectrum.vector(x) * unit - passed.vector(x)
        spectrum[x] = excess.times(blur.vector(x)).times(sampling.vector(x), conjugate=True)


@spelled
def _integrate(shifted: Memory, power: Memory, spectrum: Memory, covariance: Memory, sampling: Memory) -> None:
    """From the spectrum of ∇ᵀ of some edges: that of their image, shifted to the small grid; and its power."""
    for x in vectors(spectrum.size):
        value = spectrum.vector(x) * covariance.pairs(x)
        square = value * value
        shifted[x], power[x] = value.times(sampling.vector(x)), (square + square.shuffled(SWAPPED)) * [1.0, 0.0]


@spelled
def _scale(spectrum: Memory, gain: Memory) -> None:
    for x in vectors(spectrum.size):
        spectrum[x] = spectrum.vector(x) * gain.pairs(x)


@spelled
def _bound(out: Memory, image: Memory, low: Memory, high: Memory) -> None:
    """out = `image` within its bounds, over its size."""
    for x in vectors(out.size):
        out[x] = least(most(image.vector(x), low.vector(x)), high.vector(x)) * (1.0 / out.size)


@compiled
def examine(
    fft: Transform,
    small: Transform,
    level: Level,
    kernel: np.ndarray,
    noise: float,
    penalty: float,
    cut: float,
    halves: int,
    grams: np.ndarray,
    slopes: np.ndarray,
) -> float:
    """Fill three Toeplitz matrices' lags and three ways downhill from `kernel`; and last, what the texture asks.

    `penalty` is the Wiener filter's, and `cut` is the threshold on intensity over that on the gradient, or 0.
    The `CARTOON` half fills the first set and the texture. The `DETAILED` fills the others, and leaves the picture,
    moved to agree with the image, in `small.spectrum`. Returns the typical gradient of the Wiener image.
    """
    observed, covariance, sampling, weights = level.observed, level.covariance, level.sampling, level.weights
    source, spectrum, image = fft.source, fft.spectrum, fft.image
    size, lines, (rows, cols), side = image.size, len(observed), image.shape, len(kernel)
    large, little, real = spectrum.shape, observed.shape, np.float32
    blur, linear, probe = np.empty(large, np.complex64), np.empty(large, np.complex64), np.empty(large, np.complex64)
    miss, spare = np.empty(little, np.complex64), np.empty(little, np.complex64)
    start, sharp, signal = np.empty(image.shape, real), np.empty(image.shape, real), np.empty(little, real)
    damping, whitening = np.empty(little, real), np.empty(little, real)
    top, yes, no = np.intp(0), size > 0, size < 0  # a literal would compile each callee once more

    # The Wiener image.
    clear(source, 0, source.size)
    for y in range(side):
        for x in range(side):
            source[(y - side // 2) % rows, (x - side // 2) % cols] += kernel[y, x]
    forward(fft)
    _shift(blur, probe, spectrum, sampling, covariance)
    _decimate(top, lines, miss, probe, blur)
    for y in range(lines):
        for x in range(little[1]):
            signal[y, x] = miss[y, x].real
    _damp(damping, signal, penalty / size)
    clear(spectrum, 0, 2 * spectrum.size)
    _fit_observed(top, lines, observed, damping, spectrum, blur, covariance, no)
    inverse(fft, rows)
    copy(linear, spectrum)
    copy(start, image)
    unit = np.sqrt(_edges(source, start, weights[1], 0.0, 0.0)[0] / level.area) + 1e-7
    relative = (noise / unit) ** 2
    _whiten(whitening, signal, level.curvature, size, relative)
    _complex(spare, whitening)

    # The directions of a sharp image's gradients are all but uncorrelated with the gradients around them. Any
    # correlation, past what the linear filter's own pass band gives, is blur that the kernel has missed.
    if halves & CARTOON:
        _edges(source, start, weights[1], 0.0, 2 / unit)
        forward(fft)
        _complex(miss, damping)
        clear(probe, 0, 2 * probe.size)
        _add_adjoint(top, lines, miss, probe, blur)
        _texture(spectrum, linear, probe, blur, covariance, sampling)
        inverse(fft, side // 2)
        _lags(slopes[3], image, 1 / size)

    for index in range(0 if halves & CARTOON else 1, 3 if halves & DETAILED else 1):
        if index < 2:
            copy(image, start)
            for step in range(4 - index):
                threshold = THRESHOLDS[index, step]
                if cut:
                    _flatten(image, level.ground, cut * threshold * unit)
                _edges(source, image, weights[0], threshold * unit, 0.0)
                forward(fft)
                spectrum[0, 0] = 0
                _damp(damping, signal, (SPARSITIES[index] + 4 * relative) / (threshold**2 * size))
                _fit_observed(top, lines, observed, damping, spectrum, blur, covariance, yes)
                inverse(fft, rows)
            copy(sharp, image)
            if index:
                _decimate(top, lines, small.spectrum, spectrum, blur)

        # Fit the picture with the salient edges. What they leave is blurred texture and noise, so the fit whitens it.
        _edges(source, sharp, weights[0], SALIENT[index] * unit, 0.0)
        forward(fft)
        _scale(spectrum, covariance)
        _decimate(top, lines, miss, spectrum, blur)
        _weigh(miss, whitening, observed, miss)
        shared, alone = _edges(source, sharp, weights[2 - index // 2], SALIENT[index] * unit, 0.0)
        forward(fft)
        spectrum[0, 0] = 0
        _integrate(probe, linear, spectrum, covariance, sampling)
        clear(spectrum, 0, 2 * spectrum.size)
        _add_adjoint(top, lines, spare, spectrum, linear)
        inverse(fft, side)
        _lags(grams[index], image, shared / (alone + 1e-30) / unit**2)
        clear(spectrum, 0, 2 * spectrum.size)
        _add_adjoint(top, lines, miss, spectrum, probe)
        inverse(fft, side // 2)
        _lags(slopes[index], image, 1 / unit**2)

    # What was not measured takes the value that the image gives it, within its bounds.
    if halves & DETAILED:
        inverse(small, len(small.image))
        _bound(small.source, small.image, level.least, level.most)
        forward(small)
    return unit
