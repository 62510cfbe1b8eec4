"""A picture that shows what a job does: bicubic beside the result, with the kernel."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from fastsr.errors import FileError
from fastsr.imaging.degradation import Degradation
from fastsr.imaging.field import KernelField
from fastsr.imaging.geometry import resize
from fastsr.imaging.tiles import Box
from fastsr.io.target import FORMATS
from fastsr.job.sizing.grid import Grid
from fastsr.job.sizing.resampling import resample
from fastsr.job.stack import Plan
from fastsr.options import Options
from fastsr.pipeline.recipe import Recipe
from fastsr.pixels.planes import channel_planes, read, unknown
from fastsr.pixels.probes import take_probe
from fastsr.pixels.raster import Raster
from fastsr.storage.atomic import check_destination, staged

PANEL = 600  # the most output pixels shown along a side
KERNEL_PANEL = 220
GAP, HEADING, LINE = 12, 36, 26
_KINDS = ("PNG", "JPEG", "TIFF", "WebP", "BMP")


def check_report_destination(path: Path, *, overwrite: bool, source: Path | None = None) -> None:
    """Raise `FileError` now if `write_picture` would refuse this path after the long work."""
    check_destination(path, overwrite=overwrite, source=source)
    if FORMATS.get(path.suffix.lower()) not in _KINDS:
        raise FileError(path, "the name must end in .png, .jpg, .tif, .webp or .bmp, to choose the format")


def write_picture(path: Path, picture: Image.Image, *, overwrite: bool) -> None:
    with staged(path, overwrite=overwrite) as partial:
        picture.save(partial, FORMATS[path.suffix.lower()])


def captions(found: Degradation, options: Options) -> list[str]:
    """What was found, and each option that the user chose."""
    return [f"noise {found.noise:.3g}", f"confidence {found.confidence:.2f}", *chosen_flags(options)]


def chosen_flags(options: Options) -> list[str]:
    return [f"--{name.replace('_', '-')} {_briefly(value)}" for name, value in options.chosen.items()]


def _briefly(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return Path(value).name
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return f"{value:g}" if isinstance(value, int | float) else "given"


def draw_report(plan: Plan) -> Image.Image:
    """Bicubic and result on the first channel's most informative crop, pixel for pixel; and the kernel."""
    from PIL import ImageDraw, ImageFont  # the fonts would slow every start

    raster, recipe, grid = plan.source.planes[plan.channels[0].plane], plan.channels[0].recipe, plan.grid
    found = plan.degradation.channels[0]
    piece, facts = grid.covering(_crop(raster, recipe, grid), recipe.halo), captions(found, plan.options)
    window = read(raster, piece.tile.window)
    before = [resize(plane, grid.scale)[piece.tile.inside(grid.scale)] for plane in _shown(window, recipe)]
    if grid.resampled:
        before = [resample(plane[..., None], *piece.taps)[..., 0] for plane in before]
    pair = [before, _shown(piece.enlarge(recipe, window), recipe)]
    if recipe.priors[0] == "points":  # on the scale of the brightest star, the others would not show
        black, white = np.quantile(before, [0.01, 0.998])
        pair = [[(plane - black) / (white - black + 1e-12) for plane in planes] for planes in pair]
    panels = list(map(as_picture, pair))
    kernel = found.kernel
    zoom = KERNEL_PANEL / max(kernel.shape)
    size = max(1, round(kernel.shape[1] * zoom)), max(1, round(kernel.shape[0] * zoom))
    panels.append(as_picture([kernel / kernel.max()]).resize(size, Image.Resampling.NEAREST))

    width = max(panels[0].width, 100) + GAP
    height = HEADING + max(panels[0].height, KERNEL_PANEL + GAP + LINE * (len(facts) + 1)) + GAP
    overview = _overview(raster, recipe, found.field, 2 * width - GAP) if found.field else None
    below = HEADING + overview.height + GAP if overview else 0
    sheet = Image.new("RGB", (2 * width + KERNEL_PANEL + 2 * GAP, height + below), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(18)
    titles = "bicubic", f"fastsr x{max(grid.zooms):.3g}", f"kernel, {kernel.shape[0]} x {kernel.shape[1]}"
    for index, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        sheet.paste(panel, (GAP + index * width, HEADING))
        draw.text((GAP + index * width, 8), title, "black", font)
    for index, fact in enumerate(facts):
        draw.text((GAP + 2 * width, HEADING + KERNEL_PANEL + GAP + index * LINE), fact, "black", font)
    if overview:
        sheet.paste(overview, (GAP, height + HEADING))
        draw.text((GAP, height + 8), "kernels across the frame", "black", font)
    return sheet


def _overview(raster: Raster, recipe: Recipe, field: KernelField, side: int) -> Image.Image:
    """The frame, dimmed, with each kernel at its place. A large frame is a mosaic of samples, one for each kernel."""
    counts, taps = field.kernels.shape[:2], field.kernels.shape[2:]
    cell = max(side // max(counts), 8)

    def sample(index: tuple[int, ...]) -> Image.Image:
        spans = []
        for at, count, length in zip(index, counts, raster.shape, strict=False):
            part = min(length // count, PANEL)
            start = round((at + 0.5) * length / count - part / 2)
            spans.append(slice(start, start + part))
        shown = as_picture([0.6 * plane for plane in _shown(read(raster, (spans[0], spans[1])), recipe)])
        shown, kernel, zoom = shown.resize((cell, cell)), field.kernels[index], 0.9 * cell / max(taps)
        size = max(1, round(taps[1] * zoom)), max(1, round(taps[0] * zoom))
        mask = as_picture([kernel / kernel.max()]).convert("L").resize(size, Image.Resampling.NEAREST)
        shown.paste("yellow", ((cell - size[0]) // 2, (cell - size[1]) // 2), mask)
        return shown

    overview = Image.new("RGB", (counts[1] * cell, counts[0] * cell))
    for row, col in np.ndindex(counts):
        overview.paste(sample((row, col)), (col * cell, row * cell))
    return overview


def _crop(raster: Raster, recipe: Recipe, grid: Grid) -> Box:
    """The part of the recipe's focus that fits a panel and shows the most edges, on the output's grid."""
    side = int(PANEL / max(grid.zooms))

    def spans(span: slice) -> list[slice]:
        length = min(side, span.stop - span.start)
        return [slice(int(start), int(start) + length) for start in np.linspace(span.start, span.stop - length, 4)]

    boxes = [(rows, cols) for rows in spans(recipe.focus[0]) for cols in spans(recipe.focus[1])]
    best = zip(max(boxes, key=lambda box: take_probe(raster, recipe.layout, box).score), grid.zooms, strict=True)
    rows, cols = (slice(int(span.start * zoom), round(span.stop * zoom)) for span, zoom in best)
    return rows, cols


def _shown(pixels: np.ndarray, recipe: Recipe) -> list[np.ndarray]:
    """Colour, or else the first channel, with missing pixels black."""
    levels = recipe.levels[: 3 if recipe.layout.channels == "rgb" else 1]
    return [np.nan_to_num(plane) for plane in channel_planes(pixels, unknown(pixels, recipe.layout), levels)]


def as_picture(planes: list[np.ndarray]) -> Image.Image:
    pixels = np.rint(255 * np.stack(planes * (3 // len(planes)), axis=2).clip(0, 1))
    return Image.fromarray(pixels.astype(np.uint8))
