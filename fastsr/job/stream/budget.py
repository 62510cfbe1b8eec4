"""Fitting a streamed job into the memory allowed, by its tile's side and its number of threads."""

from __future__ import annotations

from dataclasses import dataclass

from fastsr.io.errors import OverBudget
from fastsr.io.limits import PROGRAM_BYTES, shortfall
from fastsr.io.source import Source
from fastsr.io.target import Writer
from fastsr.job.sizing.grid import Grid
from fastsr.job.stack import Plan
from fastsr.job.stream.footprint import kept_bytes, thread_bytes

SMALLEST_TILE = 16
SURVEY_BYTES = 16 << 20  # for each thread that looks for the kernel
_ADVICE = {"input": "; a tiled TIFF would stream", "output": "; a TIFF output would stream"}


@dataclass(frozen=True)
class Budget:
    """At most `limit` bytes, for the whole process, to enlarge `source` into `writer`.

    `surveyed` is what the survey holds however few its threads.
    """

    limit: int
    source: Source
    writer: Writer | None
    grid: Grid
    surveyed: int = 0

    def survey_threads(self, threads: int) -> int:
        """How many of `threads` may look for the kernel. A job that could never fit is refused now."""
        self._require(SMALLEST_TILE, 2 * SMALLEST_TILE, self.surveyed + SURVEY_BYTES)
        spare = self.limit - self._fixed(SMALLEST_TILE, 2 * SMALLEST_TILE) - self.surveyed
        return min(threads, spare // SURVEY_BYTES)

    def fit(self, plan: Plan, threads: int) -> tuple[int, int]:
        """The tile's side and the number of threads that together are fastest within the limit."""
        largest, halo = plan.widest.tile, plan.widest.halo
        sides = [largest] if plan.options.tile else range(largest, SMALLEST_TILE - 1, -16)

        def needed(side: int) -> int:
            """With one thread."""
            return self._fixed(side, side + 2 * halo) + kept_bytes(plan, side) + thread_bytes(plan, side)

        def fitting(side: int) -> int:
            return min(threads, 1 + (self.limit - needed(side)) // thread_bytes(plan, side))

        def speed(side: int) -> float:
            return fitting(side) * (side / (side + 3 * halo)) ** 2

        leanest = min(sides, key=needed)  # under a long kernel, it may be the whole frame
        working = kept_bytes(plan, leanest) + thread_bytes(plan, leanest)
        self._require(leanest, leanest + 2 * halo, working, f" in tiles of {leanest}")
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
