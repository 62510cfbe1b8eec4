"""`fastsr train`: a model from the user's own sharp images."""

from __future__ import annotations

import math
import numbers
import os
import warnings
from pathlib import Path

import numpy as np

from fastsr.checks import check_scale, check_threads
from fastsr.errors import FastsrWarning, FileError
from fastsr.guides.model import MAPPINGS, TooFewPatches, fit_model
from fastsr.guides.storage import write_model
from fastsr.io.folders import images_in
from fastsr.io.reading import open_source
from fastsr.io.source import Source
from fastsr.pixels.levels import Levels
from fastsr.pixels.planes import channel_planes, decorrelated, read, unknown
from fastsr.progress import Progress, report
from fastsr.storage.atomic import check_destination, staged
from fastsr_kernels import runtime

PIXELS, MOST_IMAGES, CROP = 12_000_000, 400, 384  # what is read stays bounded, however large the folder


def train_model(
    folder: str | os.PathLike[str],
    destination: str | os.PathLike[str],
    scale: int,
    *,
    guide: str = "anr",
    seed: int = 0,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> int:
    """Learn a model from random crops of the images in `folder`, write it, and return how many images it drew on.

    An image that can't be read is skipped with a warning. The same images and seed give the same file.
    """
    scale, threads = check_scale(scale), check_threads(threads)
    if scale == 1:
        raise ValueError("scale must be at least 2 to train: scale 1 needs no model")
    if guide not in MAPPINGS:
        raise ValueError(f"guide must be one of {', '.join(MAPPINGS)} to train, not {guide!r}")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number of at least 0, not {seed!r}")
    paths, rng = images_in(Path(folder)), np.random.default_rng(seed)
    check_destination(destination, overwrite=overwrite)
    if Path(destination).exists() and any(path.exists() and path.samefile(destination) for path in paths):
        raise FileError(destination, "the output is one of the training images")
    paths = [paths[index] for index in sorted(rng.permutation(len(paths))[:MOST_IMAGES])]
    with runtime.threads(threads):
        crops, used = [], 0
        for done, path in enumerate(paths):
            report(progress, "reading", done, len(paths))
            try:
                found = _crops(open_source(path), PIXELS // len(paths), rng)
            except FileError as error:
                warnings.warn(f"skipped {error}", FastsrWarning, stacklevel=2)
                continue
            crops, used = crops + found, used + bool(found)
        report(progress, "reading", len(paths), len(paths))
        try:
            model = fit_model(crops, guide, scale, rng, progress=progress)
        except TooFewPatches as error:
            raise FileError(folder, f"too little to learn scale {scale} from: its images give {error}") from None
    with staged(destination, overwrite=overwrite) as partial:
        write_model(partial, model)
    return used


def _crops(source: Source, pixels: int, rng: np.random.Generator) -> list[np.ndarray]:
    """About `pixels` pixels in random crops that are not flat, each of luma or of one band. NaN marks missing ones."""
    rows, cols, channels = source.planes[0].shape
    bands, depth = (1, 3) if source.layout.channels == "rgb" else (channels - source.layout.alpha, 1)
    down, across = (math.ceil(side / min(CROP, math.isqrt(pixels))) for side in (rows, cols))
    height, width, grid = rows // down, cols // across, (len(source.planes), down, across, bands)
    wanted, windows = max(1, pixels // (height * width)), []
    for cell in rng.choice(math.prod(grid), min(math.prod(grid), 8 * wanted), replace=False):
        plane, row, col, band = map(int, np.unravel_index(cell, grid))
        box = slice(row * height, (row + 1) * height), slice(col * width, (col + 1) * width)
        window = read(source.planes[plane], box)
        window, missing = (each[..., band : band + depth].copy() for each in (window, unknown(window, source.layout)))
        known = window[~missing]
        if known.size and known.min() < known.max():
            windows.append((window, missing, known[:: known.size // 4096 + 1]))
        if len(windows) == wanted:
            break
    if not windows:
        return []
    levels = (Levels.fit(np.concatenate([known for *_, known in windows])),) * depth
    return [decorrelated(channel_planes(window, missing, levels), source.layout)[0] for window, missing, _ in windows]
