"""The operators and proximal maps of the paper, on periodic planes, as functions that return new arrays."""

import numpy as np
from scipy import fft


def gradient(image):
    return np.stack([np.roll(image, -1, 0), np.roll(image, -1, 1)]) - image


def gradient_adjoint(field):
    return np.roll(field[0], 1, 0) + np.roll(field[1], 1, 1) - field[0] - field[1]


def laplace(image):
    return gradient_adjoint(gradient(image))


def hard(values, threshold):
    return np.where(np.abs(values) >= threshold, values, 0)


def simplex(values):
    """The nearest non-negative vector with unit sum, by sorting."""
    ordered = np.sort(values.astype(float))[::-1]
    levels = (np.cumsum(ordered) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - levels[ordered > levels][-1], 0)


def taps_at(side, shape):
    """Where the taps of an odd kernel lie in a periodic plane whose origin is its first pixel."""
    return np.ix_(*((np.arange(side) - side // 2) % length for length in shape))


def response(kernel, shape):
    plane = np.zeros(shape)
    np.add.at(plane, taps_at(len(kernel), shape), kernel)
    return fft.rfft2(plane)


def filtered(image, spectrum):
    return fft.irfft2(fft.rfft2(image) * spectrum, image.shape)


def sample(image, scale):
    return image[::scale, ::scale]


def sample_adjoint(small, scale):
    image = np.zeros(np.multiply(small.shape, scale))
    image[::scale, ::scale] = small
    return image


def coefficients(image):
    """The Fourier coefficients of a plane, in the transposed layout of the compiled loops."""
    return np.ascontiguousarray(fft.rfft2(image, norm="forward").T, np.complex64)


def plane_of(spectrum):
    """Undo `coefficients`, for a plane with an even number of columns."""
    return fft.irfft2(spectrum.T.astype(complex), norm="forward")


def degrade(image, kernel, scale):
    """Eq. 1 as a direct sum over taps, on a periodic plane. The kernel's sides have the parity of `scale`."""
    top, left = ((side + scale - 2) // 2 for side in kernel.shape)
    blurred = sum(tap * np.roll(image, (y - top, x - left), (0, 1)) for (y, x), tap in np.ndenumerate(kernel))
    return sample(blurred, scale)


def observe(large, kernel_at, shape, zooms):
    """The formula of docs/geometry.md, pixel by pixel. `kernel_at(row, col)` is the kernel at a place of `large`.

    The plane is read between its pixels by its cosine series, which also mirrors it at its edges.
    """
    series, small = fft.dctn(large, norm="ortho"), np.empty(shape)

    def cosines(places, side):
        waves = np.arange(side)
        return np.cos(np.pi * np.outer(places + 0.5, waves) / side) * np.sqrt((2 - (waves == 0)) / side)

    for index in np.ndindex(shape):
        centre = [zoom * at + (zoom - 1) / 2 for zoom, at in zip(zooms, index, strict=True)]
        kernel = kernel_at(*centre)
        down, across = (
            cosines(at - (np.arange(taps) - (taps - 1) / 2), side)
            for at, taps, side in zip(centre, kernel.shape, large.shape, strict=True)
        )
        small[index] = (kernel * (down @ series @ across.T)).sum()
    return small
