"""The example-based methods: their speed, each loop beside its naive twin, and their gain on unseen photos."""

import time

import numpy as np
import pytest
from PIL import Image
from skimage import data as samples

from fastsr import Degradation
from fastsr.guides import jsc, make_guide, ne, shipped_model
from fastsr.imaging.geometry import resize
from fastsr.pixels.noise import contrast
from fastsr.solvers.example_based import example_based_solver
from fastsr_kernels.patches import average_patches, project_windows
from naive import guides as naive
from naive.scenes import gaussian, psnr

LEARNED = ("anr", "ne", "jsc")


def fastest(function, rounds=7):
    """The least time of a few warm calls."""
    times = []
    for _ in range(rounds + 1):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times[1:])


@pytest.fixture(scope="module")
def photos():
    """Five photos that no shipped model learned from, in grey, with sides that the scales 2, 3 and 4 divide."""
    found = samples.camera(), samples.chelsea(), samples.coins(), samples.page(), samples.stereo_motorcycle()[0]
    greys = [np.asarray(Image.fromarray(photo).convert("L")) / np.float32(255) for photo in found]
    return [grey[: grey.shape[0] // 12 * 12, : grey.shape[1] // 12 * 12] for grey in greys]


@pytest.fixture(scope="module")
def small(photos):
    return resize(photos[0][60:381, :480], 1 / 3)  # 160 × 107


@pytest.mark.parametrize("guide", LEARNED)
def test_guide_speed(benchmark, ratio, small, guide):
    benchmark.pedantic(make_guide, (small, 3, guide), rounds=7, warmup_rounds=1)
    if guide != "anr":
        taken = fastest(lambda: make_guide(small, 3, guide)) / fastest(lambda: make_guide(small, 3, "anr"))
        ratio(f"{guide} guide's time over ANR's, 160 × 107 at ×3", taken, "<= 30")


@pytest.mark.parametrize("step", ["features", *LEARNED, "averaging"])
def test_loops_against_their_twins(benchmark, ratio, small, step):
    model, plane = shipped_model(step if step in LEARNED else "anr", 3), small[30:62, 50:82].copy()
    features, cells = np.empty((27, 27, 24), np.float32), np.empty((26, 3, 26, 3), np.float32)
    project_windows(features, plane, model.filters)
    rows, tables = features.reshape(-1, 24), (model.mapping.atoms, model.mapping.details)
    patches = model.mapping(rows).reshape(27, 27, 4, 3, 3)
    ours = {
        "features": lambda: project_windows(features, plane, model.filters),
        "averaging": lambda: average_patches(cells, patches),
    }.get(step, lambda: model.mapping(rows))
    twin = {
        "features": lambda: naive.project_windows(plane, model.filters),
        "averaging": lambda: naive.average_patches(patches.reshape(27, 27, 2, 2, 9)),
        "anr": lambda: naive.anr(rows, *tables),
        "ne": lambda: naive.ne(rows, *tables, ne.NEIGHBOURS, ne.RIDGE),
        "jsc": lambda: naive.lasso(rows / np.linalg.norm(rows, axis=1)[:, None], tables[0], jsc.PENALTY, 300),
    }[step]
    benchmark.pedantic(ours, rounds=7, warmup_rounds=1)
    ratio(f"guides, {step}: naive twin's time over the loops'", fastest(twin, 1) / fastest(ours))


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("guide", ["interpolate", *LEARNED])
def test_guide_gain(ratio, photos, guide, scale):
    def gain(truth):
        small = resize(truth, 1 / scale)
        return psnr(make_guide(small, scale, guide).clip(0, 1), truth) - psnr(resize(small, scale).clip(0, 1), truth)

    target = ">= 0.5" if guide == "anr" else None
    ratio(f"{guide} guide at ×{scale}: dB over bicubic", np.mean(list(map(gain, photos))), target)


@pytest.mark.parametrize("method", LEARNED)
def test_retraining(benchmark, ratio, photos, method):
    """The paper's blur: a Gaussian of σ 2.5 at ×3, with one level of noise."""
    kernel, noise, rng, gains = gaussian(19, (2.5, 2.5)), 1 / 255, np.random.default_rng(0), []
    example_based_solver(method, np.ones((1, 1)), 3, noise)  # loads the loops
    # A second round would find it cached.
    benchmark.pedantic(example_based_solver, (method, kernel, 3, noise), rounds=1)
    for truth in photos:
        small = Degradation(kernel, 3).forward(truth)
        small += noise * rng.standard_normal(small.shape, np.float32)
        solver = example_based_solver(method, kernel, 3, noise, contrast=contrast([small]))
        planes = solver(small), resize(solver.wiener(small), 3, sharp=True)
        gains.append([psnr(plane.clip(0, 1), truth) - psnr(resize(small, 3).clip(0, 1), truth) for plane in planes])
    learned, filtered = np.mean(gains, axis=0)
    ratio(f"{method} retrained for the kernel: dB over bicubic", learned, ">= 1")
    if method == "anr":
        ratio("its Wiener filter and Lanczos alone: dB over bicubic", filtered)
