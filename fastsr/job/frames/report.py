"""The part of a report that tells of each frame: its kernel, its motion, and how much it counted."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from fastsr.imaging.frames import Frame
from fastsr.imaging.motion import mapped
from fastsr.job.report import GAP, HEADING, as_picture

CARD, SMALL_LINE = 132, 19  # pixels: the width of a frame's card, and the height of a line on it
LINES = 5


def with_frames(report: Image.Image, frames: Sequence[Frame], reference: int, shape: Sequence[int]) -> Image.Image:
    """`report`, above a card for each frame. All kernels are drawn at one zoom. `shape` is that of a frame."""
    across, height = max((report.width - GAP) // (CARD + GAP), 1), CARD + LINES * SMALL_LINE + 2 * GAP
    top = report.height + HEADING
    sheet = Image.new("RGB", (report.width, top + height * math.ceil(len(frames) / across)), "white")
    sheet.paste(report)
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(14)
    draw.text((GAP, report.height + 8), "frames", "black", ImageFont.load_default(18))
    zoom = CARD / max(max(frame.kernel.shape[-2:]) for frame in frames if frame.kernel is not None)
    for index, frame in enumerate(frames):
        x, y = GAP + index % across * (CARD + GAP), top + index // across * height
        sheet.paste(_kernel(frame, zoom), (x, y))
        title = f"{index}, the reference" if index == reference else str(index)
        for line, text in enumerate([title, *_facts(frame, shape)]):
            draw.text((x, y + CARD + 4 + line * SMALL_LINE), text, "black", font)
    return sheet


def _kernel(frame: Frame, zoom: float) -> Image.Image:
    if frame.degradation is None:
        return Image.new("RGB", (CARD, CARD), "lightgrey")
    card, kernel = Image.new("RGB", (CARD, CARD)), frame.degradation.channels[0].kernel
    size = max(1, round(kernel.shape[1] * zoom)), max(1, round(kernel.shape[0] * zoom))
    picture = as_picture([kernel / kernel.max()]).resize(size, Image.Resampling.NEAREST)
    card.paste(picture, ((CARD - size[0]) // 2, (CARD - size[1]) // 2))
    return card


def _facts(frame: Frame, shape: Sequence[int]) -> list[str]:
    """The motion is given at the frame's centre, in its pixels."""
    if frame.motion is None or frame.exposure is None:
        return ["left out"]
    row, col = (shape[0] - 1) / 2, (shape[1] - 1) / 2
    (down, other_row), (right, other_col) = mapped(frame.motion, np.array([row, row]), np.array([col, 2 * col + 1]))
    turn = math.degrees(math.atan2(other_row - down, other_col - right))
    return [
        f"weight {frame.weight:.2f}",
        f"shift {down - row:+z.1f}, {right - col:+z.1f}",
        f"turn {turn:+z.2f} deg",
        f"gain {frame.exposure[0]:.2f}",
    ]
