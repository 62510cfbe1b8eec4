"""Algorithm 1 from the naive operators and SciPy's conjugate gradients, in float64. `p` is a `PaperPreset`."""

import numpy as np
from PIL import Image
from scipy import fft, ndimage
from scipy.sparse import linalg

from fastsr.imaging.geometry import cubic
from naive.operators import (
    filtered,
    gradient,
    gradient_adjoint,
    hard,
    laplace,
    response,
    sample,
    sample_adjoint,
    simplex,
    taps_at,
)


def improved(start, normal, rhs, p):
    matrix = linalg.LinearOperator((start.size, start.size), lambda x: normal(x.reshape(start.shape)), dtype=float)
    found, _ = linalg.cg(matrix, rhs.ravel(), start.ravel(), rtol=p.cg_tolerance, maxiter=p.cg_iterations)
    return found.reshape(start.shape)


def image_step(image, kernel, observed, guide, step, p):
    """Eq. 11."""
    scale, blur, pull = len(guide) // len(observed), response(kernel, image.shape), p.image_penalty / 2
    data, trust, decay = p.data_weight, p.guide_weight, p.image_decay**step

    def pulled_back(small, large):
        return filtered(data * sample_adjoint(small, scale) + trust * large, blur.conj())

    def normal(candidate):
        blurred = filtered(candidate, blur)
        return pulled_back(sample(blurred, scale), blurred) + (decay * p.image_l2 + pull) * laplace(candidate)

    known, dual = pulled_back(observed, guide), np.zeros((2, *image.shape))
    for _ in range(p.splits):
        moved = gradient(image) + dual
        split = hard(moved, np.sqrt(decay * p.image_l0 / pull))
        dual = moved - split
        image = improved(image, normal, known + pull * gradient_adjoint(split - dual), p)
    return image


def kernel_step(kernel, image, observed, guide, step, p):
    """Eq. 12."""
    scale, sharp, pull = len(guide) // len(observed), fft.rfft2(image), p.kernel_penalty / 2
    data, trust, decay = p.data_weight, p.guide_weight, p.kernel_decay**step

    def pulled_back(small, large):
        slopes = data * sample_adjoint(laplace(small), scale) + trust * laplace(large)
        return filtered(slopes, sharp.conj())[taps_at(len(kernel), image.shape)]

    def normal(candidate):
        blurred = fft.irfft2(response(candidate, image.shape) * sharp, image.shape)
        return pulled_back(sample(blurred, scale), blurred) + (decay * p.kernel_l2 + pull) * candidate

    known, dual, threshold = pulled_back(observed, guide), np.zeros_like(kernel), np.sqrt(decay * p.kernel_l0 / pull)
    for _ in range(p.splits):
        split = hard(kernel + dual, threshold)
        dual = dual + kernel - split
        kernel = improved(kernel, normal, known + pull * (split - dual), p)
    support, projected = (kernel + dual >= threshold) | (kernel == kernel.max()), np.zeros_like(kernel)
    projected[support] = simplex(kernel[support])
    return projected


def periodic(image, shape, kept, zoom):
    """The top-left `kept` pixels of `image` at `zoom`, faded into a periodic plane of `shape`."""
    box = (0, 0, kept[1] / zoom, kept[0] / zoom)
    plane = np.asarray(Image.fromarray(image).resize(kept[::-1], Image.Resampling.BICUBIC, box), float)
    for length in shape:
        rise = np.sin(np.linspace(0, np.pi / 2, length - len(plane) + 2)[1:-1, None]) ** 2
        plane = np.vstack([plane, plane[-1] + rise * (plane[0] - plane[-1])]).T
    return plane


def regridded(kernel, zoom, side):
    axes = [(np.arange(side) - side // 2) / zoom + centre for centre in ndimage.center_of_mass(kernel)]
    kernel = ndimage.map_coordinates(kernel, np.meshgrid(*axes, indexing="ij"), mode="grid-constant").clip(0)
    return kernel / kernel.sum()


def reblurred(small, large):
    scale = len(large) // len(small)
    profile = cubic(np.arange(-2 * scale, 2 * scale + 1) / scale) / scale
    blurred = ndimage.convolve(large, np.outer(profile, profile), mode="nearest")
    missed = small - Image.fromarray(large).resize(small.shape[::-1], Image.Resampling.BICUBIC)
    return blurred + Image.fromarray(missed).resize(large.shape[::-1], Image.Resampling.LANCZOS)


def estimate_kernel(small, large, size, p):
    """The blur of the float32 plane `small`, given its guide `large`."""
    scale, kernel = len(large) // len(small), np.ones((1, 1))
    large = reblurred(small, large)
    for level in range(p.levels):
        zoom = 0.5 ** (p.levels - 1 - level)
        kernel = regridded(kernel, 2 if level else 1, int(size * zoom) | 1)
        kept = [int(side * zoom) for side in small.shape]
        shape = [fft.next_fast_len(side + len(kernel) // scale + 2, real=True) for side in kept]
        observed = periodic(small, shape, kept, zoom)
        guide = periodic(large, [side * scale for side in shape], [side * scale for side in kept], zoom)
        image = guide = ndimage.shift(guide, (1 - scale) / 2, mode="grid-wrap")
        for step in range(p.alternations):
            image = image_step(image, kernel, observed, guide, step, p)
            kernel = kernel_step(kernel, image, observed, guide, step, p)
    return regridded(kernel, 1, size)
