"""Whole jobs, warm and on two threads, against other implementations and against one another."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import fastsr
import rivals
from fastsr.guides import make_guide
from fastsr.networks import feature_map
from fastsr.options import Options
from fastsr.pipeline.survey import survey
from fastsr.pixels.arrays import view
from fastsr.solvers.periodic import window_shape
from fastsr_kernels.fourier import borrow
from fastsr_kernels.layers import filter_layer, winograd_filters
from naive import paper
from naive.scenes import kernel_error, psnr
from workloads import KERNEL, LUMA, mirrored, paper_case, scene, square_shot


def reconstruct(image, method="tv", threads=2, **options):
    return partial(fastsr.reconstruct, image, KERNEL, 2, method=method, threads=threads, **options)


def tv_recipe(image):
    given = view(image)
    return survey(given.planes[0], given.layout, Options(2, fastsr.Degradation(KERNEL, 2), method="tv"))


def tv_problem(image):
    """The arguments of the rival solvers, with the weight that fastsr chooses for this image."""
    recipe = tv_recipe(image)
    weight = (
        recipe.restorers[0].solvers[0].penalty * recipe.restorers[0].solvers[0].threshold * recipe.levels[0].span / 255
    )
    return image / np.float32(255), KERNEL, 2, float(weight)


@pytest.fixture(scope="module")
def square(small):
    return scene(192 if small else 1024)


@pytest.fixture(scope="module")
def converged(square):
    return psnr(rivals.numpy_tv(*tv_problem(square[0])), square[1])


def test_blind_jobs_against_numpy(race, ratio, small):
    image, found = paper_case(), {}
    grey = image @ LUMA / 255
    guide = make_guide(grey, 3, "anr")

    def estimate():
        found["fastsr"] = fastsr.estimate_kernel(image, 3, preset="paper", kernel_size=31, threads=2)

    def plain():
        found["plain"] = paper.estimate_kernel(grey, guide, 31, fastsr.PaperPreset())

    def whole_jobs():
        for _ in range(3):
            fastsr.super_resolve(image, 3, threads=2)

    whole_jobs()
    ours, theirs, whole = race(estimate, plain, whole_jobs, rounds=5 if small else 15, every=5)
    ratio("estimate_kernel, paper preset: times as fast as the paper in NumPy", theirs / ours, ">= 60")
    ratio("super_resolve, default, in colour: times as fast as the paper in NumPy", theirs / (whole / 3), ">= 100")
    assert kernel_error(found["fastsr"], found["plain"]) < 0.1 * np.sum(found["plain"] ** 2)


@pytest.mark.parametrize("preset", ["robust", "paper"])
def test_whole_job(benchmark, preset):
    job = partial(fastsr.super_resolve, paper_case(), 3, preset=preset, threads=2)
    benchmark.pedantic(job, rounds=9, warmup_rounds=1)


def test_tv_against_numpy(race, ratio, square, converged):
    image, truth = square
    ours, theirs = race(reconstruct(image), partial(rivals.numpy_tv, *tv_problem(image)), rounds=15, every=5)
    ratio("tv: dB below the converged solution", converged - psnr(reconstruct(image)() / 255, truth), "<= 0.1")
    ratio("tv: times as fast as 40 iterations in NumPy", theirs / ours, ">= 40")


def test_tv_against_pyproximal(race, ratio, square, converged):
    (image, truth), problem = square, tv_problem(square[0])
    steps = rivals.pyproximal_steps((problem[0][:192, :192], *problem[1:]), truth[:384, :384])
    iterations = rivals.pyproximal_iterations(problem, steps, truth, converged - 0.1)
    rival = partial(rivals.pyproximal_tv, *problem, *steps, iterations)
    assert psnr(rival(), truth) >= converged - 0.1
    ours, theirs = race(reconstruct(image), rival, rounds=15, every=5)
    ratio("tv: iterations of PyProximal to come within 0.1 dB", iterations)
    ratio("tv: times as fast as PyLops and PyProximal", theirs / ours, ">= 30")


def test_tv_iteration_against_its_ffts(race, ratio, square):
    """One tile on one thread, as tiles are run. An iteration's time is the slope between two iteration counts."""
    recipe, count = tv_recipe(square[0]), 20
    window = square[0][: recipe.tile + 2 * recipe.halo, : recipe.tile + 2 * recipe.halo] / np.float32(255)
    solver, kept = recipe.restorers[0].solvers[0], (slice(2 * recipe.halo, -2 * recipe.halo),) * 2
    shape = tuple(2 * side for side in window_shape(window.shape, kept, 2, solver.halo, solver.halo))
    longer, shorter = (partial(replace(solver, iterations=1 + more), window, None, kept) for more in (count, 0))
    with borrow(shape) as fft:
        fft.source[...] = 1
        pairs = lambda: (fft.forward(), fft.inverse()), *rivals.fft_pairs(shape)
        repeated = [lambda pair=pair: all(pair() is not None for _ in range(count)) for pair in pairs]
        long, short, own, *libraries = race(longer, shorter, *repeated, rounds=15)
    ratio("one tv iteration: time over that of its own FFTs", (long - short) / own, "<= 1.3")
    ratio("one tv iteration: time over the faster of pyFFTW and scipy.fft", (long - short) / min(libraries), "<= 1.6")
    ratio("our FFTs: time over the faster of pyFFTW and scipy.fft", own / min(libraries), "<= 1")


