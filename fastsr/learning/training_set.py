"""The sharp pictures that the networks learn from."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from fastsr.learning.drawings import draw_art, draw_grid, draw_page, draw_points
from fastsr.learning.scenes import Rng, draw_scene

SMALLEST_SIDE = 256
SHRINKS = (1.0, 1.3, 1.8)
RADIANCE_SHRINKS = (0.75, 1.0, 1.0, 1.4, 2.0)
SHARES = {"photo": 0.80, "collage": 0.11, "page": 0.05, "points": 0.025, "art": 0.015}


class TrainingSet:
    """Grey pictures of stored values: photos, and scenes drawn from random numbers. `radiance` holds real light."""

    def __init__(self, photos: list[np.ndarray], rng: Rng, radiance: Sequence[np.ndarray] = ()) -> None:
        count = max(1, len(photos) // 16)
        self.rng, self.radiance = rng, radiance
        self.pictures = {
            "photo": photos,
            "collage": [_shrunk(draw_scene(rng, photos), 1.6).clip(0, 1) for _ in range(4 * count)],
            "page": [draw_page(rng) for _ in range(2 * count)],
            "points": [draw_points(rng) for _ in range(count)],
            "grid": [draw_grid(rng) for _ in range(4 * count)],
            "art": [draw_art(rng) for _ in range(count)],
        }
        self.slopes = {kind: np.array(list(map(slope, pictures))) for kind, pictures in self.pictures.items()}

    def crop(self, side: int, shares: dict[str, float] = SHARES) -> tuple[np.ndarray, float]:
        """A square, turned at random and likelier where there is detail, and the typical gradient of its picture."""
        rng = self.rng
        kind = str(rng.choice(list(shares), p=list(shares.values())))
        index = rng.choice(len(self.slopes[kind]), p=self.slopes[kind] / self.slopes[kind].sum())
        picture = self.pictures[kind][index]
        return self._cut(picture, side), float(self.slopes[kind][index])

    def radiance_crop(self, side: int) -> np.ndarray:
        """A square of light, in medians of its scene. It is likelier where there are lamps."""
        return self._cut(self.radiance[int(self.rng.integers(len(self.radiance)))], side)

    def _cut(self, picture: np.ndarray, side: int) -> np.ndarray:
        rng = self.rng
        if min(picture.shape) < side:
            picture = np.pad(picture, [(0, max(0, side - length)) for length in picture.shape], "symmetric")
        corners = rng.integers(np.array(picture.shape) - side + 1, size=(2, 2))
        crop = max((picture[y : y + side, x : x + side] for y, x in corners), key=lambda each: slope(each[::3, ::3]))
        return np.ascontiguousarray(np.rot90(crop[:: rng.choice([-1, 1])], int(rng.integers(4))))


def read_photos(folder: Path, rng: Rng) -> list[np.ndarray]:
    """Each photo in a folder or below it, grey, at a few sizes."""
    photos = [photo for path in sorted(folder.rglob("*")) for photo in _sizes(path, rng)]
    if not photos:
        raise ValueError(f"{folder} holds no photo of at least {SMALLEST_SIDE} pixels a side")
    return photos


def read_radiance(folder: Path, rng: Rng) -> list[np.ndarray]:
    """Each Radiance file in a folder, in medians of its light: at a few sizes, each with its own mix of the colours."""
    scenes = []
    for path in sorted(folder.glob("*.hdr")):
        try:
            colours = imagecodecs.rgbe_decode(path.read_bytes())
        except (ValueError, imagecodecs.RgbeError) as error:
            raise ValueError(f"{path} is not a Radiance file: {error}") from error
        for shrink in RADIANCE_SHRINKS:
            grey = _shrunk(colours @ rng.dirichlet([1, 1, 1]).astype(np.float32), shrink, Image.Resampling.HAMMING)
            scenes.append(grey / (np.median(grey) + np.float32(1e-9)))
    if not scenes:
        raise ValueError(f"{folder} holds no .hdr file")
    return scenes


def slope(picture: np.ndarray) -> float:
    """The root mean square of the gradient."""
    return float(np.sqrt(sum(np.square(np.diff(picture, axis=axis)).mean() for axis in (0, 1)))) + 1e-3


def _sizes(path: Path, rng: Rng) -> list[np.ndarray]:
    """A photo at each of `SHRINKS`, each with its own mix of the colours and crispness. Other files give nothing."""
    if path.suffix.lower() not in Image.registered_extensions():
        return []
    with Image.open(path) as file:
        colours = np.asarray(ImageOps.exif_transpose(file).convert("RGB"), np.float32) / 255
    sizes = []
    for shrink in SHRINKS:
        if min(colours.shape[:2]) >= SMALLEST_SIDE * shrink:
            grey = _shrunk(colours @ rng.dirichlet([3, 6, 1]).astype(np.float32), shrink)
            grey = grey + np.float32(rng.uniform(-0.15, 0.35)) * (grey - ndimage.gaussian_filter(grey, 0.9))
            sizes.append(grey.clip(0, 1))
    return sizes


def _shrunk(picture: np.ndarray, factor: float, method: Image.Resampling = Image.Resampling.LANCZOS) -> np.ndarray:
    size = round(picture.shape[1] / factor), round(picture.shape[0] / factor)
    return np.asarray(Image.fromarray(picture).resize(size, method))
