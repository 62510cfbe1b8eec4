"""Whatever is given as a volume's PSF, as a degradation."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from fastsr.checks import MAX_GIVEN_KERNEL, check_psf_shape
from fastsr.errors import FileError, warn
from fastsr.estimate.volume.beads import distil, is_bead_stack
from fastsr.imaging.degradation import Degradation, joined
from fastsr.imaging.optics import Spacing
from fastsr.io.kernel_files.psfs import read_psf

OFF_CENTRE = 3  # voxels from a PSF's brightest to its origin


def given_psf(kernel: Any, spacing: Spacing | None = None) -> Degradation | None:
    """From None, a degradation, or a PSF or a stack of beads for all channels or for each."""
    if kernel is None or isinstance(kernel, Degradation):
        if kernel is not None and kernel.dimensions != 3:
            raise ValueError("the degradation is of planes, and a volume needs a 3-D PSF")
        return kernel
    stacks = check_psf_shape(kernel)
    return joined([_one(stack, spacing) for stack in stacks.reshape(-1, *stacks.shape[-3:])])


def given_psf_file(path: str | os.PathLike[str]) -> Degradation | None:
    held, spacing = read_psf(path)
    try:
        return given_psf(held, spacing)
    except ValueError as error:
        raise FileError(path, str(error)) from None


def _one(stack: np.ndarray, spacing: Spacing | None) -> Degradation:
    taps = distil(stack) if is_bead_stack(stack) else stack
    if max(taps.shape) > 2 * MAX_GIVEN_KERNEL:
        raise ValueError(f"the PSF has the shape {taps.shape}, past the limit of {2 * MAX_GIVEN_KERNEL} a side")
    # With odd sides, the PSFs of several channels can be padded to one shape about their origins.
    found = Degradation(np.pad(taps, [(0, 1 - side % 2) for side in taps.shape]), 1, dimensions=3, spacing=spacing)
    top = np.argwhere(found.kernel >= 0.9 * found.kernel.max()).mean(0) - np.array(taps.shape) // 2
    if np.abs(top).max() > OFF_CENTRE:
        away = ", ".join(f"{each:.0f}" for each in top)
        warn(f"the PSF is brightest ({away}) voxels from its origin at shape // 2, so the result is moved")
    return found
