"""A call of each of the core's compiled loops, at any size. The tests and the benchmarks run it beside its twin."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal

from fastsr.networks import feature_map, interior
from fastsr_kernels import (
    aliases,
    cells,
    gradients,
    hessian,
    layers,
    moments,
    pixels,
    prediction,
    resample,
    spectra,
    splines,
    taps,
    vectors,
    weighted,
)
from naive import loops, operators

NO_FIELD = np.empty((0, 0, 0), np.float32)


class Inputs:
    """Random arguments. Planes have `shape`; spectra belong to planes `scale` times as large, of even width."""

    def __init__(self, shape, scale=2):
        self.rng, self.shape, self.scale = np.random.default_rng(0), shape, scale
        self.small = shape[0], shape[1] + shape[1] % 2
        self.large = self.small[0] * scale, self.small[1] * scale
        self.side = min(shape[0], 41)

    def plane(self, *shape):
        """Multiples of 1/64, whose sums are exact, so that rounding cannot carry one across a threshold."""
        return (self.rng.integers(-64, 65, shape or self.shape) / 64).astype(np.float32)

    def positive(self, *shape):
        return np.abs(self.plane(*shape)) + np.float32(0.5)

    def holed(self):
        return np.where(self.plane() > 0.8, np.float32(np.nan), self.plane())

    def field(self):
        return self.plane(2, *self.shape)

    def spline(self):
        return self.plane(2 * self.shape[0] + 3, 2 * self.shape[1] + 3)

    def places(self):
        """Near each pixel's own. Some lie outside a `spline`."""
        return np.indices(self.shape, np.float32) + 2 * self.field()

    def features(self, channels):
        features = np.zeros_like(feature_map(*self.shape, channels))
        inside = interior(features, self.shape[1])
        inside[...] = self.plane(*inside.shape)
        return features

    def cells(self, cell):
        """A plane with one cell for each pixel of `shape`."""
        return self.plane(cell * self.shape[0], cell * self.shape[1])

    def spectrum(self, shape=None):
        shape = shape or self.large
        return operators.coefficients(self.rng.normal(0, np.prod(shape) ** 0.5, shape))

    def gain(self, shape=None):
        return np.abs(self.spectrum(shape)) + np.float32(0.5)


@dataclass(frozen=True)
class Call:
    loop: Callable
    arguments: Callable[[Inputs], tuple]

    @property
    def twin(self):
        return getattr(loops, self.loop.__name__)

    def run(self, function, arguments):
        """The arguments as `function` leaves them, and what it returns."""
        arguments = copy.deepcopy(arguments)
        return (*arguments, function(*arguments))


def _split(rule, relax=1.0, fresh=False, has_dual=True):
    def arguments(i):
        dual = i.field() if has_dual else NO_FIELD
        table = np.linspace(0, 1, 100, dtype=np.float32) ** 2
        return i.plane(), dual, fresh, i.plane(), rule, 0.4321, relax, table

    return Call(gradients.split_gradient, arguments)


def _fitting(weigh):
    def arguments(i):
        return i.spectrum(i.small), i.gain(i.small), i.spectrum(), i.spectrum(), i.gain(), weigh

    return Call(aliases.fit_observed, arguments)


def _layer(into, out, dilation, floor, add=False):
    def arguments(i):
        filters = layers.winograd_filters(i.plane(out, into, 3, 3))
        return i.features(out), i.features(into), i.shape[1], filters, i.plane(out), dilation, floor, add

    return Call(layers.filter_layer, arguments)


def _reading(cell, light, kept, images=2):
    def arguments(i):
        other, reading = i.cells(cell)[: None if images > 1 else 0], i.plane(2, images * cell**2 + 3, 16)
        return i.features(32), i.cells(cell), other, reading, 0.7, light, kept

    return Call(cells.read_cells, arguments)


def _writing(cell, light):
    def arguments(i):
        return i.cells(cell).reshape(i.shape[0], cell, -1), i.cells(cell), i.features(32), i.plane(32, 16), 0.7, light

    return Call(cells.write_cells, arguments)


def _shrinking(i):
    rows, cols = i.shape[0] + 2, i.shape[1] + 2
    return i.plane(5, 8, rows, cols), i.plane(5, rows, cols), i.positive(5), i.positive(rows, cols), 0.4, 0.6, 1.7


