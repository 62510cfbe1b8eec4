"""From a window of the small image to the periodic plane that the exact steps work on."""

from __future__ import annotations

import numpy as np

from fastsr.imaging.borders import Predictor
from fastsr.imaging.tiles import Box
from fastsr_kernels.fourier import Fourier, Shape, borrow, fast_side
from fastsr_kernels.spectra import scale_spectrum

MENDING_STEPS = 24
TRANSFORMS_SHARE = 0.3  # of a solve; the rest takes the same time for each pixel at any size


def periodic_shape(shape: Shape, gap: int, scale: int) -> Shape:
    """A quick size for the small plane, with at least `gap` pixels between its opposite edges."""
    return tuple(fast_side(side + gap, scale, TRANSFORMS_SHARE) for side in shape)


def window_shape(shape: Shape, kept: Box, scale: int, gap: int, halo: int) -> Shape:
    """As `periodic_shape`. Along an axis on which `kept` has its `halo` at both ends, less of a gap will do."""
    sides = []
    for side, span in zip(shape, kept, strict=True):
        start, stop, _ = span.indices(scale * side)
        inside = min(start, scale * side - stop) >= scale * halo
        sides.append(fast_side(side + (min(gap, inner_gap(halo)) if inside else gap), scale, TRANSFORMS_SHARE))
    return tuple(sides)


def inner_gap(halo: int) -> int:
    return halo // 2


def coefficients(
    small: np.ndarray, missing: np.ndarray | None, predictor: Predictor, precision: np.ndarray, margins: Shape = (0, 0)
) -> np.ndarray:
    """The Fourier coefficients of `small`, continued and mended, with its corner `margins` into the plane."""
    with borrow(predictor.shape) as fft:
        fft.source[: small.shape[0], : small.shape[1]] = small
        predictor.fill(fft.source, *small.shape)
        if missing is not None:
            mend(fft, fft.source, missing, precision)
        return fft.analyse(np.roll(fft.source, margins, (0, 1)) if any(margins) else fft.source)


def mend(fft: Fourier, plane: np.ndarray, missing: np.ndarray, precision: np.ndarray) -> None:
    """Move the missing pixels of a periodic `plane` towards their most likely values, by accelerated gradient descent.

    The first steps remove just the frequencies that deconvolution would amplify into ringing.
    """
    holes, gain = np.nonzero(missing), precision / (precision.max() * fft.size)
    fft.source[...], values = plane, plane[holes]
    for step in range(MENDING_STEPS):
        scale_spectrum(fft.forward(), gain)
        values, last = fft.source[holes] - fft.inverse()[holes], values
        fft.source[holes] = values + step / (step + 3) * (values - last)
    plane[holes] = fft.source[holes]
