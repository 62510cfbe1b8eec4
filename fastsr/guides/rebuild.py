"""`python -m fastsr.guides.rebuild` makes the bundled photos and the guides' models again. It needs scikit-image."""

from __future__ import annotations

import numpy as np
from PIL import Image

from fastsr import data
from fastsr.guides.model import MAPPINGS, fit_model
from fastsr.guides.storage import write_model
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.geometry import tap_offsets
from fastsr_kernels import runtime

# Each photo, and the side of the corner that is kept: whole, the textures would outweigh the scenes.
PHOTOS = {
    "astronaut": None,
    "brick": 384,
    "coffee": None,
    "grass": 256,
    "gravel": 256,
    "immunohistochemistry": 320,
    "rocket": None,
    "text": None,
}


def write_photos() -> None:
    """The training photos in grey, and the demo's photo: shaken along an arc, halved, and a little noisy."""
    from skimage import data as samples

    for name, side in PHOTOS.items():
        grey = Image.fromarray(getattr(samples, name)()[:side, :side]).convert("L")
        grey.save(data.FOLDER / "photos" / f"{name}.png", optimize=True)
    down, across = np.meshgrid(tap_offsets(20), tap_offsets(20), indexing="ij")
    path = [(3 * t + 3 * t**2 - 1, 5 * t) for t in np.linspace(-1, 1, 41)]
    kernel = np.sum([np.exp(-((down - y) ** 2 + (across - x) ** 2) / (2 * 0.8**2)) for y, x in path], axis=0)
    shaken = Degradation(kernel, 2)
    small = np.dstack([shaken.forward(plane) for plane in samples.chelsea().transpose(2, 0, 1)])
    small += np.random.default_rng(0).normal(0, 0.5, small.shape)
    Image.fromarray(np.rint(small).clip(0, 255).astype(np.uint8)).save(data.FOLDER / "demo.png", optimize=True)


def write_models() -> None:
    """Every guide at the scales 2, 3 and 4, from seed 0."""
    photos = data.training_photos()
    for guide in MAPPINGS:
        for scale in (2, 3, 4):
            write_model(data.model_path(guide, scale), fit_model(photos, guide, scale, np.random.default_rng(0)))


if __name__ == "__main__":
    with runtime.threads(None):
        write_photos()
        write_models()