def test_the_solvers_against_each_other(race, ratio, square):
    default, tv, deep = race(*(reconstruct(square[0], method) for method in ("robust", "tv", "deep")), rounds=5)
    ratio("default reconstruction: time over that of tv", default / tv, "<= 3")
    ratio("deep: time over that of the default", deep / default, "<= 6")


@pytest.mark.parametrize("side", [800, 3000])
def test_a_field_against_a_kernel(race, ratio, small, side):
    """The field is that of a lens with soft corners. On a larger frame, its nodes lie further apart."""
    side, image = side // (1 + 2 * small), square_shot("lens")
    found = fastsr.prepare(image, 1, blur="varying").degradation
    varying = replace(found, blur=replace(found.field, shape=(side, side)))
    job = partial(fastsr.reconstruct, mirrored(image, side, side), scale=1, threads=2)
    field, kernel = race(partial(job, varying), partial(job, replace(found, blur=found.kernel)), rounds=3)
    ratio(f"a solve with a field, side {side}: time over that with a kernel", field / kernel, "<= 1.8")


@pytest.mark.parametrize(("kind", "target"), [("shake", "<= 1.15"), ("roll", "<= 3")])
def test_auto_against_uniform(race, ratio, kind, target):
    job = partial(fastsr.super_resolve, square_shot(kind), 1, threads=2)
    auto, uniform = race(job, partial(job, blur="uniform"), rounds=5)
    ratio(f"{kind}, 800²: time over that with blur='uniform'", auto / uniform, target)


def test_a_layer_against_the_peak(race, ratio):
    """The peak is that of NumPy's matrix product, on one thread. Only the multiply-adds that are done count."""
    side, rng = 256, np.random.default_rng(0)
    source, out, matrix = feature_map(side, side, 32), feature_map(side, side, 32), rng.random((1024, 1024), "f")
    source.fill(1)
    filters, bias = winograd_filters(rng.random((32, 32, 3, 3))), np.zeros(32, "f")
    with threadpool_limits(1):
        layer, product = race(
            lambda: filter_layer(out, source, side, filters, bias, 1, 0.0, False), lambda: matrix @ matrix
        )
    ratio("a network's layer: share of a matrix product's rate", side**2 * 32 * 32 * 2.25 / layer / (1024**3 / product))


@pytest.mark.parametrize(("prime", "round_side"), [(251, 256), (1009, 1024)])
def test_prime_side_against_a_round_one(race, ratio, square, prime, round_side):
    image = np.pad(square[0], (0, max(0, round_side - len(square[0]))), "symmetric")
    awkward, easy = race(*(reconstruct(image[:side, :side].copy(), "robust") for side in (prime, round_side)))
    ratio(f"side {prime}: time per pixel over side {round_side}", awkward / prime**2 / (easy / round_side**2), "<= 1.2")
