"""Sharp scenes to train on: collages of photos with drawn shapes, strokes and patterns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw
from scipy import fft, ndimage, signal, special

from fastsr.estimate.shaping import disc

Rng = np.random.Generator
SIDE = 768  # scenes are drawn this large and shrunk, so that their edges are as a camera would sample them


def between(rng: Rng, low: float, high: float) -> float:
    """A number that is uniform in its logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_scene(rng: Rng, photos: Sequence[np.ndarray]) -> np.ndarray:
    """A collage, with intensities mostly in [0, 1]."""
    built = rng.random() < 0.3
    rough = rng.uniform(0.8, 3.2)
    canvas = _surface(rng, photos, (SIDE, SIDE), built, rough)
    count = int(between(rng, *((2, 14) if built else (5, 50))))
    behind = int(rng.integers(int(count * 0.7) or 1)) if rng.random() < 0.3 else -1
    for index in range(count):
        if index == behind:  # the background is out of focus
            canvas = ndimage.gaussian_filter(canvas, between(rng, 1, 8))
        height, width = (min(SIDE, int(between(rng, 50, 600) * (1 + 2 * built))) for _ in range(2))
        top, left = rng.integers(SIDE - height + 1), rng.integers(SIDE - width + 1)
        patch, mask = canvas[top : top + height, left : left + width], _outline(rng, (height, width), built)
        if rng.random() < 0.15:  # a shadow, with its penumbra
            patch *= 1 - rng.uniform(0.2, 0.7) * ndimage.gaussian_filter(mask, between(rng, 0.5, 6))
        else:
            patch += mask * (_surface(rng, photos, mask.shape, built, rough) - patch)
    canvas *= np.exp(rng.uniform(0, 0.3) * (_clouds(rng, canvas.shape, 2.2) - 0.5))
    return canvas.clip(0).astype(np.float32)


def with_soft_ground(rng: Rng, picture: np.ndarray) -> np.ndarray:
    """The picture with a shallow depth of field: a subject or a band of it stays sharp, and the rest is defocused."""
    radius, side = between(rng, 1.5, 10), len(picture)
    light = np.pad(picture.clip(0) ** 2, 11, "symmetric")
    soft = np.sqrt(signal.fftconvolve(light, disc(radius, 23), "valid").clip(0))
    if rng.random() < 0.25:
        distance = np.abs(np.linspace(-1, 1, side) - rng.uniform(-0.7, 0.7))[:, None] / between(rng, 0.15, 0.5)
        sharp = (2 - distance).clip(0, 1)
    else:
        height, width = (int(side * rng.uniform(0.3, 0.9)) for _ in range(2))
        top, left, sharp = rng.integers(side - height), rng.integers(side - width), np.zeros_like(picture)
        sharp[top : top + height, left : left + width] = _outline(rng, (height, width), built=False)
        if rng.random() < 0.5:  # the focus falls off, as over a face
            sharp = ndimage.gaussian_filter(sharp, between(rng, 2, 12))
    return (soft + sharp * (picture - soft)).astype(np.float32)


def _surface(rng: Rng, photos: Sequence[np.ndarray], shape: tuple[int, ...], built: bool, rough: float) -> np.ndarray:
    kind = rng.choice(5, p=(0.12, 0.15, 0.65, 0.04, 0.04) if built else (0.45, 0.24, 0.05, 0.13, 0.13))
    if kind == 0:
        texture = _cutting(rng, photos[int(rng.integers(len(photos)))], shape)
    elif kind == 1:
        texture = _clouds(rng, shape, rng.uniform(0.6, 1.4)) * between(rng, 0.15, 1.2)
    elif kind == 2:
        texture = _pattern(rng, shape) * between(rng, 0.8, 2.5)
    else:
        texture = _scatter(rng, shape, strokes=kind == 3)
    texture = texture * np.exp(rng.uniform(0, 0.6) * _clouds(rng, shape, 2))
    grain = between(rng, 0.003, 0.04) * _clouds(rng, shape, rng.uniform(0.4, 1.2))
    level = rng.uniform(0.1, 0.75)
    swing = rough * (between(rng, 0.07, 0.25) / level**0.5 * texture + grain)
    return (1.1 * special.expit(special.logit(level) + 1.5 * swing)).astype("f")


def _cutting(rng: Rng, photo: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    zoom, angle = between(rng, 0.6, 1.5), rng.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) / zoom
    cut = ndimage.affine_transform(photo, turn, rng.uniform(0, photo.shape), shape, order=1, mode="mirror")
    return (cut - cut.mean()) / photo.std() * rng.choice([1, 1, -1])


def _clouds(rng: Rng, shape: tuple[int, ...], slope: float) -> np.ndarray:
    """Noise of unit variance whose amplitude falls as frequency to the power of `slope`, stretched one way."""
    if slope > 1.8 and min(shape) > 64:
        coarse = Image.fromarray(_clouds(rng, (shape[0] // 16 + 2, shape[1] // 16 + 2), slope))
        return np.asarray(coarse.resize((shape[1], shape[0]), Image.Resampling.BICUBIC))
    padded = [fft.next_fast_len(side, real=True) for side in shape]
    turn = np.exp(1j * rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)]))
    wave = (1j * fft.fftfreq(padded[0])[:, None] + fft.rfftfreq(padded[1])).astype("F") * complex(turn)
    gain = (wave.real**2 * between(rng, 1, 3) ** 2 + wave.imag**2 + between(rng, 0.002, 0.03) ** 2) ** (-slope / 2)
    noise = fft.irfft2(gain * rng.standard_normal((*gain.shape, 2), "f").view("F")[..., 0], padded)
    noise = noise[: shape[0], : shape[1]]
    return ((noise - noise.mean()) / noise.std()).astype(np.float32)


