"""The photos and models that ship with the package. CREDITS.txt, beside this file, says who made the photos."""

from __future__ import annotations

from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent


def training_photos() -> list[np.ndarray]:
    """The sharp photos that the shipped guides learned from, as grey float32 planes in [0, 1]."""
    return [_read(path) / np.float32(255) for path in sorted(FOLDER.glob("photos/*.png"))]


def demo_photo() -> np.ndarray:
    """A photo of a cat, given a camera shake and halved, as uint8 RGB. No model has learned from it."""
    return _read(FOLDER / "demo.png")


def model_path(guide: str, scale: int) -> Path:
    """Where a shipped model lies."""
    return FOLDER / "models" / f"{guide}-x{scale}.npz"


def _read(path: Path) -> np.ndarray:
    from PIL import Image

    with Image.open(path) as image:
        return np.array(image)
