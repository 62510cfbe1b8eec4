"""One crop at one level of the pyramid, on a periodic grid."""

from __future__ import annotations

from contextlib import ExitStack

import numpy as np

from fastsr.estimate.crop import Crop
from fastsr.imaging.borders import faded
from fastsr.imaging.geometry import cubic, resize, sampling_offset, smooth
from fastsr.imaging.operators import advance, laplacian, transfer
from fastsr.imaging.splitting import GradientSplit
from fastsr_kernels.fourier import borrow, fast_side
from fastsr_kernels.gradients import HARD_EACH


def reblurred(crop: Crop, scale: int) -> Crop:
    """`crop` with a guide whose samples are the small image, as those of Ku are.

    A learned guide has had a bicubic blur taken out, and a kernel fitted to it would lack that much. So the blur is
    put back, and what the samples then miss is interpolated and added.
    """
    profile = cubic(np.arange(1 - 2 * scale, 2 * scale) / scale) / scale
    missed = crop.observed - resize(crop.guide, 1 / scale)
    guide = smooth(crop.guide, profile) + resize(missed, scale, sharp=True)
    return Crop(crop.observed, crop.measured, crop.clipped, lambda _: guide)


class PaperLevel:
    """The Fourier coefficients that eqs. 11 and 12 share: `observed` is o, `guide` is ũ, and `image` is u.

    The large grid is moved so that its pixels 0, `scale`, 2 `scale`... fall on the small image's.
    """

    def __init__(self, stack: ExitStack, crop: Crop, scale: int, zoom: float, kernel: np.ndarray) -> None:
        observed = resize(crop.observed, zoom)
        rows, cols = observed.shape
        shape = tuple(fast_side(side + len(kernel) // scale + 2, scale) for side in observed.shape)
        self.scale = scale
        self.fft = fft = stack.enter_context(borrow((shape[0] * scale, shape[1] * scale)))
        with borrow(shape) as small:
            self.observed = small.analyse(faded(observed, shape))
        self.guide = fft.analyse(faded(resize(crop.guide, zoom)[: rows * scale, : cols * scale], fft.shape))
        self.guide *= advance(fft.shape, sampling_offset(scale), sampling_offset(scale))
        self.image = self.guide.copy()
        self.laplacian, self.small_laplacian = laplacian(fft.shape), laplacian(shape)
        self.wide_laplacian = laplacian(fft.shape, scale)
        self.split = GradientSplit(fft, HARD_EACH)
        self.blur = transfer(fft, kernel)
