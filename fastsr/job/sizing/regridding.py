"""Kernels between the output's grid, where callers give and get them, and the finer one that is solved on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastsr.checks import MAX_GIVEN_KERNEL
from fastsr.imaging.field import KernelField
from fastsr.imaging.geometry import centroid, lanczos, stack_kernels, tap_offsets
from fastsr.job.sizing.grid import Grid
from fastsr.job.sizing.resampling import LOBES
from fastsr.options import MAX_KERNEL_SIZE, Options

CENTRING_STEPS = 12


def solver_options(options: Options, grid: Grid) -> Options:
    """The caller's options at the grid's whole scale, with any kernel and its size on that finer grid."""
    kernel, size, stretches = options.kernel, options.kernel_size, _stretches(grid)
    if isinstance(kernel, KernelField):
        if kernel.shape != grid.large:
            sizes = (f"{rows} × {cols}" for rows, cols in (kernel.shape, grid.large))
            raise ValueError(f"the field of kernels is for an output of {next(sizes)}, and this one is {next(sizes)}")
        if grid.resampled:
            solved = grid.small[0] * grid.scale, grid.small[1] * grid.scale
            kernel = replace(kernel, kernels=_refined(kernel.kernels, stretches), shape=solved)
    elif grid.resampled and kernel is not None:
        kernel = _refined(kernel, stretches)
    if grid.resampled and size is not None:
        size = min(math.ceil(size * max(stretches)), MAX_KERNEL_SIZE)
    return replace(options, scale=grid.scale, kernel=kernel, kernel_size=size)


def output_kernel(kernels: Sequence[np.ndarray], options: Options, grid: Grid) -> np.ndarray:
    """The solvers' kernels as the caller gets them: one, or a stack, on the output's grid."""
    if isinstance(options.kernel, KernelField):
        return options.kernel.centre
    if grid.resampled and options.kernel is not None:
        kernels = list(options.kernel.reshape(-1, *options.kernel.shape[-2:]))
    elif grid.resampled:
        kernels = [_coarsened(kernel, _stretches(grid), options.kernel_size) for kernel in kernels]
    return stack_kernels(kernels)


def output_field(field: KernelField | None, options: Options, grid: Grid) -> KernelField | None:
    """The solvers' field, if they have one, on the output's grid."""
    if isinstance(options.kernel, KernelField):
        return options.kernel
    if field is None or not grid.resampled:
        return field
    kernels = [[_coarsened(kernel, _stretches(grid), options.kernel_size) for kernel in row] for row in field.kernels]
    return replace(field, kernels=np.array(kernels), shape=grid.large)


def _stretches(grid: Grid) -> list[float]:
    """The solved pixels to each output pixel, down and across."""
    return [grid.scale / zoom for zoom in grid.zooms]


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
