"""Drawn scenes of the kinds that photos lack: print, points of light, grids and flat art."""

from __future__ import annotations

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from fastsr.learning.scenes import Rng, between

SIDE = 640


def draw_page(rng: Rng) -> np.ndarray:
    """Lines of letters of a few sizes and weights, dark on light or light on dark, some with rules."""
    page = Image.new("L", (2 * SIDE, 2 * SIDE))
    draw, top, usual = ImageDraw.Draw(page), 0.0, between(rng, 22, 90)
    letters = list(3 * string.ascii_lowercase + string.ascii_uppercase + string.digits + ".,-" + 22 * " ")
    rules = rng.choice([0, 0, 0.3, 0.9])  # how many lines of a form or a table have one
    for _ in range(int(12 * rules)):
        left, right = sorted(rng.uniform(0, page.width, 2))
        upper, lower = sorted(rng.uniform(0, page.height, 2))
        shade = int(rng.integers(130)) if rng.random() < 0.3 else None
        draw.rectangle([left, upper, right, lower], shade, 255, int(rng.integers(2, 9)))
    while top < page.height:
        size = usual * (1 if rng.random() < 0.8 else between(rng, 0.7, 3))
        line = "".join(rng.choice(letters, int(rng.uniform(1.2, 2.6) * page.width / size)))
        weight = int(size * rng.choice([0, 0, 0.02, 0.05]))
        draw.text((rng.uniform(0, 40), top), line, 255, ImageFont.load_default(size), stroke_width=weight)
        if rng.random() < rules:
            draw.line([0, top, page.width, top], 255, int(rng.integers(2, 9)))
        top += size * rng.uniform(1.1, 1.7)
    page = page.rotate(rng.normal(0, 4) * (rng.random() < 0.5), Image.Resampling.BICUBIC)
    paper, ink = (1.0, 0.0) if rng.random() < 0.4 else (rng.uniform(0.6, 1), rng.uniform(0, 0.3))
    if rng.random() < 0.2:
        paper, ink = ink, paper
    return paper + (ink - paper) * np.asarray(page.reduce(2), np.float32) / 255


def draw_points(rng: Rng) -> np.ndarray:
    """Stars or beads of many brightnesses, on a dark and flat ground."""
    points = (rng.random((SIDE, SIDE)) < between(rng, 1e-4, 3e-3)) * np.exp(rng.uniform(-4, 0, (SIDE, SIDE)))
    points = ndimage.gaussian_filter(points, between(rng, 0.5, 1.4))
    return (0.03 + 0.97 * points / points.max()).astype(np.float32)


def draw_grid(rng: Rng) -> np.ndarray:
    """A fence, tiles or windows in two shades, some in perspective. Such a scene passes for blurred dots."""
    y, x = np.indices((SIDE, SIDE), np.float32)
    depth, angle = 1 + (rng.random() < 0.4) * rng.uniform(0, 0.6) * y / SIDE, rng.uniform(0, np.pi)
    bars, period = np.zeros((SIDE, SIDE), bool), between(rng, 6, 26)
    for turn in (angle, angle + np.pi / 2 + rng.normal(0, 0.15)):
        phase = (x * np.cos(turn) + y * np.sin(turn)) / depth / (period * between(rng, 0.7, 1.5))
        bars |= phase % 1 < rng.uniform(0.1, 0.55)
    shades = rng.permutation([rng.uniform(0.03, 0.4), rng.uniform(0.55, 0.97)])
    return ndimage.gaussian_filter(shades[bars.astype(int)], rng.uniform(0.45, 0.8)).astype(np.float32)


def draw_art(rng: Rng) -> np.ndarray:
    """Pixel art in a few shades, from dense to sparse."""
    block, shades = int(rng.choice([2, 3, 4, 4, 6, 8])), rng.random(int(rng.integers(2, 10)))
    field = ndimage.gaussian_filter(rng.random((SIDE // block + 1,) * 2), rng.choice([0, 0.7, 1.5]))
    index = np.searchsorted(np.quantile(field, np.linspace(0, 1, len(shades) + 1)[1:-1]), field)
    return shades[index].repeat(block, 0).repeat(block, 1)[:SIDE, :SIDE].astype(np.float32)
