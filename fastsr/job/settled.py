"""A file's job once it is surveyed: all that differs between planes and volumes as the outputs are written."""

from __future__ import annotations

from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Protocol

from PIL import Image

from fastsr.io.fits.writer import FitsWriter
from fastsr.io.target import Writer
from fastsr.job.history import history
from fastsr.job.report import draw_report
from fastsr.job.stack import Plan
from fastsr.job.stream.budget import Budget
from fastsr.job.stream.run import stream
from fastsr.progress import Progress

if TYPE_CHECKING:
    from fastsr.io.zarr.stage import Stage
    from fastsr.io.zarr.target import ZarrTarget
    from fastsr.job.volume.plan import VolumePlan
    from fastsr.job.zarr.tasks import Work


class Settled(Protocol):
    @property
    def plan(self) -> Plan | VolumePlan: ...

    def fit(self, threads: int) -> int:
        """Fit the work into the memory allowed, before any is written. Returns how many of `threads` it may use."""

    def stream(self, writer: Writer, file: IO[bytes], progress: Progress | None) -> None: ...

    def zarr_work(self, target: ZarrTarget, stage: Stage) -> Work: ...

    def picture(self) -> Image.Image:
        """The report."""


@dataclass
class SettledPlanes:
    plan: Plan
    budget: Budget
    tile: int = 0

    def fit(self, threads: int) -> int:
        self.tile, threads = self.budget.fit(self.plan, threads)
        return threads

    def stream(self, writer: Writer, file: IO[bytes], progress: Progress | None) -> None:
        if isinstance(writer, FitsWriter):
            writer.add_history(history(self.plan))
        stream(self.plan, self.tile, writer, file, progress)

    def zarr_work(self, target: ZarrTarget, stage: Stage) -> Work:
        from fastsr.job.zarr.tasks import PlaneWork

        return PlaneWork(target, stage, self.tile, 0, self.plan)

    def picture(self) -> Image.Image:
        return draw_report(self.plan)
