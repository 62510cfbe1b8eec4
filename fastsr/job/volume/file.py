"""One file's job, where it holds volumes."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from PIL import Image

from fastsr.errors import FileError
from fastsr.imaging.degradation import Degradation
from fastsr.io.errors import OverBudget
from fastsr.io.kernel_files.psfs import check_psf_name, write_psf
from fastsr.io.source import Source
from fastsr.io.target import Writer, format_of
from fastsr.job.file import Job, Outputs
from fastsr.job.settings import recorded
from fastsr.job.sizing.grid import Grid
from fastsr.job.stream.run import Part, write_parts
from fastsr.job.volume.blocks import Blocks, fit_blocks
from fastsr.job.volume.given import given_psf, given_psf_file
from fastsr.job.volume.plan import Task, VolumePlan, read_and_restore, volumes_of
from fastsr.job.volume.report import draw_sections
from fastsr.options.volume import StatedOptics, check_volume_options
from fastsr.progress import Progress, report
from fastsr.solvers.volume.pyramid import WIDEST_HALO
from fastsr_kernels import runtime

if TYPE_CHECKING:
    from fastsr.io.zarr.stage import Stage
    from fastsr.io.zarr.target import ZarrTarget
    from fastsr.job.zarr.tasks import Work


@dataclass(frozen=True)
class VolumeJob(Job):
    optics: StatedOptics = field(default_factory=StatedOptics)

    @classmethod
    def of(cls, arguments: Mapping[str, Any], optics: StatedOptics) -> VolumeJob:
        """The job that a call's arguments describe, or a command's. Their `kernel` may be a file."""
        if arguments["scale"] not in (None, 1) or arguments["size"] is not None:
            raise ValueError("a volume is restored at scale 1, and is not enlarged")
        if arguments.get("kernel_convention", "fastsr") != "fastsr":
            raise ValueError("a volume's PSF has its origin at shape // 2, and no other convention")
        kernel = arguments.get("kernel")
        psf = given_psf_file(kernel) if isinstance(kernel, str | os.PathLike) else given_psf(kernel)
        job = cls.among({**arguments, "scale": 1, "kernel": psf})
        check_volume_options(job.options, optics)
        return replace(job, optics=optics)

    @property
    def settings(self) -> dict[str, Any]:
        return recorded(self.options, optics=self.optics)

    def _check(self, path: Path, outputs: Outputs, to_zarr: bool) -> None:
        super()._check(path, outputs, to_zarr)
        if outputs.image is not None and format_of(outputs.image) not in ("TIFF", "Zarr"):
            raise FileError(outputs.image, "a volume is written as TIFF or Zarr: end the name in .tif or .zarr")
        if outputs.kernel is not None:
            check_psf_name(outputs.kernel)

    def _settle(self, source: Source, writer: Writer | None, grid: Grid, progress: Progress | None) -> SettledVolumes:
        if source.bottom_up and writer:
            raise FileError(source.path, "its rows run upward, which a volume's TIFF cannot say: write it as Zarr")
        volumes = volumes_of(source)
        volume = volumes[0].volume

        def held(blocks: Blocks) -> int:
            written = writer.held_bytes(blocks.side) * blocks.depth if writer else 0
            return written + source.reading_bytes(blocks.side + 2 * WIDEST_HALO)

        value_bytes = 2 * volume.shape[3] * volume.dtype.itemsize
        try:
            blocks, count = fit_blocks(volume.shape, self.options.tile, value_bytes, held, self.max_memory)
        except MemoryError as error:
            raise OverBudget(source.path, str(error)) from None
        with runtime.threads(self.threads):
            plan = VolumePlan.settle(source, volumes, source.metadata, self.options, self.optics, progress)
        return SettledVolumes(plan, blocks, min(count, 2 * self.threads))

    def _write_kernel(self, found: Degradation, path: Path) -> None:
        write_psf(path, found, overwrite=self.overwrite)


@dataclass(frozen=True)
class SettledVolumes:
    """At most `ahead` blocks are in hand. Threads beyond that work within them."""

    plan: VolumePlan[Source]
    blocks: Blocks
    ahead: int

    def fit(self, threads: int) -> int:
        return threads

    def stream(self, writer: Writer, file: IO[bytes], progress: Progress | None) -> None:
        blocks, total = self.blocks, len(self.plan.columns) * math.prod(self.blocks.counts)

        def solve(task: Task) -> Iterator[Part]:
            column, recipes, block = task
            restored = read_and_restore(column.volume, recipes, blocks, block)
            for plane, pixels in zip(column.planes[block[0]], restored, strict=True):
                yield plane, (block[1], block[2]), pixels

        def tick(done: int) -> None:
            report(progress, "blocks", done, total)

        write_parts(solve, self.plan.tasks(blocks), blocks.side, writer, file, tick, self.ahead)

    def zarr_work(self, target: ZarrTarget, stage: Stage) -> Work:
        from fastsr.job.volume.zarr import VolumeWork

        return VolumeWork(target, stage, self.blocks.side, self.ahead, self.plan, self.blocks.depth)

    def picture(self) -> Image.Image:
        return draw_sections(self.plan, self.blocks)