def _weighing(curvature):
    def arguments(i):
        planes = np.stack([i.plane(), i.positive(), i.positive() - 0.5, np.where(i.plane() > 0, 0, -np.inf)])
        return i.plane(), i.plane(), planes.astype(np.float32), 0.7, 0.3, curvature

    return Call(weighted.weigh, arguments)


def _colours(i):
    rows, cols = i.shape
    return (
        i.plane(),
        i.plane(),
        i.plane(),
        i.plane(4, 5, cols + 3),
        i.rng.integers(0, 5, (rows, 4)),
        i.plane(rows, 4),
        2,
    )


def _normals(i):
    return i.spectrum(), i.spectrum(), i.spectrum(), i.spectrum(), i.gain(), 1.5, i.spectrum(), i.gain(), 0.3


def _conjugate(i):
    residual = i.plane()
    direction = residual + i.plane() / 4
    return i.plane(), residual, direction, 2 * direction + i.plane() / 4, float(np.sum(residual**2))


def _toeplitz(i):
    source = i.plane(i.side, i.side)
    lags = signal.correlate(source, source, method="direct") / np.sum(source**2)
    lags[i.side - 1, i.side - 1] += 1
    prior, price = np.float32([[0, -1, 0], [-1, 5, -1], [0, -1, 0]]) / 50, np.abs(i.plane(i.side, i.side)) / 20
    return np.maximum(i.plane(i.side, i.side), 0), np.ascontiguousarray(lags, np.float32), source, prior, price, 2


def _covariances(i):
    lags = np.fft.ifft(i.rng.uniform(0.1, 1, (i.shape[1], 64)))[:, :13]
    return np.ascontiguousarray(lags), np.zeros((i.shape[1], 12), complex)


def _rows(i):
    rows, weights = ((i.plane(n, i.shape[1]) + 1j * i.plane(n, i.shape[1])) for n in (i.shape[0] + 4, 4))
    return rows, weights / 8


def _store(dtype, channels, levels):
    def arguments(i):
        return np.ones((*i.shape, channels), dtype), i.plane(), channels // 2, np.array(levels, np.float32)

    return Call(pixels.store, arguments)


def _mixed_pixels(i):
    taps = [(i.rng.integers(0, n, (n, 3), np.uintp), np.float32(i.rng.dirichlet([1] * 3, n))) for n in i.shape]
    return i.plane(*i.shape, 3), i.plane(*i.shape, 3), *taps[0], *taps[1]


