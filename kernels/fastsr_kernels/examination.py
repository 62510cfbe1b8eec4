"""The robust estimator's image step, transforms included, as one call that never takes the GIL.

It deconvolves a picture linearly and then under the ℓ0 prior (eq. 11) at two strengths, and sets up the kernel's normal
equations (eq. 12) from the edges of each result. The blending network was trained on these. After a change, train it
again. Spectra are Fourier coefficients, laid out as in `fourier`.
"""

from typing import NamedTuple

import numpy as np

from fastsr_kernels import aliases
from fastsr_kernels.fourier import Transform
from fastsr_kernels.plans import execute
from fastsr_kernels.runtime import compiled, inner, whole

# The weight of the ℓ0 norm and the thresholds of its continuation, in units of the image's typical gradient.
SPARSITIES = np.array([0.7, 0.06])  # a cartoon, which finds a blur from afar; and a likeness, which places it exactly
THRESHOLDS = np.array([[6.0, 3.5, 2.0, 1.2], [2.6, 1.3, 0.7, 0.0]])
SALIENT = np.array([1.5, 1.6, 0.8])  # the least edge in each set: the cartoon's, and the likeness's lone ones and all

_decimate, _add_adjoint = whole(aliases.decimate), whole(aliases.add_decimate_adjoint)
_fit_observed = whole(aliases.fit_observed)


class Level(NamedTuple):
    """One picture on a periodic grid, which the image's grid is 1 or 2 times as fine as.

    Attributes
    ----------
    observed, least, most
        The picture's coefficients, which `examine` moves to agree with the image; and bounds on its pixels.
    covariance, curvature, sampling
        The spectra of the prior on the large grid, of ∇ᵀ∇ on the small one, and of the shift between the two.
    weights
        On the large grid: ones; where the picture was measured; and how far each edge there stands alone.
    ground
        On the large grid, the level that most pixels are drawn to, where there is a prior on intensity.
    """

    observed: np.ndarray
    least: np.ndarray
    most: np.ndarray
    covariance: np.ndarray
    curvature: np.ndarray
    sampling: np.ndarray
    weights: np.ndarray
    ground: np.ndarray


@inner
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    a, b = target.ravel(), source.ravel()
    for x in range(len(a)):
        a[x] = b[x]


@inner
def _scale(spectrum: np.ndarray, gain: np.ndarray) -> None:
    values, gains = spectrum.ravel(), gain.ravel()
    for x in range(len(values)):
        values[x] = complex(gains[x] * values[x].real, gains[x] * values[x].imag)


@inner
def _edges(
    out: np.ndarray, image: np.ndarray, weight: np.ndarray, threshold: float, squash: float
) -> tuple[float, float]:
    """out = ∇ᵀ of the gradients longer than `threshold`, each scaled by weight / (1 + squash * length).

    Returns the dot product of the old field with the new, and of the new with itself.
    """
    rows, cols = image.shape
    zero, one, limit, slope = np.float32(0), np.float32(1), np.float32(threshold**2), np.float32(squash)
    lines, mixed, own = np.zeros((3, cols + 16), np.float32), 0.0, 0.0
    right, above, left = lines[0], lines[1], lines[2]
    for row in range(-1, rows):
        y, below, target, first, second = row % rows, (row + 1) % rows, max(row, 0), zero, zero
        for x in range(cols - 1):
            right[x] = image[y, x + 1]
        right[cols - 1] = image[y, 0]
        for x in range(cols):
            down, across = image[below, x] - image[y, x], right[x] - image[y, x]
            square = down * down + across * across
            factor = weight[y, x] * np.float32(square > limit)
            if slope:
                factor /= one + slope * np.sqrt(square)
            first, second = first + factor * square, second + factor * factor * square
            down, across = factor * down, factor * across
            out[target, x], above[x], left[x + 1] = above[x] - down - across, down, across
        left[0] = left[cols]
        for x in range(cols):
            out[target, x] += left[x]
        if row >= 0:
            mixed, own = mixed + np.float64(first), own + np.float64(second)
    return mixed, own


