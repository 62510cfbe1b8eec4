"""From any image to Zarr, on this machine's threads or on a cluster, resuming what an earlier run left."""

from __future__ import annotations

import math
import operator
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from fastsr.errors import FastsrWarning, FileError, describe
from fastsr.io.formats import require_extra
from fastsr.io.zarr.chunks import Cell, Chunks
from fastsr.io.zarr.stage import OtherJob, Stage, check_store_destination, staging
from fastsr.job.zarr.resume import record_of, resumed
from fastsr.job.zarr.tasks import Work
from fastsr.progress import Progress, report
from fastsr_kernels.runtime import ordered_map

if TYPE_CHECKING:
    from fastsr.io.zarr.target import ZarrTarget
    from fastsr.job.dask.cluster import Cluster
    from fastsr.job.stack import Plan
    from fastsr.job.volume.plan import VolumePlan

TASK_PIXELS = 4_000_000  # of output in a task on a cluster, so that the scheduler's milliseconds do not count
FEWEST_TASKS = 64  # unless there are fewer tiles


def check_zarr_job(source: Path, destination: Path, *, overwrite: bool, scheduler: str | None = None) -> None:
    """Raise `FileError` now if `write_zarr` could not start."""
    require_extra("zarr", destination)
    try:
        check_store_destination(destination, overwrite=overwrite, source=source)
    except FileError:
        raise
    except OSError as error:
        raise FileError(destination, f"cannot be written: {describe(error)}") from error
    with _cluster(scheduler):
        pass


def write_zarr(
    plan: Plan | VolumePlan,
    destination: Path,
    size: tuple[int, int],
    begin: Callable[[ZarrTarget, Stage], Work],
    *,
    overwrite: bool,
    scheduler: str | None,
    progress: Progress | None,
) -> None:
    """Write planes of this size by the work that `begin` makes. A resumed job keeps its own tile."""
    from fastsr.io.zarr.target import choose_target

    target = choose_target(destination, plan.source, size, plan.windows, plan.dtype)
    for note in target.notes:
        warnings.warn(note, FastsrWarning, stacklevel=2)
    with staging(destination) as stage:
        work = begin(target, stage)
        record = record_of(work)
        try:
            earlier = resumed(work, record, plan.options.tile)
        except OtherJob as error:
            if not overwrite:
                advice = "run it again as it was, or start afresh with --overwrite"
                raise FileError(destination, f"its unfinished job was begun with {error}: {advice}") from None
            earlier = None
        if earlier is None:
            stage.start(record)
        work, levels = earlier or work, range(len(target.frames))
        documents = target.documents(work.side)
        with _cluster(scheduler) as cluster:
            for level in levels:
                _fill(work, level, cluster, progress, afresh=earlier is None)
        for level in levels:
            for _, chunks in work.planes(level):
                deque(ordered_map(chunks.flush, chunks.cells()), maxlen=0)
        stage.publish(documents, overwrite=overwrite)


def _cluster(scheduler: str | None) -> AbstractContextManager[Cluster | None]:
    if scheduler is None:
        return nullcontext()
    require_extra("distributed", scheduler)
    from fastsr.job.dask.cluster import connected

    return connected(scheduler)


def _fill(work: Work, level: int, cluster: Cluster | None, progress: Progress | None, *, afresh: bool) -> None:
    """Write the chunks that one level lacks."""

    def there(chunks: Chunks, cell: Cell) -> bool:
        return not afresh and chunks.stored_bytes(cell) > 0

    stage = "pyramid" if level else work.name
    total = len(work.target.source.planes) * math.prod(math.ceil(n / work.side) for n in work.target.frames[level][:2])
    done = 0 if afresh else sum(there(chunks, cell) for _, chunks in work.planes(level) for cell in chunks.cells())
    report(progress, stage, done, total)
    batch = max(1, min(TASK_PIXELS // work.side**2, (total - done) // FEWEST_TASKS)) if cluster else 1
    tasks = work.tasks(level, batch, there)
    counts = cluster.run(tasks) if cluster else ordered_map(operator.call, tasks, work.ahead)
    with closing(tasks), closing(counts):
        for count in counts:
            done += count
            report(progress, stage, done, total)
