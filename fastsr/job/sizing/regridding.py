"""Degradations between the output's grid, where callers give and get them, and the finer one that is solved on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastsr.checks import MAX_GIVEN_KERNEL, NO_3D_PSF, check_kernels
from fastsr.imaging.degradation import Degradation, joined
from fastsr.imaging.field import KernelField
from fastsr.imaging.geometry import centroid, lanczos, tap_offsets
from fastsr.job.sizing.grid import Grid
from fastsr.job.sizing.resampling import LOBES
from fastsr.options import MAX_KERNEL_SIZE, Options

CENTRING_STEPS = 12


def solver_options(options: Options, grid: Grid) -> Options:
    """The caller's options at the grid's whole scale. Any kernel becomes a `Degradation` on that finer grid."""
    given, size = _given(options, grid), options.kernel_size
    kernel = None if given is None else joined([_at_whole_scale(channel, grid) for channel in given.channels])
    if grid.resampled and size is not None:
        size = min(math.ceil(size * max(_stretches(grid.zooms, grid.scale))), MAX_KERNEL_SIZE)
    return replace(options, scale=grid.scale, kernel=kernel, kernel_size=size)


def output_degradation(solved: Sequence[Degradation], options: Options, grid: Grid) -> Degradation:
    """The solvers' degradation, or each channel's, as the caller gets it: one, on the output's grid."""
    if not grid.resampled:
        return joined(solved)
    given = _given(options, grid)
    if given is not None and given._zooms == grid.zooms:
        blurs = [channel.blur for channel in given.channels]
    else:
        blurs = [_on_output(channel.blur, options.kernel_size, grid) for channel in solved]
    return joined(
        [
            replace(channel, blur=blur, scale=grid.zooms)._with(_solved=channel.blur, _crop_side=channel._crop_side)
            for channel, blur in zip(solved, blurs, strict=True)
        ]
    )


def _given(options: Options, grid: Grid) -> Degradation | None:
    """A bare kernel or field lies on this output's grid."""
    if isinstance(options.kernel, Degradation) and options.kernel.dimensions == 3:
        raise ValueError(f"the degradation is a volume's, and {NO_3D_PSF}")
    if options.kernel is None or isinstance(options.kernel, Degradation):
        return options.kernel
    return Degradation(options.kernel, grid.zooms)


def _at_whole_scale(given: Degradation, grid: Grid) -> Degradation:
    """One channel's degradation, on the grid that is solved on."""
    if given._whole_scale != grid.scale:
        raise ValueError(
            f"the degradation is for scale {max(given._zooms):.3g}, and this job's is {max(grid.zooms):.3g}:"
            " estimate it again at that scale"
        )
    if given.field:
        given.field._check_shape([round(side * zoom) for side, zoom in zip(grid.small, given._zooms, strict=True)])
    stretches, blur = _stretches(given._zooms, grid.scale), given.blur
    if given._solved is not None:
        blur = given._solved
    elif max(stretches) > 1 and isinstance(blur, KernelField):
        shape = grid.small[0] * grid.scale, grid.small[1] * grid.scale
        blur = replace(blur, kernels=_refined(blur.kernels, stretches), shape=shape)
    elif max(stretches) > 1:
        blur = check_kernels(_refined(given.kernel, stretches))
    return given._with(blur=blur, scale=grid.scale, _solved=None)


def _on_output(blur: np.ndarray | KernelField, size: int | None, grid: Grid) -> np.ndarray | KernelField:
    stretches = _stretches(grid.zooms, grid.scale)
    if not isinstance(blur, KernelField):
        return _coarsened(blur, stretches, size)
    kernels = [[_coarsened(kernel, stretches, size) for kernel in row] for row in blur.kernels]
    return replace(blur, kernels=np.array(kernels), shape=grid.large)


def _stretches(zooms: Sequence[float], scale: int) -> list[float]:
    """The solved pixels to each output pixel, down and across."""
    return [scale / zoom for zoom in zooms]


def _refined(kernel: np.ndarray, stretches: Sequence[float]) -> np.ndarray:
    """The filter that shrinks the solved image, and then `kernel`: together they take that image to the input."""
    matrices = []
    for side, stretch in zip(kernel.shape[-2:], stretches, strict=True):
        fine = side if stretch == 1 else math.ceil((side - 1 + 2 * LOBES) * stretch)
        if fine > MAX_GIVEN_KERNEL:
            most = math.floor(MAX_GIVEN_KERNEL / stretch) + 1 - 2 * LOBES
            raise ValueError(f"the kernel has a side of {side}, past the limit of {most} at this scale")
        matrices.append(_spreading(tap_offsets(fine) / stretch, tap_offsets(side)))
    return matrices[0] @ kernel @ matrices[1].T


def _coarsened(kernel: np.ndarray, stretches: Sequence[float], size: int | None) -> np.ndarray:
    """An estimate on the output's grid: still non-negative, with unit sum, and centred."""
    places = [tap_offsets(side) / stretch for side, stretch in zip(kernel.shape, stretches, strict=True)]
    size = size or math.ceil(2 * max(line[-1] for line in places) + 1) | 1
    shift = np.zeros(2)
    for _ in range(CENTRING_STEPS):  # clipping the filter's negative lobes moves the centroid a little
        down, across = (_spreading(tap_offsets(size) + by, line) for by, line in zip(shift, places, strict=True))
        coarse = (down @ kernel @ across.T).clip(0)
        shift += centroid(coarse)
    return (coarse / coarse.sum()).astype(np.float32)


def _spreading(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """The matrix that shares each tap at the places `old` among those at `new`. Places are in output pixels."""
    shares = lanczos(new[:, None] - old.clip(new[0], new[-1]))
    return shares / shares.sum(0)
