"""A picture that shows what a job does: bicubic beside the result, with the kernel."""

from __future__ import annotations

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from fastsr.model.geometry import resize
from fastsr.pipeline.recipe import Recipe
from fastsr.pixels.planes import channel_planes, read, unknown
from fastsr.pixels.probes import take_probe
from fastsr.pixels.raster import Layout, Raster
from fastsr.pixels.tiles import Box, Tile

PANEL = 600  # the most output pixels shown along a side
KERNEL_PANEL = 220
GAP, HEADING = 12, 36


def render_report(raster: Raster, layout: Layout, recipe: Recipe) -> Image.Image:
    """Bicubic and result on the most informative crop, pixel for pixel, and the kernel, noise and confidence."""
    tile = Tile.around(_crop(raster, layout, recipe), recipe.halo, raster.shape)
    window = read(raster, tile.window)
    before = [resize(plane, recipe.scale)[tile.inside(recipe.scale)] for plane in _shown(window, layout, recipe)]
    panels = [_picture(planes) for planes in (before, _shown(recipe.enlarge(window, tile), layout, recipe))]
    kernel = recipe.kernels[0]
    zoom = KERNEL_PANEL / max(kernel.shape)
    size = max(1, round(kernel.shape[1] * zoom)), max(1, round(kernel.shape[0] * zoom))
    panels.append(_picture([kernel / kernel.max()]).resize(size, Image.Resampling.NEAREST))

    width = max(panels[0].width, 100) + GAP
    height = HEADING + max(panels[0].height, KERNEL_PANEL + 90) + GAP
    sheet = Image.new("RGB", (2 * width + KERNEL_PANEL + 2 * GAP, height), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(18)
    titles = "bicubic", f"fastsr x{recipe.scale}", f"kernel, {kernel.shape[0]} x {kernel.shape[1]}"
    for index, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        sheet.paste(panel, (GAP + index * width, HEADING))
        draw.text((GAP + index * width, 8), title, "black", font)
    facts = f"noise {recipe.noise:.3g}\nconfidence {recipe.confidence:.2f}"
    draw.multiline_text((GAP + 2 * width, HEADING + KERNEL_PANEL + GAP), facts, "black", font, spacing=8)
    return sheet


def _crop(raster: Raster, layout: Layout, recipe: Recipe) -> Box:
    """The part of the recipe's focus that fits a panel and shows the most edges."""
    side = PANEL // recipe.scale

    def spans(span: slice) -> list[slice]:
        length = min(side, span.stop - span.start)
        return [slice(int(start), int(start) + length) for start in np.linspace(span.start, span.stop - length, 4)]

    boxes = [(rows, cols) for rows in spans(recipe.focus[0]) for cols in spans(recipe.focus[1])]
    return max(boxes, key=lambda box: take_probe(raster, layout, box).score)


def _shown(pixels: np.ndarray, layout: Layout, recipe: Recipe) -> list[np.ndarray]:
    """Colour, or else the first channel, with missing pixels black."""
    levels = recipe.levels[: 3 if layout.channels == "rgb" else 1]
    return [np.nan_to_num(plane) for plane in channel_planes(pixels, unknown(pixels, layout), levels)]


def _picture(planes: list[np.ndarray]) -> Image.Image:
    pixels = np.rint(255 * np.stack(planes * (3 // len(planes)), axis=2).clip(0, 1))
    return Image.fromarray(pixels.astype(np.uint8))
