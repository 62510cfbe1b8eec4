"""Upper estimates of the memory for solving, by the side of a tile. `bench/test_large.py` checks them."""

from __future__ import annotations

import math

from fastsr.job.stack import Plan

# In a padded window: the bytes for each output pixel, and for each input pixel.
ALONE = 90, 40  # if it is the job's only one
USUAL = 190, 60  # with the freed memory that the allocator holds on to, from tile to tile
DEEP = 190, 160  # for the deep solver, and the night's
RESAMPLING_BYTES = 24  # for each value of a solved tile: it, its gaps and the result, as floats


def thread_bytes(plan: Plan, side: int) -> int:
    """For one thread to solve a tile, while up to two compressed ones wait to be written."""
    recipe, grid = plan.widest, plan.grid
    costs = ALONE if _solves_once(plan, side) else USUAL
    if plan.options.solver == "deep" or any("night" in channel.recipe.priors for channel in plan.channels):
        costs = DEEP
    stored = max(recipe.dtype.itemsize, recipe.output.dtype.itemsize)
    waiting = 2 * recipe.output.dtype.itemsize + RESAMPLING_BYTES * grid.resampled
    window, core = _pixels(plan, side + 2 * recipe.halo), _pixels(plan, side) * grid.scale**2
    each_channel = window * (stored + 14) + core * (stored + waiting)
    channels = len(recipe.levels) + recipe.layout.alpha
    return _padded_bytes(plan, side, *costs) + channels * each_channel + window * recipe.other_bytes


def kept_bytes(plan: Plan, side: int) -> int:
    """The plans and spectra that are kept for the shapes of other tiles, and for other solvers."""
    return 0 if _solves_once(plan, side) else _padded_bytes(plan, side, *USUAL)


def _solves_once(plan: Plan, side: int) -> bool:
    recipe = plan.widest
    solves = len(plan.source.planes) * math.prod(plan.grid.counts(side)) * len(recipe.restorers)
    return solves == 1 and not recipe.degradations[0].field


def _padded_bytes(plan: Plan, side: int, large: int, small: int) -> int:
    """A solver pads its window by about one more halo."""
    halo = plan.widest.halo
    return _pixels(plan, side + 2 * halo, halo + 16) * (large * plan.grid.scale**2 + small)


def _pixels(plan: Plan, side: int, padding: int = 0) -> int:
    """Those of a square that is cut to the frame, and then padded."""
    return math.prod(min(side, length) + padding for length in plan.grid.small)
