"""Plot confidence against outcome, on simulated shots: `python bench/plot_confidence.py docs/confidence.png`."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastsr

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from naive.camera import SHOTS
from test_quality import six_shots

MARKERS = "osD^v<>PX*hpd"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    picture = parser.parse_args().picture
    warnings.simplefilter("ignore", fastsr.FastsrWarning)
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    for kind, marker in zip(SHOTS, MARKERS, strict=True):
        shots = six_shots(kind)
        results = [fastsr.super_resolve(each.stored, each.scale) for each in shots]
        gains = [each.gain(result.image) for each, result in zip(shots, results, strict=True)]
        confidences = np.array([result.confidence for result in results])
        axes.scatter(confidences, gains, 22, marker=marker, label=kind)
        print(f"{kind}: mean {np.mean(gains):.1f} dB, worst {min(gains):.1f}, {np.sum(confidences < 0.5)} warnings")
    axes.axhline(0, color="grey", linewidth=0.7)
    axes.axvline(0.5, color="grey", linewidth=0.7)
    axes.set(xlabel="confidence (under 0.5, fastsr warns)", ylabel="dB over bicubic", xlim=(-0.02, 1.02))
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main()