CALLS = {
    "gradient": Call(gradients.gradient, lambda i: (i.plane(), i.field())),
    "split_gradient-l0": _split(gradients.HARD_EACH),
    "split_gradient-isotropic-l0": _split(gradients.HARD),
    "split_gradient-tv": _split(gradients.SOFT, relax=1.8),
    "split_gradient-table": _split(gradients.TABLE, relax=1.5),
    "split_gradient-fresh": _split(gradients.SOFT, relax=1.8, fresh=True),
    "split_gradient-half-quadratic": _split(gradients.HARD, fresh=True, has_dual=False),
    "decimate": Call(aliases.decimate, lambda i: (i.spectrum(i.small), i.spectrum(), i.spectrum())),
    "add_decimate_adjoint": Call(
        aliases.add_decimate_adjoint, lambda i: (i.spectrum(i.small), i.spectrum(), i.spectrum())
    ),
    "fit_observed": _fitting(False),
    "fit_observed-weighed": _fitting(True),
    "scale_spectrum": Call(spectra.scale_spectrum, lambda i: (i.spectrum(), i.gain())),
    "correlate": Call(spectra.correlate, lambda i: (i.spectrum(), i.spectrum(), i.spectrum())),
    "sample_spline": Call(splines.sample_spline, lambda i: (i.plane(), i.spline(), i.places(), 2.0, 0.5)),
    "sample_slopes": Call(splines.sample_slopes, lambda i: (i.plane(3, *i.shape), i.spline(), i.places(), 2.0, 0.5)),
    "scatter_spline": Call(splines.scatter_spline, lambda i: (i.spline(), i.plane(), i.places(), 2.0, 0.5)),
    "deconvolve": Call(
        spectra.deconvolve, lambda i: (i.spectrum(), 0.7, i.spectrum(), 1.5, i.spectrum(), i.gain(), 2.0)
    ),
    "power": Call(spectra.power, lambda i: (i.gain(), i.spectrum())),
    "kernel_normals": Call(spectra.kernel_normals, _normals),
    "dot": Call(vectors.dot, lambda i: (i.plane(), i.plane())),
    "conjugate_step": Call(vectors.conjugate_step, _conjugate),
    "split_taps": Call(
        taps.split_taps, lambda i: (i.plane(i.side, i.side), i.plane(i.side, i.side), 0.4321, i.plane(i.side, i.side))
    ),
    "project_simplex": Call(taps.project_simplex, lambda i: (i.plane(i.side**2) / 4,)),
    "descend_nonnegative": Call(taps.descend_nonnegative, _toeplitz),
    "levinson": Call(prediction.levinson, _covariances),
    "predict_rows": Call(prediction.predict_rows, _rows),
    "mix_rows": Call(
        resample.mix_rows,
        lambda i: (i.plane(), i.plane(), i.rng.integers(0, i.shape[0], (i.shape[0], 4)), i.plane(i.shape[0], 4)),
    ),
    "mix_pixels": Call(resample.mix_pixels, _mixed_pixels),
    "transpose": Call(resample.transpose, lambda i: (i.plane(*i.shape[::-1]), i.plane())),
    "store-rgb8": _store(np.uint8, 3, (255, 30, 0, 255, 1)),
    "store-float": _store(np.float32, 1, (2.5, -1, -3, 1, 0)),
    "filter_layer-rectified": _layer(16, 32, 1, 0.0),
    "filter_layer-every-other": _layer(16, 16, 2, 0.0),
    "filter_layer-dilated": _layer(48, 16, 4, -np.inf),
    "filter_layer-residual": _layer(32, 16, 1, -np.inf, add=True),
    "read_cells-first": _reading(4, False, 0.0, images=1),
    "read_cells": _reading(2, False, 0.6),
    "read_cells-light": _reading(3, True, 0.6),
    "write_cells": _writing(2, False),
    "write_cells-light": _writing(4, True),
    "pool_cells": Call(
        cells.pool_cells, lambda i: (i.plane(i.shape[0], 2, 16), i.features(16), i.plane(16, 16), i.plane())
    ),
    "colour_in": Call(pixels.colour_in, _colours),
    "look_up": Call(pixels.look_up, lambda i: (1.2 * i.plane(), i.plane(9), False)),
    "look_up-rooted": Call(pixels.look_up, lambda i: (1.2 * i.plane(), i.plane(9), True)),
    "find_spikes": Call(pixels.find_spikes, lambda i: (i.plane(), i.plane() ** 9, 0.0432, 3.21)),
    "sum_slopes": Call(moments.sum_slopes, lambda i: (i.plane(i.shape[0] - 1, 2), i.holed())),
    "sum_block_columns": Call(
        moments.sum_block_columns,
        lambda i: (i.plane(3, (i.shape[0] - 1) // 8, i.shape[1] - 1), i.holed(), i.holed(), 1, np.float32([-0.5, 1])),
    ),
    "filter_both_ways": Call(resample.filter_both_ways, lambda i: (i.plane(), i.plane(), np.float32([1, 2, 5, 2, 1]))),
    "enlarge_across": Call(
        resample.enlarge_across, lambda i: (i.plane(i.shape[0], 3 * i.shape[1]), i.plane(), i.plane(3, 5))
    ),
    "enlarge_across-twice": Call(
        resample.enlarge_across, lambda i: (i.plane(i.shape[0], 2 * i.shape[1]), i.plane(), i.plane(2, 5))
    ),
    "weigh": _weighing(False),
    "weigh-curvature": _weighing(True),
    "diffusivity": Call(weighted.diffusivity, lambda i: (i.plane(), i.plane(), 1.7, 0.3)),
    "diffuse": Call(weighted.diffuse, lambda i: (i.plane(), i.plane(), i.plane(), i.positive())),
    "descend_root": Call(
        weighted.descend_root, lambda i: (i.plane(), i.field(), i.plane(), i.positive(3, *i.shape), 0.6)
    ),
    "weigh_root": Call(
        weighted.weigh_root, lambda i: (i.plane(), i.plane(), i.plane(), i.positive(), i.plane(), i.positive(), 0.6)
    ),
    "shrink": Call(hessian.shrink, _shrinking),
    "move_root": Call(weighted.move_root, lambda i: (i.positive(), i.plane(), i.positive())),
    "multiply_light": Call(
        weighted.multiply_light, lambda i: (i.positive(), i.positive(), i.plane(), i.positive(), 0.6)
    ),
}
