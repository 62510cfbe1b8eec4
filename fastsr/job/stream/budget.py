"""Fitting a streamed job into the memory allowed, by its tile's side and its number of threads."""

from __future__ import annotations

from dataclasses import dataclass

from fastsr.io.errors import OverBudget
from fastsr.io.limits import PROGRAM_BYTES, shortfall
from fastsr.io.source import Source
from fastsr.io.target import Writer
from fastsr.job.sizing.grid import Grid
from fastsr.pipeline.recipe import Recipe

SMALLEST_TILE = 16
SURVEY_BYTES = 16 << 20  # for each thread that looks for the kernel
RESAMPLING_BYTES = 24  # for each value of a solved tile: it, its gaps and the result, as floats
_ADVICE = {"input": "; a tiled TIFF would stream", "output": "; a TIFF output would stream"}


@dataclass(frozen=True)
class Budget:
    """At most `limit` bytes, for the whole process, to enlarge `source` into `writer`."""

    limit: int
    source: Source
    writer: Writer | None
    grid: Grid

    def survey_threads(self, threads: int) -> int:
        """How many of `threads` may look for the kernel. A job that could never fit is refused now."""
        self._require(SMALLEST_TILE, 2 * SMALLEST_TILE, SURVEY_BYTES)
        return min(threads, (self.limit - self._fixed(SMALLEST_TILE, 2 * SMALLEST_TILE)) // SURVEY_BYTES)

    def fit(self, recipe: Recipe, threads: int, *, fixed_tile: bool) -> tuple[int, int]:
        """The tile's side and the number of threads that together are fastest within the limit."""
        rows, cols, channels = self.source.planes[0].shape
        sides = [recipe.tile] if fixed_tile else range(recipe.tile, SMALLEST_TILE - 1, -16)

        def each(side: int) -> int:
            side = min(side, max(rows, cols))
            # A thread has up to two compressed tiles waiting to be written.
            value_bytes = 2 * recipe.output.dtype.itemsize + RESAMPLING_BYTES * self.grid.resampled
            return recipe.working_bytes(side) + channels * value_bytes * (side * self.grid.scale) ** 2

        def fitting(side: int) -> int:
            # The plans and spectra kept for the odd shapes at the edges take about as much as one more thread.
            return min(threads, (self.limit - self._fixed(side, side + 2 * recipe.halo)) // each(side) - 1)

        def speed(side: int) -> float:
            return fitting(side) * (side / (side + 3 * recipe.halo)) ** 2

        self._require(sides[-1], sides[-1] + 2 * recipe.halo, 2 * each(sides[-1]), f" in tiles of {sides[-1]}")
        side = max(sides, key=speed)
        return side, fitting(side)

    def _held(self, side: int, window: int) -> dict[str, int]:
        output = self.writer.held_bytes(self.grid.square(side)) if self.writer else 0
        return {"input": self.source.reading_bytes(window), "output": output}

    def _fixed(self, side: int, window: int) -> int:
        return PROGRAM_BYTES + sum(self._held(side, window).values())

    def _require(self, side: int, window: int, working: int, how: str = "") -> None:
        needed, held = self._fixed(side, window) + working, self._held(side, window)
        if needed > self.limit:
            end = max(held, key=held.__getitem__)
            if held[end] > max(working, needed - self.limit):
                cause = f"the {end} must be held in large pieces, which {shortfall(needed, self.limit)}{_ADVICE[end]}"
            else:
                cause = f"enlarging it{how} {shortfall(needed, self.limit)}"
            raise OverBudget(self.source.path, cause)
