"""TIFF's many ways to store colour, brought to grey, RGB, CMYK or bands, with straight alpha last."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from fastsr.io.photo.jpeg2000_codestream import has_colour_transform, is_decoded_from_ycbcr
from fastsr.io.views import straightened
from fastsr.pixels.raster import Layout

JPEG = (6, 7, 33007, 34892)  # compressions whose decoder turns YCbCr into RGB
_APERIO_YCBCR, _APERIO_RGB = 33003, 33005
JPEG_2000 = (_APERIO_YCBCR, 33004, _APERIO_RGB, 34712)
_LAB = (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB)
_D50 = (0.96422, 1, 0.82521)
_D50_TO_SRGB = np.array(
    [[3.133856, -1.616867, -0.490615], [-0.978768, 1.916142, 0.033454], [0.071945, -0.228991, 1.405243]]
)


class Unsupported(Exception):
    """A sound TIFF of a kind that can't be enlarged."""


@dataclass
class Colour:
    """The conversions to apply to each window, in order, and what the channels then mean."""

    layout: Layout
    steps: list[Callable[[np.ndarray], np.ndarray]] = field(default_factory=list)
    cmyk: bool = False
    table: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)


def interpret(page: Any, nodata: float | None) -> Colour:
    """How to read the samples of `page`."""
    if page.dtype is None or page.dtype.kind not in "buif":
        raise Unsupported("its samples are not real numbers of a known size")
    photometric, dtype = page.photometric if "PhotometricInterpretation" in page.tags else _guess(page), page.dtype
    if photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        return _palette(page, nodata)
    inks = _colour_count(page, photometric)
    extras = tuple(page.extrasamples) or ((EXTRASAMPLE.UNASSALPHA,) if (inks, page.samplesperpixel) == (3, 4) else ())
    alpha = page.samplesperpixel > inks and bool(extras) and extras[-1] != EXTRASAMPLE.UNSPECIFIED
    colour = Colour(Layout("rgb" if inks == 3 else "bands", alpha), cmyk=inks == 4)
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8  # RGB 565 is widened by the decoder
    white = (
        1 if dtype.kind == "f" else 255 if bits <= 8 and dtype.kind != "i" else (1 << bits - (dtype.kind == "i")) - 1
    )
    if bits < 8 and dtype.kind != "i":
        colour.steps.append(partial(_looked_up, np.linspace(0, 255, 1 << bits).round().astype(np.uint8)))
    elif dtype.kind == "u" and bits < 8 * dtype.itemsize:
        colour.layout = replace(colour.layout, limits=(0, white))
        colour.notes.append(f"its {bits}-bit values are kept as they are, in {8 * dtype.itemsize}-bit samples")
    elif dtype == np.uint16 and photometric != PHOTOMETRIC.MINISWHITE and 0 < declared_white(page) < white:
        colour.layout = replace(colour.layout, limits=(0, declared_white(page)))
    if photometric == PHOTOMETRIC.MINISWHITE:
        colour.steps.append(partial(_inverted, -1 if dtype.kind == "i" else white, page.samplesperpixel - alpha))
    if photometric in _LAB:
        colour.steps.append(partial(_from_lab, photometric == PHOTOMETRIC.CIELAB))
        colour.notes.append("its Lab colours are converted to sRGB")
    if inks == 3 and _comes_as_ycbcr(page, has_extras=bool(extras)):
        colour.steps.append(_ycbcr_step(page))
    if nodata is not None:
        marker = np.full((1, 1, page.samplesperpixel), nodata, dtype)
        for step in colour.steps:
            marker = step(marker)
        colour.layout = replace(colour.layout, nodata=marker.flat[0].item())
    if alpha and extras[-1] == EXTRASAMPLE.ASSOCALPHA:
        colour.steps.append(partial(straightened, white))
    if page.colormap is not None and dtype.kind == "u" and page.samplesperpixel == 1:
        colour.table = page.colormap
    return colour


def declared_white(page: Any) -> int:
    """MaxSampleValue where it gives the bits in use, and otherwise 0: some writers put the brightest pixel there."""
    most = int(np.max(page.tags.valueof("MaxSampleValue", 0)))
    return most if most & (most + 1) == 0 else 0


def is_converted(page: Any) -> bool:
    """Whether its colours are read into another space, of which its profile is not true."""
    return page.photometric in (*_LAB, PHOTOMETRIC.LOGL, PHOTOMETRIC.LOGLUV)


def _guess(page: Any) -> int:
    return PHOTOMETRIC.RGB if page.samplesperpixel in (3, 4) else PHOTOMETRIC.MINISBLACK