def _pattern(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """Stripes, a grid, a chequerboard or a repeated motif, in perspective."""
    y, x = (np.arange(shape[0], dtype="f")[:, None] / SIDE, np.arange(shape[1], dtype="f") / SIDE)
    depth = np.maximum(1 + rng.normal(0, 0.35) * y + rng.normal(0, 0.35) * x, 0.3).astype("f")
    angle = rng.uniform(0, np.pi) if rng.random() < 0.5 else rng.normal(0, 0.05) + np.pi / 2 * rng.integers(2)
    period, bend, waves = between(rng, 7, 90), rng.normal(0, 0.3) * (rng.random() < 0.2), []
    places = []
    for turn in (angle, angle + np.pi / 2 + rng.normal(0, 0.3)):
        phase = (float(np.cos(turn)) * x + float(np.sin(turn)) * y + float(bend) * x * x) / depth
        bands = rng.choice([2, 2, 3, 4, 6])
        profile = np.zeros(256, "f")
        for start in np.sort(rng.integers(0, 230, bands - 1)):
            profile[start + 20 :] = rng.normal() if bands > 2 else 2
        profile += rng.normal(0, 0.3) * np.sin(np.arange(256) * np.pi / 128)
        place = (phase * (256 * SIDE / period / between(rng, 0.6, 1.7))).astype(np.intp)
        waves.append((profile - profile.mean())[place & 255] * rng.uniform(0.85, 1.15, 64).astype("f")[place >> 8 & 63])
        places.append(place >> 2 & 63)
    if rng.random() < 0.25:
        motif = np.tanh(4 * _clouds(rng, (64, 64), 1.8))
        return motif[places[0], places[1]] * np.exp(0.3 * _clouds(rng, shape, 1.5))
    first, second = waves
    return (first, first, first + 0.4 * second, np.maximum(first, second), first * second)[rng.integers(5)]


def _scatter(rng: Rng, shape: tuple[int, ...], *, strokes: bool) -> np.ndarray:
    """Overlapping specks like pebbles and leaves, or strokes like grass and fur."""
    picture = Image.new("F", (shape[1], shape[0]))
    draw, size, heading = ImageDraw.Draw(picture), between(rng, 2.5, 14), rng.uniform(0, np.pi)
    count = min(5000, int(shape[0] * shape[1] / size**2 * between(rng, 0.03, 0.6)) + 1)
    centres = rng.uniform(0, shape[1], count) + 1j * rng.uniform(0, shape[0], count)
    arms = size * rng.lognormal(0, 0.5, count) * np.exp(1j * rng.normal(heading, between(rng, 0.15, 2), count))
    corners = np.array([-4, 4]) if strokes else np.exp(1j * np.linspace(0, 5.3, 6)).real + 0.6j * np.sin(np.r_[0:6])
    points = (centres[:, None] + arms[:, None] * corners).view(float).tolist()
    for path, shade in zip(points, rng.normal(0, 1, count).tolist(), strict=True):
        if strokes:
            draw.line(path, shade, int(size / 4 + 1))
        else:
            draw.polygon(path, shade)
    return np.asarray(picture)


def _outline(rng: Rng, shape: tuple[int, ...], built: bool) -> np.ndarray:
    """The mask of an object: a polygon, a blob, a ragged patch, or a few poles and wires."""
    kind = rng.choice(4, p=(0.75, 0.05, 0.05, 0.15) if built else (0.2, 0.4, 0.28, 0.12))
    if kind in (1, 2):
        y, x = (np.linspace(-1, 1, side, dtype="f") ** 2 for side in shape)
        wobble = _clouds(rng, shape, rng.uniform(1.6, 2.4) if kind == 1 else rng.uniform(1, 1.5))
        field = 0.55 - y[:, None] - x + rng.uniform(0.1, 0.35) * wobble * (1 - np.maximum(y[:, None], x) ** 2)
        return (field / (np.hypot(*np.gradient(field)) + 1e-6) + 0.5).clip(0, 1).astype("f")
    picture = Image.new("L", (2 * shape[1], 2 * shape[0]))
    draw = ImageDraw.Draw(picture)
    if kind == 0:
        corners = np.abs(np.array([[0, 0], [0, 1], [1, 1], [1, 0]]) - rng.uniform(0, between(rng, 0.01, 0.6), (4, 2)))
        draw.polygon((corners * picture.size).ravel().tolist(), 255)
    else:
        for _ in range(rng.integers(1, 8)):
            draw.line(
                (rng.random((rng.integers(2, 4), 2)) * picture.size).ravel().tolist(), 255, int(between(rng, 3, 30))
            )
    return np.asarray(picture.reduce(2), "f") / 255
