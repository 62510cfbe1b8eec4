"""Rerun the experiments of Shao and Elad: `python bench/experiments.py OUT [--photos FOLDER]`.

It prints Markdown tables, and writes them and three pictures to OUT.
"""

import argparse
import itertools
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageOps
from skimage import data

import fastsr
from fastsr import Degradation
from fastsr.guides import make_guide
from fastsr.imaging.geometry import resize

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from naive.scenes import aligned_psnr, gaussian, kernel_error
from workloads import LUMA

LONGEST, SHORTEST = 480, 96  # photos are cut to the length of the paper's, which are 481 × 321
GUIDES = ("ne", "jsc", "anr")
FULL = fastsr.PaperPreset()
ABLATIONS = {
    "eq. 7": FULL,
    "eq. 8": replace(FULL, image_l2=0),
    "eq. 9": replace(FULL, image_l2=0, kernel_l0=0),
    "eq. 10": replace(FULL, image_l2=0, kernel_l0=0, kernel_l2=0),
    "no continuation": replace(FULL, image_decay=1, kernel_decay=1),
    "η = 0": replace(FULL, guide_weight=0),
}


def load_photos(folder):
    """Grey photos in [0, 1] by name, cut to a multiple of 6 about their centres."""
    if folder is None:
        colour = {"chelsea": data.chelsea(), "motorcycle": data.stereo_motorcycle()[0]}
        found = {"camera": data.camera(), "coins": data.coins(), "page": data.page(), "moon": data.moon(), **colour}
    else:
        paths = (path for path in sorted(folder.iterdir()) if path.suffix.lower() in Image.registered_extensions())
        found = {path.stem: read_photo(path) for path in paths}
    if not found:
        raise ValueError(f"there are no photos in {folder}")
    photos = {}
    for name, photo in found.items():
        if min(photo.shape[:2]) < SHORTEST:
            raise ValueError(f"{name} has a side under {SHORTEST} pixels")
        kept = [min(side, LONGEST) // 6 * 6 for side in photo.shape[:2]]
        middle = photo[tuple(slice((n - k) // 2, (n + k) // 2) for n, k in zip(photo.shape, kept, strict=False))]
        photos[name] = (middle @ LUMA if middle.ndim == 3 else middle).astype(np.float32) / np.iinfo(photo.dtype).max
    return photos


def read_photo(path):
    with Image.open(path) as image:
        upright = ImageOps.exif_transpose(image)
        return np.asarray(upright if upright.mode.startswith("I;16") else upright.convert("RGB"))


def observe(photo, kernel, scale):
    """Eq. 1, with one level of noise, in 8 bits."""
    small = 255 * Degradation(kernel, scale).forward(photo)
    return np.rint(small + np.random.default_rng(0).normal(0, 1, small.shape)).clip(0, 255).astype(np.uint8)


def table(title, header, rows):
    lines = [header, ["---"] * len(header), *([name, *(f"{x:.2f}" for x in row)] for name, row in rows.items())]
    return "\n".join([f"### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), ""])


def gallery(path, panels, columns, inches, **style):
    rows = -(-len(panels) // columns)
    figure = Figure((inches * columns, (inches + 0.35) * rows), layout="constrained")
    for index, (title, image) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, index)
        axes.imshow(image, cmap="gray", interpolation="nearest", **style)
        axes.set_title(title, fontsize=9)
        axes.axis("off")
    figure.savefig(path, dpi=100)


def figures_1_and_2(photos, out):
    truth, photo = gaussian(7, (1.5, 1.5)), next(iter(photos.values()))
    small, *others = (observe(each, truth, 2) for each in photos.values())

    def estimate(image, name, guide):
        return fastsr.estimate_kernel(image, 2, kernel_size=31, preset=ABLATIONS[name], guide=guide)

    kernels = {key: estimate(small, *key) for key in itertools.product(ABLATIONS, GUIDES)}
    errors = {name: [100 * kernel_error(kernels[name, guide], truth) for guide in GUIDES] for name in ABLATIONS}
    for name, row in errors.items():
        row.append(np.mean([row[-1], *(100 * kernel_error(estimate(image, name, "anr"), truth) for image in others)]))
    panels = []
    for column, guide in enumerate(GUIDES):
        panels.append(("truth\n", np.pad(truth, 12)))
        panels += [(f"{n}\n{guide.upper()}: {errors[n][column]:.2f}", kernels[n, guide]) for n in ABLATIONS]
    gallery(out / "ablations.png", panels, 7, 1.3)
    yield table("Fig. 1: kernel SSD × 100", ["", "NE", "JSC", "ANR", "ANR, all photos"], errors)

    header, scores, panels = ["bicubic kernel", "retrained for our kernel", "TV with our kernel"], {}, []
    detail = tuple(slice(side // 5, 3 * side // 5) for side in photo.shape)
    for guide in GUIDES:
        solved = (fastsr.reconstruct(small, kernels["eq. 7", guide], 2, method=method) for method in (guide, "tv"))
        images = [make_guide(small / np.float32(255), 2, guide), *(image / 255 for image in solved)]
        scores[guide.upper()] = row = [aligned_psnr(image, photo) for image in images]
        for title, image, score in zip(header, images, row, strict=True):
            panels.append((f"{guide.upper()}, {title}: {score:.2f} dB", image[detail]))
    gallery(out / "comparison.png", panels, 3, 3, vmin=0, vmax=1)
    yield table("Fig. 2: PSNR, dB", ["", *header], scores)


def tables_1_and_2(photos, _):
    errors, scores = {}, {}
    for side, photo in itertools.product((7, 11, 19), photos.values()):
        truth = gaussian(side, (2.5, 2.5))
        small = observe(photo, truth, 3)
        images = {"bicubic": resize(small, 3), "true kernel": fastsr.reconstruct(small, truth, 3, method="tv")}
        for size in (19, 31):
            found = fastsr.super_resolve(small, 3, kernel_size=size, preset="paper")
            errors.setdefault(f"{side} × {side}, size {size}", []).append(100 * kernel_error(found.kernel, truth))
            images[f"size {size}"] = found.image
        for name, image in images.items():
            scores.setdefault(f"{side} × {side}, {name}", []).append(aligned_psnr(image / 255, photo))
    for title, rows in (("Table 1: kernel SSD × 100", errors), ("Table 2: PSNR, dB", scores)):
        yield table(title, ["blur", *photos, "mean"], {name: [*row, np.mean(row)] for name, row in rows.items()})


def motion_blur(photos, out):
    """A hooked camera path 14 pixels across, through a slightly soft lens, at scale 2."""
    time = np.linspace(0, 1, 200)
    path, (y, x) = 7 * np.exp(4j * time**1.3) * (0.4 + 0.9 * time), np.indices((24, 24)) - 11.5
    truth = sum(np.exp(-(np.abs(x + 1j * y - point) ** 2)) for point in path - path.mean())
    truth, scores, panels = truth / truth.sum(), {}, []
    for photo in photos.values():
        small = observe(photo, truth, 2)
        results = {
            "true kernel": fastsr.super_resolve(small, 2, kernel=truth, method="tv"),
            "paper, size 19": fastsr.super_resolve(small, 2, kernel_size=19, preset="paper"),
            "paper, size 31": fastsr.super_resolve(small, 2, kernel_size=31, preset="paper"),
            "default preset": fastsr.super_resolve(small, 2),
        }
        images = {"ANR alone": make_guide(small.astype(np.float32), 2, "anr")} | {
            n: r.image for n, r in results.items()
        }
        for name, image in images.items():
            scores.setdefault(name, []).append(aligned_psnr(image / 255, photo))
        panels = panels or [*images.items(), ("input", small), *(("", found.kernel) for found in results.values())]
    gallery(out / "motion.png", panels, 5, 2.6)
    rows = {name: [*row, np.mean(row)] for name, row in scores.items()}
    yield table("Severe motion blur: PSNR, dB", ["", *photos, "mean"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the folder for the tables and pictures")
    parser.add_argument("--photos", type=Path, help="a folder of sharp photos; the first is the one in the pictures")
    args = parser.parse_args()
    try:
        photos = load_photos(args.photos)
        args.out.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    warnings.simplefilter("ignore", fastsr.FastsrWarning)  # some of these kernels are meant to be poor
    tables = []
    for experiment in (figures_1_and_2, tables_1_and_2, motion_blur):
        for text in experiment(photos, args.out):
            print(text, flush=True)
            tables.append(text)
    (args.out / "tables.md").write_text("\n".join(tables), encoding="utf-8")


if __name__ == "__main__":
    main()
