"""Twins of the core's compiled loops. Each has its loop's name and arguments, and writes to the same arrays."""

import numpy as np
from scipy import linalg, ndimage

from fastsr_kernels.gradients import HARD, HARD_EACH, SOFT, TABLE_STEPS
from fastsr_kernels.layers import BORDER, LANES
from naive import operators


def gradient(image, field):
    field[...] = operators.gradient(image)


def gradient_adjoint(out, field):
    out[...] = operators.gradient_adjoint(field)


def split_gradient(image, dual, fresh, out, rule, threshold, relax, table):
    moved = operators.gradient(image) if fresh else relax * operators.gradient(image) + dual
    length = np.sqrt(moved[0] ** 2 + moved[1] ** 2)
    if rule == HARD_EACH:
        split = operators.hard(moved, threshold)
    elif rule == HARD:
        split = moved * (length > threshold)
    elif rule == SOFT:
        split = moved * np.maximum(length - threshold, 0) / np.maximum(length, 1e-20)
    else:
        split = moved * np.interp(length / threshold * TABLE_STEPS, np.arange(len(table) - 1), table[:-1])
    out[...] = operators.gradient_adjoint(2 * split - moved if len(dual) else split)
    if len(dual):
        dual[...] = moved - relax * split


def _whole(spectrum):
    """All horizontal frequencies of a real plane, from the stored half."""
    return np.concatenate([spectrum, np.roll(spectrum[-2:0:-1, ::-1], 1, 1).conj()])


def _folded(spectrum, scale):
    whole = _whole(spectrum)
    return whole.reshape(scale, len(whole) // scale, scale, -1).sum((0, 2))[: len(whole) // scale // 2 + 1]


def _repeated(small, like):
    scale = like.shape[1] // small.shape[1]
    return np.tile(_whole(small), (scale, scale))[: len(like)]


def decimate(small, spectrum, blur):
    small[...] = _folded(spectrum * blur, spectrum.shape[1] // small.shape[1])


def add_decimate_adjoint(small, spectrum, blur):
    spectrum += blur.conj() * _repeated(small, spectrum) * (small.shape[1] / spectrum.shape[1]) ** 2


def fit_observed(observed, damping, spectrum, blur, gain):
    residual = observed - _folded(spectrum * blur, spectrum.shape[1] // observed.shape[1])
    spectrum += gain * blur.conj() * _repeated(damping * residual, spectrum)


def scale_spectrum(spectrum, gain):
    spectrum *= gain


def deconvolve(spectrum, pull, guide, guide_weight, blur, laplacian, stiffness):
    numerator = guide_weight * blur.conj() * guide + pull * spectrum
    spectrum[...] = numerator / (guide_weight * np.abs(blur) ** 2 + stiffness * laplacian)


def power(out, spectrum):
    out[...] = np.abs(spectrum) ** 2


def kernel_normals(gram, rhs, image, guide, laplacian, guide_weight, blur, wide_laplacian, blur_weight):
    gram[...] = (guide_weight * laplacian + blur_weight * wide_laplacian) * np.abs(image) ** 2
    rhs[...] = image.conj() * (guide_weight * laplacian * guide + blur_weight * wide_laplacian * image * blur)


def dot(first, second):
    return np.sum(first * second, dtype=float)


def conjugate_step(solution, residual, direction, product, error):
    length = error / dot(direction, product)
    solution += length * direction
    residual -= length * product
    remaining = dot(residual, residual)
    direction[...] = residual + remaining / error * direction
    return remaining


def split_taps(kernel, dual, threshold, target):
    split = operators.hard(kernel + dual, threshold)
    dual += kernel - split
    target[...] = split - dual


def project_simplex(values):
    values[...] = operators.simplex(values)


def descend_nonnegative(kernel, lags, rhs, sweeps):
    down, across = np.indices(kernel.shape).reshape(2, -1)
    matrix = lags[down[:, None] - down + len(kernel) - 1, across[:, None] - across + len(kernel) - 1]
    taps = kernel.reshape(-1)
    for _ in range(sweeps):
        for index, row in enumerate(matrix):
            taps[index] = max(taps[index] - 1.4 * (row @ taps - rhs.flat[index]) / row[index], 0)


def levinson(lags, weights):
    weights[...] = [np.linalg.solve(linalg.toeplitz(line[:-1]), line[1:]) for line in lags]


def predict_rows(rows, weights):
    for y in range(len(weights), len(rows)):
        rows[y] = (weights * rows[y - len(weights) : y][::-1]).sum(0)


def mix_rows(out, image, index, weight):
    out[...] = (weight[..., None] * image[index]).sum(1)


def mix_pixels(out, image, rows, row_weights, cols, col_weights):
    out[...] = np.einsum("yt,xu,ytxuc->yxc", row_weights, col_weights, image[rows][:, :, cols], optimize=True)


def transpose(out, image):
    out[...] = image.T


def store(out, plane, channel, levels):
    gain, offset, low, high, rounding = levels
    values = np.clip(plane * gain + offset, low, high)
    out[..., channel] = np.rint(values) if rounding else values


def to_rgb(luma, blue, red):
    blue += luma
    red += luma
    luma[...] = (luma - 0.299 * red - 0.114 * blue) / 0.587


def weigh_edges(weight, field, threshold, squash, sums):
    length = np.hypot(*field)
    kept = field * (length > threshold) * weight / (1 + squash * length)
    sums[:, 0], sums[:, 1] = (field * kept).sum((0, 2)), (kept * kept).sum((0, 2))
    field[...] = kept


def _channels(features, cols):
    """A feature map as (rows, cols, channels), border included."""
    return features.swapaxes(1, 2).reshape(len(features), features.shape[2], -1)[:, : cols + 2 * BORDER]


def filter_layer(out, source, cols, weights, bias, dilation, floor):
    rows, planes = len(source) - 2 * BORDER, _channels(source, cols)
    filters = weights.reshape(len(weights), 3, 3, -1, LANES).transpose(1, 2, 3, 0, 4).reshape(3, 3, -1, len(bias))
    corners = BORDER + dilation * np.arange(-1, 2)
    total = sum(planes[corners[y] :, corners[x] :][:rows, :cols] @ filters[y, x] for y, x in np.ndindex(3, 3))
    out[...] = 0
    out[BORDER:-BORDER, :, BORDER : BORDER + cols] = (
        np.maximum(total + bias, floor).reshape(rows, cols, -1, LANES).swapaxes(1, 2)
    )


def describe_cells(features, image, first, second, gain):
    rows, cols = second.shape
    here = image[:rows, :cols]
    others = image[1:, :cols][:rows], image[:rows, 1:][:, :cols], first[:rows, :cols], second
    corners = [gain * (other - here)[y::2, x::2] for other in others for y, x in np.ndindex(2, 2)]
    features[...] = 0
    features[BORDER:-BORDER, 0, BORDER : BORDER + cols // 2] = np.stack(corners, 2)


def apply_cells(second, first, image, verdict, unit, grain):
    rows, cols = second.shape
    cells = verdict[BORDER:-BORDER, 0, BORDER : BORDER + cols // 2].reshape(rows // 2, cols // 2, 4, 2, 2)
    step, *shares = cells.transpose(2, 0, 3, 1, 4).reshape(4, rows, cols)
    mean = ndimage.convolve(image, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4, mode="nearest")
    here, targets = image[:rows, :cols], (first[:rows, :cols], second, mean[:rows, :cols])
    moved = here + unit * step + sum(share * (to - here) for share, to in zip(shares, targets, strict=True))
    second[...] = grain * second + (1 - grain) * moved
