"""A picture of what a job does to a volume: sections through it before and after, and through the PSF."""

from __future__ import annotations

import numpy as np
from PIL import Image

from fastsr.imaging.volumes import centred, smoothed, within
from fastsr.job.report import GAP, HEADING, LINE, as_picture, captions
from fastsr.job.volume.blocks import Blocks
from fastsr.job.volume.plan import VolumePlan, restore_block
from fastsr.pipeline.volume.sample import filled_volume
from fastsr.pixels.planes import absent

SIDE = 384  # of the section across the axis
USUAL_ASPECT, ASPECTS = 2.0, (0.5, 4.0)  # how many pixels apart the planes are drawn, without a spacing and with one
PSF_SHOWN = 31, 49, 49
WHITE = 0.999  # the quantile that is shown as white


def draw_sections(plan: VolumePlan, blocks: Blocks) -> Image.Image:
    """The first channel's block with the most detail, cut through its brightest place along each axis."""
    from PIL import ImageDraw, ImageFont  # the fonts would slow every start

    recipe, volume = plan.channels[0], plan.columns[0].volume
    block = blocks.at(
        [(span.start + span.stop) // 2 // side for span, side in zip(recipe.focus, blocks.sides, strict=True)]
    )
    window, found = np.asarray(volume[blocks.window(block)]), recipe.degradation
    pair = window[within(block, blocks.window(block))], restore_block(window, [recipe], blocks, block)
    before, after = (
        filled_volume(recipe.levels.load(each[..., 0]), absent(each[..., 0], recipe.layout)) for each in pair
    )
    inner = np.array(after.shape) // 4
    middle = smoothed(after[tuple(slice(margin, -margin or None) for margin in inner)])
    point = inner + np.unravel_index(middle.argmax(), middle.shape)
    aspect = float(np.clip(found.spacing[0] / found.spacing[2], *ASPECTS)) if found.spacing else USUAL_ASPECT
    psf = np.sqrt(centred(np.maximum(found.kernel, 0), np.minimum(found.kernel.shape, PSF_SHOWN).tolist()))
    panels = {
        "before": _sections(_stretched(before), point, aspect, SIDE),
        "after": _sections(_stretched(after), point, aspect, SIDE),
        "square root of the PSF": _sections(psf / psf.max(), np.array(psf.shape) // 2, aspect, SIDE // 3),
    }
    widths = [max(panel.width, 2 * SIDE // 3) + GAP for panel in panels.values()]
    facts = ["xy, with yz beside it, xz below", *captions(found, plan.options)]
    top = HEADING + panels["square root of the PSF"].height + GAP
    height = max(HEADING + panels["after"].height, top + LINE * len(facts)) + GAP
    sheet = Image.new("RGB", (GAP + sum(widths), height), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(18)
    for index, (title, panel) in enumerate(panels.items()):
        sheet.paste(panel, (GAP + sum(widths[:index]), HEADING))
        draw.text((GAP + sum(widths[:index]), 8), title, "black", font)
    for index, fact in enumerate(facts):
        draw.text((GAP + sum(widths[:-1]), top + index * LINE), fact, "black", font)
    return sheet


def _stretched(volume: np.ndarray) -> np.ndarray:
    """Each volume has its own white, since a restored one is far brighter."""
    black, white = np.quantile(volume, [1 - WHITE, WHITE])
    return (volume - black) / max(white - black, 1e-30)


def _sections(volume: np.ndarray, point: np.ndarray, aspect: float, side: int) -> Image.Image:
    zoom = side / max(*volume.shape[1:], aspect * len(volume))
    deep, down, across = (max(1, round(zoom * length)) for length in (aspect * len(volume), *volume.shape[1:]))
    sheet, gap = Image.new("RGB", (across + deep + GAP // 3, down + deep + GAP // 3), "white"), GAP // 3
    for section, size, corner in (
        (volume[point[0]], (across, down), (0, 0)),
        (volume[:, point[1]], (across, deep), (0, down + gap)),
        (volume[:, :, point[2]].T, (deep, down), (across + gap, 0)),
    ):
        sheet.paste(as_picture([section]).resize(size, Image.Resampling.BILINEAR), corner)
    return sheet