@inner
def _lags(out: np.ndarray, image: np.ndarray, factor: float) -> None:
    """The middle of a periodic plane: the offsets around its pixel 0."""
    reach = len(out) // 2
    for y in range(len(out)):
        row = (y - reach) % image.shape[0]
        for x in range(len(out)):
            out[y, x] = factor * image[row, (x - reach) % image.shape[1]]


@inner
def _spread(spectrum: np.ndarray, small: np.ndarray, blur: np.ndarray) -> None:
    """spectrum = the coefficients of KᵀDᵀ small."""
    values = spectrum.ravel()
    for x in range(len(values)):
        values[x] = 0
    _add_adjoint(0, len(small), small, spectrum, blur)


@inner
def _damp(damping: np.ndarray, signal: np.ndarray, ridge: float) -> None:
    out, given, floor = damping.ravel(), signal.ravel(), np.float32(ridge)
    for x in range(len(out)):
        out[x] = np.float32(1) / (given[x] + floor)


@inner
def _flatten(image: np.ndarray, ground: np.ndarray, cut: float) -> None:
    """The ℓ0 step on intensity: what rises less than `cut` over the ground goes. A negative cut is for what sinks."""
    values, levels, limit = image.ravel(), ground.ravel(), np.float32(cut)
    for x in range(len(values)):
        values[x] = values[x] if (values[x] - levels[x]) * limit > limit * limit else levels[x]


