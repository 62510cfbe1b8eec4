"""The job of several frames, from their files to one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from PIL import Image

from fastsr.imaging.frames import Frame
from fastsr.io.frames import FrameSource, open_frames
from fastsr.io.source import Source
from fastsr.io.target import Writer
from fastsr.job.file import Job, Outputs
from fastsr.job.frames.plan import settle_frames
from fastsr.job.frames.report import with_frames
from fastsr.job.settled import Settled, SettledPlanes
from fastsr.job.sizing.grid import Grid
from fastsr.job.stream.budget import Budget
from fastsr.job.summary import Summary
from fastsr.job.told import options_for
from fastsr.pipeline.frames.survey import survey_bytes
from fastsr.progress import Progress
from fastsr_kernels import runtime

if TYPE_CHECKING:
    from fastsr.io.zarr.stage import Stage
    from fastsr.io.zarr.target import ZarrTarget
    from fastsr.job.zarr.tasks import Work


@dataclass(frozen=True, eq=False, kw_only=True)
class FusedSummary(Summary):
    """Each of the `frames` came from one of the `files`."""

    frames: Sequence[Frame]
    files: Sequence[Path]
    reference: int


@dataclass(frozen=True)
class FuseJob(Job):
    """The path that it is run on must be one of its `files`."""

    files: Sequence[Path] = ()
    reference: int = 0

    def _check(self, path: Path, outputs: Outputs, to_zarr: bool) -> None:
        for file in self.files:
            super()._check(file, outputs, to_zarr)

    def _open(self, path: Path) -> Source:
        return open_frames(self.files, self.reference, self.max_memory)

    def _settle(self, source: Source, writer: Writer | None, grid: Grid, progress: Progress | None) -> Settled:
        assert isinstance(source, FrameSource)
        options = options_for(source, self.options)
        budget = Budget(self.max_memory, source, writer, grid, survey_bytes(source.frames, options))
        with runtime.threads(budget.survey_threads(self.threads)):
            plan, frames = settle_frames(source, source.frames, source.reference, options, grid, progress)
        return SettledFrames(plan, budget, source=source, frames=frames)

    def _summary(self, work: Settled, shape: tuple[int, ...]) -> FusedSummary:
        assert isinstance(work, SettledFrames)
        alone, source = super()._summary(work, shape), work.source
        return FusedSummary(**vars(alone), frames=work.frames, files=source.files, reference=source.reference)


@dataclass(kw_only=True)
class SettledFrames(SettledPlanes):
    source: FrameSource
    frames: Sequence[Frame]

    def zarr_work(self, target: ZarrTarget, stage: Stage) -> Work:
        from fastsr.job.frames.zarr import FrameWork

        return FrameWork(target, stage, self.tile, 0, self.plan, self.source)

    def picture(self) -> Image.Image:
        return with_frames(super().picture(), self.frames, self.source.reference, self.plan.grid.small)
