"""One file's job from start to end: check everything, survey, stream, and write what goes beside the image."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from fastsr.checks import check_threads, check_whole
from fastsr.errors import FileError, warn
from fastsr.imaging.archive import is_archive_name
from fastsr.imaging.degradation import Degradation
from fastsr.io.kernel_files import check_kernel_destination, convert_kernel, write_kernel
from fastsr.io.limits import allowed_memory
from fastsr.io.maps.beside import Beside
from fastsr.io.reading import open_source
from fastsr.io.source import Source
from fastsr.io.target import Writer, format_of
from fastsr.io.writing import choose_writer
from fastsr.io.zarr.paths import is_zarr
from fastsr.job.report import check_report_destination, write_picture
from fastsr.job.settings import recorded
from fastsr.job.settled import Settled, SettledPlanes
from fastsr.job.sizing.grid import Grid
from fastsr.job.stack import Plan
from fastsr.job.stream.budget import Budget
from fastsr.job.summary import Summary
from fastsr.job.told import as_told, options_for
from fastsr.options import Options
from fastsr.options.sizing import Sizing
from fastsr.pipeline.output import check_nodata_fits
from fastsr.progress import Progress
from fastsr.storage.atomic import check_destination, check_distinct, staged
from fastsr_kernels import runtime
from fastsr_kernels.cpus import available_cpus


@dataclass(frozen=True)
class Outputs:
    """The files that a job writes."""

    image: Path | None = None
    kernel: Path | None = None
    report: Path | None = None

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.image, self.kernel, self.report) if path is not None]


@dataclass(frozen=True)
class Job:
    """The arguments of `upscale_file`, apart from its paths. `convention` is that of the kernel to save.

    `kernel_was_read` says that the given kernel came from a file.
    """

    sizing: Sizing
    options: Options
    max_memory: int
    threads: int
    quality: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    convention: str = "fastsr"
    kernel_was_read: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any], *, kernel_was_read: bool = False) -> Self:
        """The job that a call's arguments describe, or a command's, once they are checked."""
        if not isinstance(scheduler := arguments.get("scheduler"), str | None):
            raise TypeError(f"scheduler must be an address such as 'tcp://host:8786', not {scheduler!r}")
        quality = arguments.get("quality")
        return cls(
            sizing=Sizing(arguments["scale"], arguments["size"]),
            options=Options.among(arguments),
            max_memory=allowed_memory(arguments["max_memory"]),
            threads=check_threads(arguments["threads"]) or available_cpus(),
            quality=None if quality is None else check_whole("quality", quality, 1, 100),
            scheduler=scheduler,
            overwrite=bool(arguments["overwrite"]),
            convention=arguments.get("kernel_convention", "fastsr"),
            kernel_was_read=kernel_was_read,
        )

    def run(
        self,
        path: Path,
        outputs: Outputs,
        progress: Progress | None = None,
        written: Callable[[Path], None] = lambda path: None,
    ) -> Summary:
        """Enlarge the image at `path`, or only find its kernel. `written` hears of each output as it gets its name."""
        to_zarr = outputs.image is not None and is_zarr(outputs.image)
        self._check(path, outputs, to_zarr)
        with runtime.threads(self.threads):
            stored = self._open(path)
        source, grid = as_told(stored, self.options), Grid.of(stored.planes[0].shape, self.sizing)
        check_nodata_fits(source.layout.nodata, self.options.dtype)
        writer = None
        if outputs.image is not None and not to_zarr:
            writer = choose_writer(
                outputs.image, stored, grid.large, source.layout.nodata, self.options.dtype, self.quality
            )
        beside = Beside(writer, overwrite=self.overwrite) if writer else None
        work = self._settle(source, writer, grid, progress)
        if outputs.image is not None:
            threads = work.fit(self.threads)
            for note in (*source.notes, *(writer.notes + beside.notes if writer and beside else ())):
                warn(note)
            with runtime.threads(threads):
                self._write_image(work, outputs.image, writer, beside, progress)
            written(outputs.image)
        if outputs.kernel is not None:
            self._write_kernel(work.plan.degradation, outputs.kernel)
            written(outputs.kernel)
        if outputs.report is not None:
            write_picture(outputs.report, work.picture(), overwrite=self.overwrite)
            written(outputs.report)
        channels = writer.target.channels if writer else source.planes[0].shape[2]
        return self._summary(work, (*source.stack, *grid.large, *([channels] if channels > 1 else [])))

    @property
    def settings(self) -> dict[str, Any]:
        """All that decides its outputs, as a batch records it."""
        return recorded(self.options, **vars(self.sizing), quality=self.quality, convention=self.convention)

    def _open(self, path: Path) -> Source:
        return open_source(path, self.max_memory)

    def _summary(self, work: Settled, shape: tuple[int, ...]) -> Summary:
        found = work.plan.degradation
        return Summary(shape, found.kernel.copy(), work.plan.noise, found.confidence, found.channels[0].field, found)

    def _settle(self, source: Source, writer: Writer | None, grid: Grid, progress: Progress | None) -> Settled:
        budget, options = Budget(self.max_memory, source, writer, grid), options_for(source, self._options_for(grid))
        with runtime.threads(budget.survey_threads(self.threads)):
            return SettledPlanes(Plan.settle(source, options, grid, progress), budget)

    def _options_for(self, grid: Grid) -> Options:
        """A degradation serves one scale. But a kernel file has always been taken at any, so there its blur is used."""
        given = self.options.kernel
        if not (self.kernel_was_read and isinstance(given, Degradation) and given._whole_scale != grid.scale):
            return self.options
        scales = f"was made at scale {max(given._zooms):.3g}, and this job's is {max(grid.zooms):.3g}"
        warn(f"the kernel file {scales}, so its bare kernel is used, at the wrong size: estimate it again")
        return replace(self.options, kernel=given.blur)

    def _write_kernel(self, found: Degradation, path: Path) -> None:
        if is_archive_name(path) and self.convention == "fastsr":
            found.save(path, overwrite=self.overwrite)
            return
        if any(channel.field for channel in found.channels):
            warn(f"the blur varies, and {path.name} holds only the centre's: a .npz holds the field")
        converted = convert_kernel(found.kernel, found._whole_scale, target=self.convention)
        write_kernel(path, converted, overwrite=self.overwrite)

    def _check(self, path: Path, outputs: Outputs, to_zarr: bool) -> None:
        if not os.path.lexists(path):  # of all that may be wrong, say this first
            raise FileError(path, "no such file or directory")
        check_distinct(outputs.paths)
        if outputs.image is not None and to_zarr:
            from fastsr.job.zarr.run import check_zarr_job

            check_zarr_job(path, outputs.image, overwrite=self.overwrite, scheduler=self.scheduler)
        elif outputs.image is not None:
            check_destination(outputs.image, overwrite=self.overwrite, source=path)
            format_of(outputs.image)
            if self.scheduler is not None:
                raise FileError(outputs.image, "--scheduler needs a .zarr output, since workers cannot share one file")
        if outputs.kernel is not None:
            check_kernel_destination(outputs.kernel, overwrite=self.overwrite, source=path)
        if outputs.report is not None:
            check_report_destination(outputs.report, overwrite=self.overwrite, source=path)

    def _write_image(
        self, work: Settled, path: Path, writer: Writer | None, beside: Beside | None, progress: Progress | None
    ) -> None:
        if writer and beside:
            with staged(path, overwrite=self.overwrite) as partial, beside.staged(), partial.open("r+b") as file:
                work.stream(writer, file, progress)
            return
        from fastsr.job.zarr.run import write_zarr

        size, how = self.sizing.enlarged(work.plan.source.planes[0].shape), work.zarr_work
        write_zarr(work.plan, path, size, how, overwrite=self.overwrite, scheduler=self.scheduler, progress=progress)
