"""Scenes with a known blur, and scores that forgive the shift that no blind method can know."""

import io

import numpy as np
from PIL import Image
from scipy import fft, ndimage, optimize, signal


def discs(shape, seed=0):
    """Overlapping flat discs: sharp edges in every direction."""
    rng, (y, x) = np.random.default_rng(seed), np.indices(shape)
    image = np.full(shape, 0.5)
    for down, across, radius, shade in rng.random((shape[0] * shape[1] // 250, 4)):
        cover = np.clip(5 + 18 * radius - np.hypot(y - down * shape[0], x - across * shape[1]), 0, 1)
        image += cover * (0.1 + 0.8 * shade - image)
    return image


def gaussian(side, sigmas, angle=0.0):
    y, x = np.indices((side, side)) - (side - 1) / 2
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    kernel = np.exp(-((along / sigmas[0]) ** 2 + (across / sigmas[1]) ** 2) / 2)
    return kernel / kernel.sum()


def photographed(scene, kernel, scale, noise=0.0, seed=0):
    """The small float32 image, and the middle of `scene` that it shows. The kernel's sides have `scale`'s parity."""
    small = signal.fftconvolve(scene, kernel, "valid")[::scale, ::scale][1:-1, 1:-1]
    top, left = ((side + scale) // 2 for side in kernel.shape)
    truth = scene[top : top + scale * small.shape[0], left : left + scale * small.shape[1]]
    return (small + np.random.default_rng(seed).normal(0, noise, small.shape)).astype(np.float32), truth


def shifted(image, shift):
    pad = 16
    spectrum = fft.fft2(np.pad(image, pad, "edge"))
    return fft.ifft2(ndimage.fourier_shift(spectrum, shift)).real[pad:-pad, pad:-pad]


def best_shift(image, truth):
    """The shift, down and right, that best lays `image` on `truth`."""
    window = np.outer(*(signal.windows.tukey(side, 0.2) for side in truth.shape))
    first, second = (fft.fft2(window * (plane - np.median(plane))) for plane in (image, truth))
    cross, (down, across) = second * first.conj(), (2j * np.pi * fft.fftfreq(side) for side in truth.shape)
    peak, sides = np.unravel_index(fft.ifft2(cross).real.argmax(), truth.shape), np.array(truth.shape)
    cross /= np.abs(cross).sum()

    def mismatch(shift):
        return -(np.exp(down * shift[0]) @ cross @ np.exp(across * shift[1])).real

    return optimize.minimize(mismatch, (peak + sides // 2) % sides - sides // 2, tol=1e-8).x


def psnr(image, truth, border=12):
    return -10 * np.log10(np.mean((image - truth)[border:-border, border:-border] ** 2))


def aligned_psnr(image, truth):
    return psnr(shifted(image, best_shift(image, truth)), truth)


def kernel_error(kernel, truth):
    """The sum of squared differences at the best shift."""
    side = max(*kernel.shape, *truth.shape) + 12
    kernel, truth = (np.pad(k, [((side - n) // 2, (side - n + 1) // 2) for n in k.shape]) for k in (kernel, truth))
    return np.sum((shifted(kernel, best_shift(kernel, truth)) - truth) ** 2)


def trail(side, length):
    """A lopsided, curved camera shake with its centroid at the centre."""
    t = np.linspace(0, 1, 200) ** 1.3
    path = length * (t + 0.3j * np.sin(4.5 * t))
    y, x = np.indices((side, side))[..., None] - (side - 1) / 2
    kernel = np.exp(-(np.abs(x + 1j * y - path + path.mean()) ** 2) / (2 * 0.65**2)).sum(2)
    return kernel / kernel.sum()


def bicubic(small, scale):
    picture = Image.fromarray(small.astype(np.float32))
    return np.asarray(picture.resize((scale * picture.width, scale * picture.height), Image.Resampling.BICUBIC))


def through_jpeg(small, quality):
    file = io.BytesIO()
    Image.fromarray(np.rint(255 * small).clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file)) / np.float32(255)
