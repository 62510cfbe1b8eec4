"""Model files: versioned `.npz` archives of plain arrays, which docs/guides.md describes. Nothing is unpickled."""

from __future__ import annotations

import os
import zipfile
from pathlib import Path

import numpy as np

from fastsr.errors import FileError, decoding
from fastsr.guides.model import MAPPINGS, Model
from fastsr.guides.ne import NEIGHBOURS
from fastsr.guides.patches import FEATURES, SPAN, WINDOW

VERSION = 1
MOST_ATOMS, MOST_BYTES = 8192, 64 << 20
LARGEST = 6e4  # half precision holds no more
_FOREIGN = "not a fastsr model (`fastsr train` makes one)"


def write_model(path: Path, model: Model) -> None:
    """Write `model` to exactly this path. Half precision costs it nothing that can be measured."""
    atoms, details = (
        array.clip(-LARGEST, LARGEST).astype(np.float16) for array in (model.mapping.atoms, model.mapping.details)
    )
    with path.open("wb") as file:
        np.savez(
            file,
            fastsr_model=VERSION,
            guide=model.guide,
            scale=model.scale,
            filters=model.filters,
            atoms=atoms,
            details=details,
        )


def read_model(path: str | os.PathLike[str], scale: int, guide: str | None = None) -> Model:
    """The model in a file, or `FileError` unless it is a sound one for `scale` and, if that is given, for `guide`."""
    with decoding(path, "model"):
        model = _checked(path, _arrays(Path(path)))
    if model.scale != scale:
        raise FileError(path, f"the model was trained for scale {model.scale}, not {scale}")
    if guide not in (None, model.guide):
        raise FileError(path, f"the model was trained for {model.guide}, not {guide}")
    return model


def _arrays(path: Path) -> dict[str, np.ndarray]:
    if path.exists() and not path.is_file():
        raise FileError(path, "is a folder, not a model" if path.is_dir() else "is not a regular file")
    with path.open("rb") as file:
        start = file.read(2)
    if start != b"PK":
        raise FileError(path, _FOREIGN if start else "the file is empty")
    with zipfile.ZipFile(path) as archive:
        if "fastsr_model.npy" not in archive.namelist():
            raise FileError(path, _FOREIGN)
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise FileError(path, f"the model is past the limit of {MOST_BYTES >> 20} MiB")
    with np.load(path, allow_pickle=False) as stored:
        version = int(stored["fastsr_model"])
        if version != VERSION:
            raise FileError(path, f"the model has format {version}, and this fastsr reads format {VERSION}: upgrade it")
        return {name: stored[name] for name in ("guide", "scale", "filters", "atoms", "details")}


def _checked(path: str | os.PathLike[str], arrays: dict[str, np.ndarray]) -> Model:
    """The compiled loops check no bounds, so every shape is checked here."""
    guide, scale, count = str(arrays["guide"]), int(arrays["scale"]), len(arrays["atoms"])
    if guide not in MAPPINGS or scale < 1 or not NEIGHBOURS <= count <= MOST_ATOMS:
        raise FileError(path, f"damaged model (guide {guide[:20]!r}, scale {scale}, {count} atoms)")
    area = (SPAN * scale) ** 2
    shapes = {
        "filters": (FEATURES, WINDOW, WINDOW),
        "atoms": (count, FEATURES),
        "details": (count, FEATURES, area) if guide == "anr" else (count, area),
    }
    for name, shape in shapes.items():
        if arrays[name].shape != shape:
            raise FileError(path, f"damaged model (its {name} have shape {arrays[name].shape}, not {shape})")
        if arrays[name].dtype.kind != "f" or not (np.abs(arrays[name]) <= LARGEST).all():
            raise FileError(path, f"damaged model (its {name} are not all finite floats)")
    filters, atoms, details = (np.array(arrays[name], np.float32, order="C") for name in shapes)
    return Model(guide, scale, filters, MAPPINGS[guide](atoms, details))
