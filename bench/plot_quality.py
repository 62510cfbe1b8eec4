"""Plot quality against time, given the true kernel: `python bench/plot_quality.py docs/quality-against-time.png`."""

import argparse
import sys
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from skimage import data, restoration

import fastsr

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from naive.scenes import gaussian, photographed, psnr
from workloads import KERNEL, LUMA, eight_bit

ODD_KERNEL, PAD = gaussian(15, (1.6, 1.6)), 16


def lanczos(small):
    return np.asarray(Image.fromarray(small).resize((2 * small.shape[1], 2 * small.shape[0]), Image.Resampling.LANCZOS))


def deconvolved(function, setting, small):
    """scikit-image does not enlarge, so it deconvolves the Lanczos image."""
    padded = np.pad(lanczos(small) / np.float32(255), PAD, "symmetric")
    return 255 * function(padded, ODD_KERNEL, setting)[PAD:-PAD, PAD:-PAD].clip(0, 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    picture = parser.parse_args().picture
    photos = data.camera(), data.chelsea() @ LUMA, data.coins(), data.stereo_motorcycle()[0] @ LUMA
    cases = [(eight_bit(small), truth) for small, truth in (photographed(p / 255, KERNEL, 2, 1 / 255) for p in photos)]

    def quality(method):
        return np.mean([psnr(method(small) / 255, truth) for small, truth in cases])

    def tuned(function, settings):
        return max((partial(deconvolved, function, setting) for setting in settings), key=quality)

    methods = {
        "Lanczos": lanczos,
        "scikit-image, Wiener": tuned(restoration.wiener, (0.001, 0.003, 0.01, 0.03)),
        "scikit-image, Richardson-Lucy": tuned(restoration.richardson_lucy, (15, 30, 60, 120)),
        **{
            name: partial(fastsr.reconstruct, kernel=KERNEL, scale=2, method=name, threads=2)
            for name in ("tv", "hyper-laplacian", "robust", "deep", "anr", "ne", "jsc")
        },
        "robust, blind": lambda small: fastsr.super_resolve(small, 2, threads=2).image,
    }
    figure = Figure((7.5, 4.2), layout="constrained")
    axes, megapixels = figure.subplots(), sum(truth.size for _, truth in cases) / 1e6
    for name, method in methods.items():
        score = quality(method)
        seconds = sum(min(timeit.repeat(partial(method, small), number=1, repeat=2)) for small, _ in cases) / megapixels
        print(f"{name:<30} {seconds:8.4f} s {score:6.2f} dB", flush=True)
        axes.semilogx(seconds, score, "s" if name[0] in "Ls" else "o", label=name)
    axes.set(xlabel="seconds for each output megapixel", ylabel="PSNR, dB", title="Grey, ×2, two threads")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", fontsize=9)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main()