@compiled
def examine(
    fft: Transform,
    small: Transform,
    level: Level,
    kernel: np.ndarray,
    noise: float,
    penalty: float,
    cut: float,
    grams: np.ndarray,
    slopes: np.ndarray,
) -> float:
    """Fill three Toeplitz matrices' lags and three ways downhill from `kernel`; and last, what the texture asks.

    `penalty` is the Wiener filter's, and `cut` is the threshold on intensity over that on the gradient, or 0.
    Returns the typical gradient of the Wiener image.
    """
    observed, covariance, weights = level.observed, level.covariance, level.weights
    size, lines, (rows, cols) = fft.image.size, len(observed), fft.image.shape
    blur, linear, probe = np.empty_like(fft.spectrum), np.empty_like(fft.spectrum), np.empty_like(fft.spectrum)
    start, sharp, miss, spare = np.empty_like(fft.image), np.empty_like(fft.image), observed.copy(), observed.copy()
    signal, damping, whitening = level.curvature.copy(), level.curvature.copy(), level.curvature.copy()
    spectrum, prior, shift = fft.spectrum.ravel(), covariance.ravel(), level.sampling.ravel()
    blurs, linears, probes, misses, spares = blur.ravel(), linear.ravel(), probe.ravel(), miss.ravel(), spare.ravel()

    # The Wiener image.
    source = fft.source.ravel()
    for x in range(size):
        source[x] = 0
    for y in range(len(kernel)):
        for x in range(len(kernel)):
            fft.source[(y - len(kernel) // 2) % rows, (x - len(kernel) // 2) % cols] += kernel[y, x]
    execute(fft.forward)
    for x in range(len(spectrum)):
        blurs[x] = spectrum[x] * shift[x]
        probes[x], spectrum[x] = prior[x] * blurs[x].conjugate(), 0
    _decimate(0, lines, miss, probe, blur)
    signals = signal.ravel()
    for x in range(len(misses)):
        signals[x] = misses[x].real
    _damp(damping, signal, penalty / size)
    _fit_observed(0, lines, observed, damping, fft.spectrum, blur, covariance)
    execute(fft.inverse)
    _copy(linear, fft.spectrum)
    _copy(start, fft.image)
    trusted, area = weights[1].ravel(), np.float32(1)
    for x in range(size):
        area += trusted[x]
    unit = np.sqrt(_edges(fft.source, start, weights[1], 0.0, 0.0)[0] / area) + 1e-7
    relative = (noise / unit) ** 2

    # The directions of a sharp image's gradients are all but uncorrelated with the gradients around them. Any
    # correlation, past what the linear filter's own pass band gives, is blur that the kernel has missed.
    _edges(fft.source, start, weights[1], 0.0, 2 / unit)
    execute(fft.forward)
    dampings, whitenings, curvatures = damping.ravel(), whitening.ravel(), level.curvature.ravel()
    for x in range(len(misses)):
        misses[x] = dampings[x]
        passed = signals[x] * curvatures[x] * np.float32(size)
        whitenings[x] = np.float32(size) * curvatures[x] / (passed + np.float32(0.4 + 0.3 * relative * curvatures[x]))
    _spread(probe, miss, blur)
    top, mixed, own = np.float32(1) / ((probes[0] * blurs[0]).real * prior[0]), np.float32(0), np.float32(0)
    for x in range(len(spectrum)):
        expected, linears[x] = (probes[x] * blurs[x]).real * prior[x] * top, spectrum[x].conjugate() * linears[x]
        probes[x], mixed, own = expected, mixed + linears[x].real * expected, own + expected * expected
    top = own / max(mixed, np.float32(1e-20) * own)
    for x in range(len(spectrum)):
        spectrum[x] = (linears[x] * top - probes[x]) * blurs[x] * shift[x].conjugate()
    execute(fft.inverse)
    _lags(slopes[3], fft.image, 1 / size)

    for index in range(3):
        if index < 2:
            _copy(fft.image, start)
            for threshold in THRESHOLDS[index, : 4 - index]:
                if cut:
                    _flatten(fft.image, level.ground, cut * threshold * unit)
                _edges(fft.source, fft.image, weights[0], threshold * unit, 0.0)
                execute(fft.forward)
                _scale(fft.spectrum, covariance)
                spectrum[0] = 0
                _damp(damping, signal, (SPARSITIES[index] + 4 * relative) / (threshold**2 * size))
                _fit_observed(0, lines, observed, damping, fft.spectrum, blur, covariance)
                execute(fft.inverse)
            _copy(sharp, fft.image)
            _decimate(0, lines, small.spectrum, fft.spectrum, blur)

        # Fit the picture with the salient edges. What they leave is blurred texture and noise, so the fit whitens it.
        _edges(fft.source, sharp, weights[0], SALIENT[index] * unit, 0.0)
        execute(fft.forward)
        _scale(fft.spectrum, covariance)
        _decimate(0, lines, miss, fft.spectrum, blur)
        shared, alone = _edges(fft.source, sharp, weights[2 - index // 2], SALIENT[index] * unit, 0.0)
        execute(fft.forward)
        _scale(fft.spectrum, covariance)
        spectrum[0], seen = 0, observed.ravel()
        for x in range(len(spectrum)):
            probes[x], linears[x] = spectrum[x] * shift[x], spectrum[x].real ** 2 + spectrum[x].imag ** 2
        for x in range(len(misses)):
            misses[x], spares[x] = whitenings[x] * (seen[x] - misses[x]), whitenings[x]
        _spread(fft.spectrum, spare, linear)
        execute(fft.inverse)
        _lags(grams[index], fft.image, shared / (alone + 1e-30) / unit**2)
        _spread(fft.spectrum, miss, probe)
        execute(fft.inverse)
        _lags(slopes[index], fft.image, 1 / unit**2)

    # What was not measured takes the value that the image gives it, within its bounds.
    execute(small.inverse)
    blurred, source, least, most = small.image.ravel(), small.source.ravel(), level.least.ravel(), level.most.ravel()
    share = np.float32(1 / len(source))
    for x in range(len(source)):
        source[x] = share * min(max(blurred[x], least[x]), most[x])
    execute(small.forward)
    _copy(observed, small.spectrum)
    return unit
