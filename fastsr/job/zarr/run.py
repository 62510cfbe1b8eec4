"""From any image to Zarr, on this machine's threads or on a cluster, resuming what an earlier run left."""

from __future__ import annotations

import operator
import warnings
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from fastsr.errors import FastsrWarning
from fastsr.io.errors import FileError, describe
from fastsr.io.zarr.paths import require_extra
from fastsr.io.zarr.stage import OtherJob, check_store_destination, staging
from fastsr.job.stack import Plan
from fastsr.job.zarr.resume import difference, settings_of
from fastsr.job.zarr.tasks import Work
from fastsr.progress import Progress, report
from fastsr_kernels.runtime import ordered_map

TASK_PIXELS = 4_000_000  # of output in a task on a cluster, so that the scheduler's milliseconds do not count
FEWEST_TASKS = 64  # unless there are fewer tiles


def check_zarr_job(source: Path, destination: Path, *, overwrite: bool, scheduler: str | None = None) -> None:
    """Raise `FileError` now if `upscale_zarr` could not start."""
    require_extra("zarr", destination)
    try:
        check_store_destination(destination, overwrite=overwrite, source=source)
    except FileError:
        raise
    except OSError as error:
        raise FileError(destination, f"cannot be written: {describe(error)}") from error
    if scheduler is not None:
        require_extra("distributed", scheduler)
        from fastsr.job.dask.cluster import connected

        with connected(scheduler):
            pass


def upscale_zarr(
    plan: Plan,
    destination: Path,
    tile: int,
    *,
    tile_given: bool,
    overwrite: bool,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> None:
    """Write the enlarged image in tiles of this side. A resumed job keeps its own side, unless `tile_given`."""
    from fastsr.io.zarr.target import choose_target

    scale, (rows, cols) = plan.widest.scale, plan.source.planes[0].shape[:2]
    target = choose_target(destination, plan.source, (rows * scale, cols * scale), _windows(plan))
    if target.dropped:
        warnings.warn(f"as Zarr, it loses its {', '.join(target.dropped)}", FastsrWarning, stacklevel=2)
    with staging(destination) as stage:
        work = Work(plan, target, stage, tile)
        try:
            resumed = _resumed(work, tile_given)
        except OtherJob as error:
            if not overwrite:
                advice = "run it again as it was, or start afresh with --overwrite"
                raise FileError(destination, f"its unfinished job was begun with {error}: {advice}") from None
            resumed = None
        if resumed is None:
            stage.start(tile, settings_of(plan))
        work = resumed or work
        documents = target.documents(work.side * scale)
        for level in range(len(target.frames)):
            _fill(work, level, scheduler, progress)
        for level in range(len(target.frames)):
            for chunks in work.planes(level):
                list(ordered_map(chunks.flush, chunks.cells()))
        stage.publish(documents, overwrite=overwrite)


def _resumed(work: Work, tile_given: bool) -> Work | None:
    """The job in the stage, if there is one. `OtherJob` says how it differs from `work`."""
    earlier = work.stage.earlier()
    if earlier is None:
        return None
    if changed := difference(earlier["settings"], settings_of(work.plan)):
        raise OtherJob(changed)
    if tile_given and earlier["tile"] != work.side:
        raise OtherJob(f"tile={earlier['tile']}")
    work = replace(work, side=earlier["tile"])
    if not work.repeats_itself():
        raise OtherJob("other pixels than it gives now, perhaps from another release of fastsr")
    return work


def _fill(work: Work, level: int, scheduler: str | None, progress: Progress | None) -> None:
    """Write the chunks that one level lacks."""
    planes, stage = work.planes(level), "pyramid" if level else "tiles"
    missing = [[cell for cell in chunks.cells() if not chunks.stored_bytes(cell)] for chunks in planes]
    total, lacking = len(planes) * len(list(planes[0].cells())), sum(map(len, missing))
    done = total - lacking
    report(progress, stage, done, total)
    if scheduler is None:
        counts = ordered_map(operator.call, tasks := work.tasks(level, missing, 1))
    else:
        from fastsr.job.dask.cluster import run_on_cluster

        batch = max(1, min(TASK_PIXELS // planes[0].side ** 2, lacking // FEWEST_TASKS))
        counts = run_on_cluster(scheduler, tasks := work.tasks(level, missing, batch))
    with closing(tasks), closing(counts):
        for count in counts:
            done += count
            report(progress, stage, done, total)


def _windows(plan: Plan) -> list[tuple[float, float]]:
    """The range of the data in each channel."""
    recipes = [channel.recipe for channel in plan.channels]
    spans = [(level.offset, level.offset + level.span) for recipe in recipes for level in recipe.levels]
    return spans + [(0.0, recipe.opacity.high) for recipe in recipes[:1] if recipe.opacity]
