"""A model microscope with specimens for it, and the plain forms of a volume's operators."""

import numpy as np
from scipy import ndimage, signal

import fastsr

OIL = fastsr.Optics(aperture=1.3, wavelength=0.52, spacing=(0.25, 0.1, 0.1), immersion=1.515)
CONFOCAL = fastsr.Optics(aperture=1.2, wavelength=0.6, spacing=(0.3, 0.095, 0.095), immersion=1.333, kind="confocal")
BLACK, GAIN = 100, 2


def psf(optics=OIL, spherical=0.0, reach=(16, 32)):
    """Each plane is the squared Fourier transform of the pupil on a square grid. The brightest is in the middle."""
    deep, down, across = optics.spacing
    slopes = np.hypot(*np.meshgrid(np.fft.fftfreq(256, down), np.fft.fftfreq(256, across), indexing="ij"))

    def light(wavelength):
        radii = slopes * wavelength / optics.aperture
        pupil = (radii <= 1) * np.exp(1j * spherical * np.sqrt(5) * (6 * radii**4 - 6 * radii**2 + 1))
        axial = 2 * np.pi * np.sqrt(np.maximum((optics.immersion / wavelength) ** 2 - slopes**2, 0))
        depths = np.linspace(-2, 2, 161)
        focus = depths[np.argmax([abs(np.sum((pupil * np.exp(1j * axial * z))[radii <= 1])) for z in depths])]
        planes = (pupil * np.exp(1j * axial * (focus + deep * z)) for z in range(-reach[0], reach[0] + 1))
        return np.array([np.fft.fftshift(abs(np.fft.ifft2(plane)) ** 2) for plane in planes])

    whole = light(optics.wavelength)
    if optics.kind == "confocal":
        pinhole = np.fft.fftshift(np.hypot(*np.meshgrid(*[np.fft.fftfreq(15, 1 / 15)] * 2))) * across
        pinhole = pinhole < 0.61 * optics.wavelength / optics.aperture
        whole = light(0.94 * optics.wavelength) * signal.fftconvolve(whole, pinhole[None], "same").clip(0)
    kept = whole[:, 128 - reach[1] : 129 + reach[1], 128 - reach[1] : 129 + reach[1]]
    return (kept / kept.sum()).astype(np.float32)


def specimen(shape, seed=0):
    """Wavy fibres and hollow vesicles, in a faint glow."""
    rng, scene = np.random.default_rng(seed), np.full(shape, 0.002)
    for _ in range(scene.size // 30_000):
        along = np.linspace(-60, 60, 1500)[:, None]
        way, wave = (each / np.linalg.norm(each) for each in rng.normal(size=(2, 3)))
        path = (along * way + 6 * np.sin(along / 15) * wave) / (2.5, 1, 1) + rng.uniform(0, shape)
        scene += rng.uniform(0.05, 0.15) * np.histogramdd(path, shape, [(0, side) for side in shape])[0]
    for _ in range(scene.size // 100_000):
        z, y, x = (
            axis - at for axis, at in zip(np.ogrid[tuple(map(slice, shape))], rng.uniform(0, shape), strict=True)
        )
        scene += rng.uniform(0.1, 0.2) * np.exp(-((np.sqrt(6 * z**2 + y**2 + x**2) - rng.uniform(6, 14)) ** 2))
    return ndimage.gaussian_filter(scene, (0.5, 0.8, 0.8))


def capture(shape, kernel, photons=1000, seed=0):
    """Counts of a part of a larger specimen, and that part as the same camera would see it with no blur or noise."""
    scene = specimen([side + 2 * more for side, more in zip(shape, (8, 24, 24), strict=True)], seed)
    blurred, truth = (each[8:-8, 24:-24, 24:-24] for each in (signal.fftconvolve(scene, kernel, "same"), scene))
    rng, exposure = np.random.default_rng(seed), photons / blurred.max()
    electrons = rng.poisson(exposure * blurred) + rng.normal(0, 1.5, shape)
    return np.rint(BLACK + GAIN * electrons).astype(np.uint16), (BLACK + GAIN * exposure * truth).astype(np.float32)


def gain(restored, counts, truth):
    """In dB over the counts. Each gets the scale and the level that suit it best."""
    before, after = (1 - np.corrcoef(each.ravel(), truth.ravel())[0, 1] ** 2 for each in (counts, restored))
    return 10 * np.log10(before / after)


def likeness(first, second):
    """The correlation of two PSFs' middles."""
    a, b = (
        each[tuple(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(each.shape, (6, 10, 10), strict=True))]
        for each in (first, second)
    )
    return float(np.sum(a * b) / np.linalg.norm(a) / np.linalg.norm(b))


def hessian(light, moves, aspect):
    """The six parts, with forward differences in the mixed ones. `moves` are the (shift, axis) of z, x and y."""

    def forward(values, move):
        return np.roll(values, -move[0], move[1]) - values

    def second(move):
        return forward(light, move) + np.roll(light, *move) - light

    z, x, y = moves
    mixed = [np.sqrt(2) * forward(forward(light, a), b) for a, b in ((y, x), (z, x), (z, y))]
    return [second(x), second(y), aspect**2 * second(z), mixed[0], aspect * mixed[1], aspect * mixed[2]]
