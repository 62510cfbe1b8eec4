"""Twins of the core's compiled loops. Each has its loop's name and arguments, and writes to the same arrays."""

import numpy as np
from scipy import linalg, ndimage

from fastsr_kernels.cells import ROOT_FLOOR, ROOT_OFFSET
from fastsr_kernels.gradients import HARD, HARD_EACH, SOFT, TABLE_STEPS
from fastsr_kernels.layers import BORDER, LANES, WEIGHT_MIXTURES
from naive import operators, volumes


def gradient(image, field):
    field[...] = operators.gradient(image)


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


def fit_observed(observed, damping, spectrum, blur, gain, weigh):
    spectrum *= gain if weigh else 1
    residual = observed - _folded(spectrum * blur, spectrum.shape[1] // observed.shape[1])
    spectrum += gain * blur.conj() * _repeated(damping * residual, spectrum)


def scale_spectrum(spectrum, gain):
    spectrum *= gain


def correlate(out, spectrum, blur):
    out[...] = spectrum * blur.conj()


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


def toeplitz(lags, side):
    """The matrix on side × side taps with these lags, which are 0 beyond their array."""
    down, across = np.indices((side, side)).reshape(2, -1)
    lags = np.pad(lags, side)
    return lags[down[:, None] - down + len(lags) // 2, across[:, None] - across + len(lags) // 2].astype(float)


def descend_nonnegative(kernel, lags, downhill, prior, price, sweeps):
    taps, least = kernel.reshape(-1), 1e-3 * kernel.max()
    rhs = toeplitz(lags, len(kernel)) @ taps + downhill.ravel()
    rhs -= abs(rhs.max()) * price.ravel()
    matrix = toeplitz(lags, len(kernel)) + toeplitz(prior, len(kernel))
    for _ in range(sweeps):
        for index, row in enumerate(matrix):
            moved = max(taps[index] - 1.4 * (row @ taps - rhs[index]) / row[index], 0)
            if moved == 0 or abs(moved - taps[index]) > least:
                taps[index] = moved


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


def filter_both_ways(out, image, profile):
    out[...] = ndimage.correlate(image, np.outer(profile, profile), mode="nearest")


def enlarge_across(out, image, weight):
    for phase, taps in enumerate(weight):
        out[:, phase :: len(weight)] = ndimage.correlate1d(image, taps, mode="nearest")


def look_up(plane, table, rooted):
    values = np.sqrt(plane.clip(0, 1)) if rooted else plane.clip(0, 1)
    plane[...] = np.interp(values * (len(table) - 1.001), range(len(table)), table)


def colour_in(luma, blue, red, lines, index, weight, left):
    parts = (weight[..., None] * lines[:, index, left : left + luma.shape[1]]).sum(2)
    blue[...], red[...] = luma + parts[:2] * luma + parts[2:]
    luma[...] = (luma - 0.299 * red - 0.114 * blue) / 0.587


def find_spikes(spikes, plane, least, flatness):
    ring = {"footprint": [[1, 1, 1], [1, 0, 1], [1, 1, 1]], "mode": "mirror"}
    low, high = ndimage.minimum_filter(plane, **ring), ndimage.maximum_filter(plane, **ring)
    distance = np.maximum(plane - high, low - plane)
    mean = ndimage.correlate(plane, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4, mode="mirror")
    spikes[...] = (plane - mean) * ((distance > least) & (high - low < flatness * distance))


def _channels(features, cols):
    """A feature map as (rows, cols, channels), border included."""
    return features.swapaxes(1, 2).reshape(len(features), features.shape[2], -1)[:, : cols + 2 * BORDER]


def _inside(features, cols):
    return _channels(features, cols)[BORDER:-BORDER, BORDER:-BORDER]


def _set_inside(features, values):
    rows, cols, _ = values.shape
    features[...] = 0
    features[BORDER:-BORDER, :, BORDER : BORDER + cols] = values.reshape(rows, cols, -1, LANES).swapaxes(1, 2)


def filter_layer(out, source, cols, filters, bias, dilation, floor, add):
    """The plain rows of the filters are read back from the Winograd mixtures that hold them."""
    rows, planes = len(source) - 2 * BORDER, _channels(source, cols)
    back, corners = np.linalg.pinv(WEIGHT_MIXTURES), BORDER + dilation * np.arange(-1, 2)
    row, lane = np.indices(filters.shape[2:])
    unpaired = np.empty_like(filters)
    unpaired[..., row // 2 * 2 + lane % 2, lane ^ row % 2] = filters
    plain = np.einsum("ym,xn,amnio->yxiao", back, back, unpaired.reshape(len(filters), 6, 6, -1, LANES))
    plain = plain.reshape(3, 3, -1, len(bias))
    total = sum(planes[corners[y] :, corners[x] :][:rows, :cols] @ plain[y, x] for y, x in np.ndindex(3, 3))
    _set_inside(out, np.maximum(total + bias, floor) + add * _inside(out, cols))


def _cells(image, cell, light):
    image = np.sign(image) * (np.sqrt(np.abs(image) + np.float64(ROOT_FLOOR)) - ROOT_OFFSET) if light else image
    return image.reshape(len(image) // cell, cell, -1, cell).swapaxes(1, 2).reshape(len(image) // cell, -1, cell**2)


def read_cells(carried, image, other, reading, other_gain, light, kept):
    cell = len(image) // (len(carried) - 2 * BORDER)
    values = _cells(image, cell, light)
    mean = values.mean(2, keepdims=True)
    change = values - _cells(other_gain * other, cell, light) if other.size else values[..., :0]
    features = np.dstack([values - mean, change, mean - np.roll(mean, 1, 0), mean - np.roll(mean, 1, 1), mean - 0.4])
    _set_inside(carried, kept * _inside(carried, mean.shape[1]) + features @ np.hstack(reading))


def write_cells(out, image, carried, writing, gain, light):
    rows, cell, _ = out.shape
    values = _cells(image, cell, light)
    values = values + (_inside(carried, values.shape[1]) @ writing)[..., : cell**2]
    values = np.sign(values) * ((np.abs(values) + ROOT_OFFSET) ** 2 - ROOT_FLOOR) if light else values
    out[...] = gain * values.reshape(rows, -1, cell, cell).swapaxes(1, 2).reshape(out.shape)


def pool_cells(sums, carried, writing, weight):
    values = _inside(carried, weight.shape[1]) @ writing
    sums[...] = np.einsum("yx,kyxc->ykc", weight, [values**2, np.abs(values)])


def sum_slopes(sums, plane):
    energy = np.diff(plane, axis=0)[:, :-1] ** 2 + np.diff(plane, axis=1)[:-1] ** 2
    sums[...] = np.transpose([np.nansum(energy, 1), (energy > 0).sum(1)])


def sum_block_columns(sums, detail, plane, margin, ends):
    _, bands, cols = sums.shape
    for out, each in zip(sums, (detail**2, ~np.isnan(detail), (plane <= ends[0]) | (plane >= ends[1])), strict=True):
        out[...] = np.nansum(each[margin:, margin:][: 8 * bands, :cols].reshape(bands, 8, cols), 1)


def weigh(out, model, planes, gain, doubt, curvature):
    observed, dark, least_light, least_misfit = planes
    light, misfit = np.maximum(model, least_light), np.maximum(observed - model, least_misfit)
    out[...] = (light + np.abs(misfit) / 2 + 1 if curvature else misfit) / (dark + gain * light + (doubt * light) ** 2)


def diffusivity(out, plane, stiffness, knee):
    out[...] = stiffness / np.sqrt(1 + np.square(operators.gradient(plane) / knee).sum(0))


def diffuse(slope, curvature, plane, weights):
    slope[...] = operators.gradient_adjoint(weights * operators.gradient(plane))
    curvature[...] = 2 * (2 * weights + np.roll(weights, 1, 0) + np.roll(weights, 1, 1))


def descend_root(light, roots, pull, terms, momentum):
    data, slope, prior = terms
    moved = np.abs(roots[1] + (2 * roots[1] * pull - slope) / (4 * data.clip(0) + prior))
    roots[...] = moved, moved + momentum * (moved - roots[0])
    light[...] = roots[1] ** 2


def weigh_root(out, model, observed, known, least_misfit, error, distrust):
    root = np.sqrt(model.clip(0) + 0.004) - np.sqrt(0.004)
    out[...] = known * (observed - root).clip(least_misfit) / (1 + distrust * error)


def move_root(root, step, trail):
    root[...] = (root + np.where(root > trail, step * trail / root, step)).clip(0)


def multiply_light(ahead, light, pull, seen, momentum):
    moved = (ahead * (1 + pull / seen)).clip(1e-12)
    ahead[...], light[...] = moved * (1 + momentum * ((moved / light).clip(0, 2) - 1)), moved


def shrink(states, light, axial, lateral, knee, aspect, relaxation):
    """The loop takes each plane as one line, in which a row is a step like any other, and leaves its ends alone."""
    cols, lines, flat = light.shape[2], states.reshape(*states.shape[:2], -1), light.reshape(len(light), -1)
    inner = np.s_[..., cols + 1 : flat.shape[1] - cols - 1]
    parts = volumes.hessian(flat, [(1, 0), (1, 1), (cols, 1)], aspect)
    moved = np.stack(
        [lines[:, at] + relaxation * (part - lines[:, 7] * lines[:, at]) for at, part in enumerate(parts)], 1
    )
    limit = np.outer(axial, lateral) / np.sqrt(1 + flat.clip(0) / knee)
    kept = (1 - limit / np.maximum(np.linalg.norm(moved, axis=1), 1e-10)).clip(0)
    signed = lines[:, 6] + relaxation * (flat - lines[:, 6].clip(0))
    lines[inner] = np.concatenate([moved, signed[:, None], kept[:, None]], 1)[inner]


def _positions(plane, places, zoom, origin):
    return [
        np.clip(zoom * place.astype(float) + origin, 1, side - 2)
        for place, side in zip(places, plane.shape, strict=True)
    ]


def sample_spline(out, plane, places, zoom, origin):
    out[...] = ndimage.map_coordinates(plane, _positions(plane, places, zoom, origin), order=3, prefilter=False)


def sample_slopes(out, plane, places, zoom, origin):
    def at(down, across):
        rows, cols = _positions(plane, places, zoom, origin)
        return ndimage.map_coordinates(plane.astype(float), [rows + down, cols + across], order=3, prefilter=False)

    step = 1e-4
    out[...] = (
        at(0, 0),
        zoom * (at(step, 0) - at(-step, 0)) / (2 * step),
        zoom * (at(0, step) - at(0, -step)) / (2 * step),
    )


def scatter_spline(plane, values, places, zoom, origin):
    def bell(distance):
        return ((2 - np.abs(distance)).clip(0) ** 3 - 4 * (1 - np.abs(distance)).clip(0) ** 3) / 6

    rows, cols = _positions(plane, places, zoom, origin)
    for down, across in np.ndindex(4, 4):
        row = np.minimum(rows.astype(int) - 1, plane.shape[0] - 4) + down
        col = np.minimum(cols.astype(int) - 1, plane.shape[1] - 4) + across
        np.add.at(plane, (row, col), values * bell(rows - row) * bell(cols - col))
