"""Richardson-Lucy deconvolution in which clipped pixels are lower bounds (Whyte, Sivic and Zisserman, 2014)."""

import numpy as np

from fastsr_kernels.runtime import compiled
from fastsr_kernels.transforms import Transform, forward, inverse

DARKEST = 1e-4


@compiled
def richardson_lucy(
    fft: Transform, latent: np.ndarray, observed: np.ndarray, white: np.ndarray, blur: np.ndarray, steps: int
) -> None:
    """Improve `latent` in place, by steps that gather speed. `blur` is the kernel's spectrum over the plane's size.

    A pixel at or above its `white` says only that the light was at least that much.
    """
    source, image, spectrum, factors = fft.source.ravel(), fft.image.ravel(), fft.spectrum.ravel(), blur.ravel()
    now, seen, bound, one = latent.ravel(), observed.ravel(), white.ravel(), np.float32(1)
    ahead, darkest = now.copy(), np.float32(DARKEST)
    for step in range(steps):
        for x in range(len(now)):
            source[x] = ahead[x]
        forward(fft)
        for x in range(len(spectrum)):
            spectrum[x] *= factors[x]
        inverse(fft, len(fft.image))
        for x in range(len(now)):
            ratio = seen[x] / max(image[x], darkest)
            source[x] = max(ratio, one) if seen[x] >= bound[x] else ratio
        forward(fft)
        for x in range(len(spectrum)):
            spectrum[x] *= factors[x].conjugate()
        inverse(fft, len(fft.image))
        momentum = np.float32(step / (step + 3))
        for x in range(len(now)):
            moved = max(ahead[x] * image[x], darkest)
            growth = min(moved / now[x], np.float32(2))
            ahead[x], now[x] = moved * (one + momentum * (growth - one)), moved
