"""One small scene with a known blur, in grey and in colour."""

import numpy as np

import fastsr
from naive.scenes import discs, gaussian, photographed

KERNEL = gaussian(8, (1.4, 1.0), 0.5)
GREY, TRUTH = photographed(discs((138, 170)), KERNEL, 2, noise=0.005)
COLOUR = np.dstack([GREY, 0.1 + 0.8 * GREY, GREY[::-1]])
GREY8, COLOUR8 = (np.rint(255 * image).astype(np.uint8) for image in (GREY, COLOUR))


def enlarge(image, **options):
    return fastsr.reconstruct(image, KERNEL, 2, **options)


def spread(small):
    return small.repeat(2, 0).repeat(2, 1)


def levels_apart(first, second):
    return np.nanmax(np.abs(np.subtract(first, second, dtype=float)))
