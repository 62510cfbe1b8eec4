"""A model camera that shares no code with fastsr's, and one scene of each kind that real photos bring."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal
from skimage import data

from naive.scenes import best_shift, gaussian, psnr, shifted

GAMMA = 2.2


@dataclass(frozen=True)
class Shot:
    """`stored` is 8-bit. `truth` runs from 0 to 1, and is `scale` times as large."""

    stored: np.ndarray
    truth: np.ndarray
    scale: int = 1

    def gain(self, image):
        """Over a bicubic resize, in dB of the mean channel, after the best shift."""
        plain = np.asarray(Image.fromarray(self.stored).resize(self.truth.shape[1::-1], Image.Resampling.BICUBIC))
        before, after, truth = (np.atleast_3d(each).mean(2) for each in (plain / 255, image / 255, self.truth))
        before, after = (psnr(shifted(each, best_shift(each, truth)), truth, 30) for each in (before, after))
        return after - before


def shake(length, seed=0):
    """A smooth random path whose longer side is `length` pixels."""
    rng = np.random.default_rng(seed)
    path = np.cumsum(
        np.exp(1j * (rng.uniform(0, 7) + np.cumsum(ndimage.gaussian_filter1d(rng.normal(0, 0.13, 300), 12))))
    )
    return traced((path - path.mean()) * length / max(np.ptp(path.real), np.ptp(path.imag)))


def traced(path, side=None):
    """The kernel of a point of light that follows a path of complex numbers."""
    side = side or 2 * int(max(np.abs(path.real).max(), np.abs(path.imag).max()) + 3) + 1
    down, across = (
        np.exp(-((np.arange(side)[:, None] - side // 2 - part) ** 2) / 0.8) for part in (path.imag, path.real)
    )
    return down @ across.T / (down @ across.T).sum()


def blurred(light, kernel):
    padded = np.pad(np.atleast_3d(light), [(len(kernel) // 2,) * 2] * 2 + [(0, 0)], "symmetric")
    return signal.fftconvolve(padded, kernel[..., None], "valid", (0, 1)).reshape(light.shape)


def varyingly(light, kernel_at, count=7):
    """`kernel_at` takes a place as a complex number, whose parts run from -1 to 1."""
    places, total = np.linspace(-1, 1, count), 0
    down, across = ([np.interp(np.linspace(-1, 1, n), places, unit) for unit in np.eye(count)] for n in light.shape[:2])
    for y, x in np.ndindex(count, count):
        total += (blurred(light, kernel_at(places[x] + 1j * places[y])).T * np.outer(across[x], down[y])).T
    return total


def shoot(truth, optics=lambda light: light, scale=1, sharpening=0.0, seed=0):
    """Blur the light; then bin it, add shot noise, clip, encode, sharpen and compress."""
    light = optics(truth**GAMMA).clip(0)
    light = light.reshape(len(light) // scale, scale, -1, scale, *light.shape[2:]).mean((1, 3))
    values = (np.random.default_rng(seed).poisson(20_000 * light) / 20_000).clip(0, 1) ** (1 / GAMMA)
    values += sharpening * (values - ndimage.gaussian_filter(values, 1, axes=(0, 1)))
    file = io.BytesIO()
    Image.fromarray(np.rint(255 * values).clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=93)
    return Shot(np.asarray(Image.open(file)), truth.clip(0, 1), scale)


def page(seed=0):
    rng, sheet = np.random.default_rng(seed), Image.new("L", (1000, 1000), 235)
    for top in range(10, 980, 52):
        words = ("".join(rng.choice(list("etaoinshrdlucmfwypgb"), rng.integers(2, 9))) for _ in range(12))
        ImageDraw.Draw(sheet).text((20, top), " ".join(words), 20, ImageFont.load_default(40))
    return np.asarray(sheet.reduce(2)) / 255


def shrunk(truth, seed=0):
    """As software halves an image for the web."""
    picture, file = Image.fromarray(np.rint(255 * truth).astype(np.uint8)), io.BytesIO()
    method = (Image.Resampling.LANCZOS, Image.Resampling.BICUBIC, Image.Resampling.BOX)[seed % 3]
    picture.resize((picture.width // 2, picture.height // 2), method).save(file, "JPEG", quality=88)
    return Shot(np.asarray(Image.open(file)), truth, 2)


def soft_ground(photo):
    """A sharp subject in the middle of a ground that is out of focus. That softness is part of the scene."""
    rows, cols = photo.shape[:2]
    subject = np.hypot(*np.ogrid[-rows // 2 : rows // 2, -cols // 2 : cols // 2]) < rows / 4
    return np.where(subject.T, photo.T, blurred(photo, disc(5)).clip(0).T).T


def resting(seed=0):
    """A shake of 45 pixels that spends a third of its time at one end."""
    path = 45 * (np.linspace(0, 1, 200) + 0.2j * np.sin(np.linspace(0, 2 + seed % 3, 200))) * np.exp(1j * seed)
    path = np.r_[np.zeros(100), path]
    return traced(path - path.mean())


def night(photo, seed=0):
    scene = 0.7 * photo
    for y, x in np.random.default_rng(seed).integers(30, np.array(photo.shape[:2]) - 30, (25, 2)):
        scene[y : y + 3, x : x + 3] = 4
    return scene


def disc(radius):
    kernel = (radius + 0.5 - np.hypot(*np.indices((15, 15)) - 7)).clip(0, 1)
    return kernel / kernel.sum()


def _lens(place):
    return gaussian(25, (0.6 + 1.4 * abs(place) ** 2, 0.6 + 0.6 * abs(place) ** 2), np.angle(place))


def _roll(place):
    return traced(np.linspace(-0.5, 0.5, 50) * (9 + 4j + 7j * place), 31)


SHOTS = {
    "shake": lambda photo, seed: shoot(photo, lambda light: blurred(light, shake(19, seed)), seed=seed),
    "long": lambda photo, seed: shoot(photo, lambda light: blurred(light, shake(60, seed)), seed=seed),
    "night": lambda photo, seed: shoot(night(photo, seed), lambda light: blurred(light, shake(23, seed)), seed=seed),
    "text": lambda photo, seed: shoot(page(seed), lambda light: blurred(light, shake(25, seed)), seed=seed),
    "still": lambda photo, seed: shoot(photo, seed=seed),
    "sharpened": lambda photo, seed: shoot(photo, scale=2, sharpening=1.0, seed=seed),
    "resting": lambda photo, seed: shoot(photo, lambda light: blurred(light, resting(seed)), seed=seed),
    "web": shrunk,
    "print": lambda photo, seed: shrunk(page(seed), seed),
    "soft ground": lambda photo, seed: shoot(soft_ground(photo), seed=seed),
    "lens": lambda photo, seed: shoot(photo, lambda light: varyingly(light, _lens), seed=seed),
    "roll": lambda photo, seed: shoot(photo, lambda light: varyingly(light, _roll), seed=seed),
    "depth": lambda photo, seed: shoot(
        photo, lambda light: varyingly(light, lambda at: disc(0.6 + 3 * abs(at.imag - 0.4))), seed=seed
    ),
}


def shot(kind, seed=0, photo=None):
    return SHOTS[kind](data.camera() / 255 if photo is None else photo, seed)
