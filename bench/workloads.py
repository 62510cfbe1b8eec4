"""The images that the speed benchmarks work on, from scikit-image's photos."""

import numpy as np
from scipy import ndimage
from skimage import data

from naive.camera import blurred, shake, shoot, shot
from naive.scenes import gaussian, photographed

KERNEL = gaussian(14, (1.6, 1.6)).astype(np.float32)  # the blur of `scene`, which is sampled at scale 2
LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def eight_bit(image):
    return np.rint(255 * image).clip(0, 255).astype(np.uint8)


def paper_case():
    """The paper's setting: a 19 × 19 Gaussian of σ = 2.5, scale 3 and one level of noise. It is 93 × 146, in colour."""
    photo = data.stereo_motorcycle()[0][100:401, 130:590] / 255
    kernel = gaussian(19, (2.5, 2.5))
    return eight_bit(np.dstack([photographed(plane, kernel, 3, 1 / 255)[0] for plane in photo.transpose(2, 0, 1)]))


def scene(side):
    """A grey 8-bit square blurred by `KERNEL` with one level of noise, and the truth in [0, 1], twice as large."""
    photo, length = data.camera().astype(np.float32) / 255, 2 * side + len(KERNEL) + 2
    repeated = np.pad(photo, (0, max(0, length - len(photo))), "symmetric")[:length, :length]
    small, truth = photographed(repeated, KERNEL, 2, 1 / 255)
    return eight_bit(small), truth


def large_photo(rows=3000, cols=4000):
    """A slightly soft colour JPEG of 12 megapixels: one photo, mirrored over and over."""
    soft = shoot(data.stereo_motorcycle()[0] / 255, lambda light: blurred(light, gaussian(7, (0.9, 0.9)))).stored
    return mirrored(soft, rows, cols)


def camera_photos():
    """Colour photos as their cameras gave them, with nothing simulated. The largest has under half a megapixel."""
    return [data.stereo_motorcycle()[0], data.chelsea(), data.coffee(), data.rocket(), data.astronaut()]


def mirrored(photo, rows, cols):
    return np.pad(photo, [(0, rows), (0, cols), (0, 0)], "symmetric")[:rows, :cols].copy()


def square_shot(kind, side=800):
    """A colour photo through the tests' camera."""
    return shot(kind, 1, mirrored(data.stereo_motorcycle()[0] / 255, side, side)).stored


def large_burst(count, rows, cols):
    """Colour frames of one photo, mirrored over and over. Each is shifted, a little shaken, and has its own noise."""
    rng, photo = np.random.default_rng(0), data.stereo_motorcycle()[0][:, :740] / 255
    period = np.pad(photo, [(0, len(photo)), (0, photo.shape[1]), (0, 0)], "symmetric")

    def frame(index):
        kernel = shake(rng.uniform(1, 3), index)[..., None]
        view = ndimage.convolve(np.roll(period, rng.integers(-8, 9, 2), (0, 1)), kernel, mode="wrap")
        binned = view.reshape(len(view) // 2, 2, -1, 2, 3).mean((1, 3))
        return eight_bit(rng.normal(np.pad(binned, [(0, rows), (0, cols), (0, 0)], "wrap")[:rows, :cols], 0.006))

    return [frame(index) for index in range(count)]