def _colour_count(page: Any, photometric: int) -> int:
    """How many of the first samples make up one colour."""
    if photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE):
        return 1
    if photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR):
        return 3 if page.samplesperpixel >= 3 else 1
    if photometric in _LAB and page.samplesperpixel >= 3 and page.bitspersample in (8, 16) and page.dtype.kind == "u":
        return 3
    if photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel >= 4:
        return 4
    raise Unsupported(f"its colours are stored as {getattr(photometric, 'name', photometric)}; convert it to RGB")


def _palette(page: Any, nodata: float | None) -> Colour:
    table = page.colormap.T[: 1 << page.bitspersample]
    table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)  # some writers store 8-bit entries
    grey = bool((table == table[:, :1]).all())
    if page.parent.is_imagej and len(table) == 256 and np.abs(np.diff(table.astype(int), axis=0)).max() <= 32:
        return Colour(Layout(nodata=nodata), table=page.colormap)  # a smooth table tints measured intensities
    if grey and page.iccprofile is None:
        table = table[:, :1]
    channels: Any = "bands" if table.shape[1] == 1 else "rgb"
    if nodata is not None and page.samplesperpixel == 1:
        table = np.column_stack([table, np.where(np.arange(len(table)) == nodata, 0, 255).astype(np.uint8)])
    alpha = nodata is not None or page.samplesperpixel == 2
    return Colour(Layout(channels, alpha), [partial(_from_palette, table)])


def _comes_as_ycbcr(page: Any, *, has_extras: bool) -> bool:
    """Whether the decoder gives YCbCr. Aperio's compressions say what they hold, whatever the page's tag does."""
    tagged = page.photometric == PHOTOMETRIC.YCBCR
    if page.compression in JPEG:
        return tagged and (page.planarconfig != 1 or has_extras)
    if page.compression not in JPEG_2000:
        return tagged
    if page.compression == _APERIO_RGB or not (tile := _first_segment(page)) or is_decoded_from_ycbcr(tile):
        return False
    return tagged or (page.compression == _APERIO_YCBCR and not has_colour_transform(tile))


def _first_segment(page: Any) -> bytes:
    """The first tile or strip that is not left out."""
    for offset, length in zip(page.dataoffsets, page.databytecounts, strict=False):
        if offset and length:
            page.parent.filehandle.seek(offset)
            return page.parent.filehandle.read(length)
    return b""


def _ycbcr_step(page: Any) -> Callable[[np.ndarray], np.ndarray]:
    if page.dtype != np.uint8 or (page.is_subsampled and page.compression not in (*JPEG, *JPEG_2000)):
        raise Unsupported("its YCbCr is subsampled or deeper than 8 bits, without JPEG; convert it to RGB")

    def ratios(name: str, default: tuple[float, ...]) -> np.ndarray:
        pairs = page.tags.valueof(name)
        return np.array(default) if pairs is None else np.divide(pairs[::2], pairs[1::2])

    red, green, blue = ratios("YCbCrCoefficients", (0.299, 0.587, 0.114))
    black, white = ratios("ReferenceBlackWhite", (0, 255, 128, 255, 128, 255)).reshape(3, 2).T
    luma = np.array([red, green, blue])
    forward = np.array([luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)])
    return partial(_from_ycbcr, black, np.linalg.inv(forward) * (255, 127, 127) / (white - black))


def _looked_up(table: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    return table.take(pixels, axis=0, mode="clip")


def _from_palette(table: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    opacity = pixels[..., 1:] >> 8 if pixels.itemsize == 2 else pixels[..., 1:]
    return np.concatenate([_looked_up(table, pixels[..., 0]), opacity.astype(np.uint8)], axis=2)


def _inverted(white: int, colours: int, pixels: np.ndarray) -> np.ndarray:
    return np.concatenate([white - pixels[..., :colours], pixels[..., colours:]], axis=2)


def _from_lab(signed: bool, pixels: np.ndarray) -> np.ndarray:
    white, half = np.iinfo(pixels.dtype).max, 1 << 8 * pixels.itemsize - 1
    opponents = ((pixels[..., 1:3] ^ half if signed else pixels[..., 1:3]) / half - 1) * 128
    roots = (pixels[..., :1] / white * 100 + 16) / 116 + opponents @ [[1 / 500, 0, 0], [0, 0, -1 / 200]]
    xyz = np.where(roots > 6 / 29, roots**3, (roots - 4 / 29) * 108 / 841) * _D50
    light = (xyz @ _D50_TO_SRGB.T).clip(0, 1)
    rgb = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    return np.concatenate([np.rint(rgb * white).astype(pixels.dtype), pixels[..., 3:]], axis=2)


def _from_ycbcr(black: np.ndarray, matrix: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    rgb = np.einsum("yxc,kc->yxk", pixels[..., :3] - black, matrix).round().clip(0, 255)
    return np.concatenate([rgb.astype(np.uint8), pixels[..., 3:]], axis=2)
