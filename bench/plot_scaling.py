"""Plot time against image size: `python bench/plot_scaling.py docs/scaling.png`."""

import argparse
import sys
import timeit
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import fastsr

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from workloads import KERNEL, scene

JOBS = {
    "super_resolve": partial(fastsr.super_resolve, scale=2),
    "reconstruct": partial(fastsr.reconstruct, kernel=KERNEL, scale=2),
    'reconstruct, method="tv"': partial(fastsr.reconstruct, kernel=KERNEL, scale=2, method="tv"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--sides", type=int, nargs="+", default=[128, 256, 512, 1024, 2048, 4096], help="input sides")
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()

    images, figure = [scene(side)[0] for side in args.sides], Figure((6.4, 4), layout="constrained")
    axes = figure.subplots()
    for name, job in JOBS.items():
        seconds = [
            min(timeit.repeat(partial(job, image, threads=args.threads), number=1, repeat=4)) for image in images
        ]
        print(f"{name:<26}", *(f"{each:8.3f}" for each in seconds))
        axes.loglog([4e-6 * image.size for image in images], seconds, "o-", label=name)
    axes.set(xlabel="output megapixels", ylabel="seconds", title=f"Grey, 8 bits, ×2, warm, {args.threads} threads")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(args.picture, dpi=110)


if __name__ == "__main__":
    main()
