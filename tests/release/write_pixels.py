"""Record the pixels that this release gives, in `files/pixels.npz`. If they changed, raise both versions first.

python tests/release/write_pixels.py
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage

import fastsr
from fastsr import version
from fastsr.data import demo_photo

RECORD = Path(__file__).with_name("files") / "pixels.npz"
# In 8-bit levels, on average. Processors differ by less: a search adds up many more roundings than a solve does.
GIVEN, BLIND = 0.003, 0.03

PHOTO = demo_photo()[20:116, 40:136]
GREY = PHOTO[..., 1] / np.float32(255)
KERNEL = np.outer([1, 4, 7, 5, 2, 1], [1, 3, 6, 6, 3, 1])
SHAKE = ndimage.gaussian_filter(np.pad(np.eye(7) + np.eye(7)[0], 2), 0.5)
FIELD = fastsr.KernelField([[KERNEL, KERNEL.T]], (192, 192), "srgb", [[0.2, 0.8]])
SHORT_PAPER = fastsr.PaperPreset(levels=2, alternations=2, splits=2)  # a long run of hard thresholds is chaotic
SPECKS = np.random.RandomState(0).random_sample((2, 96, 96))  # NumPy keeps this generator's numbers as they are
POINTS = 1.0 * (SPECKS[0] < 0.004)
STARS = (500 + 2e5 * ndimage.gaussian_filter(POINTS, 1.2) + 60 * SPECKS[1]).astype(np.uint16)
NIGHT = np.rint(255 * ndimage.convolve(GREY / 3 + 40 * POINTS, SHAKE / SHAKE.sum())).clip(0, 255).astype(np.uint8)

CASES = {
    "blind at 1": (PHOTO, {"scale": 1}),
    "blind at 2": (PHOTO, {"scale": 2}),
    "blind at 3": (GREY, {"scale": 3}),
    "paper": (GREY, {"scale": 2, "preset": SHORT_PAPER, "kernel_size": 11}),
    **{f"scale {scale}": (GREY, {"scale": scale, "kernel": KERNEL}) for scale in (1, 1.5, 2, 4, 6)},
    **{name: (GREY, {"scale": 2, "kernel": KERNEL, "method": name}) for name in ("deep", "tv", "hyper-laplacian")},
    "colour in light": (PHOTO, {"scale": 2, "kernel": KERNEL, "tone": "srgb"}),
    "field": (PHOTO, {"scale": 2, "kernel": FIELD}),
    "gaps": (np.where(POINTS, np.nan, GREY), {"scale": 2, "kernel": KERNEL}),
    "stars": (STARS, {"scale": 2, "kernel": KERNEL}),
    "emitters": (STARS, {"scale": 2, "kernel": KERNEL, "prior": "emitters"}),
    "richardson-lucy": (STARS, {"scale": 2, "kernel": KERNEL, "method": "richardson-lucy"}),
    "lamps": (NIGHT, {"scale": 1, "kernel": SHAKE}),
    "night": (NIGHT, {"scale": 1, "kernel": SHAKE, "tone": "srgb", "prior": "night"}),
}


def pixels(name):
    """About 32 × 32 pixels from all over a case's result, in 8-bit levels."""
    image, options = CASES[name]
    with warnings.catch_warnings(action="ignore", category=fastsr.FastsrWarning):
        large = fastsr.super_resolve(image, **options).image
    step = len(large) // 32 | 1
    return np.nan_to_num(large[::step, ::step] * np.float32(255 / np.nanmax(image))).astype(np.float32)


def have_changed(name, recorded, now):
    tolerance = GIVEN if "kernel" in CASES[name][1] else BLIND
    return recorded.shape != now.shape or np.abs(now - recorded).mean() > tolerance


def refusal(record, now):
    """Why `now` may not replace a record, if it may not."""
    if not any(have_changed(name, record[name], now[name]) for name in now if name in record):
        return None
    if record["pixels_version"] >= version.PIXELS_VERSION or record["version"] == version.VERSION:
        return "the pixels have changed: raise PIXELS_VERSION and VERSION in fastsr/version.py"
    return None


if __name__ == "__main__":
    results = {name: pixels(name) for name in CASES}
    if RECORD.exists() and (reason := refusal(dict(np.load(RECORD)), results)):
        sys.exit(reason)
    np.savez_compressed(RECORD, pixels_version=version.PIXELS_VERSION, version=version.VERSION, **results)
